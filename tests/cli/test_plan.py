from beam_entropy import EntropySketch, Estimator
from tests.cli.support import run


def test_figures_are_the_library_s():
    rows = run("plan", "--k=1e3", "--epsilon=0.25", "--delta=0.1", "--format=json").rows
    *estimators, sketch, exact = rows
    assert [row["method"] for row in estimators][3:] == ["recurrence", "blocks"]
    for row in estimators:
        plan = Estimator(1000, epsilon=0.25, delta=0.1, method=row["method"]).plan
        assert (row["budget"], row["samples"]) == (plan.budget, plan.typical_samples)
        assert [tuple(interval.values()) for interval in row["intervals"]] == list(plan.intervals)
        assert row["bytes"] == plan.state_bytes
    assert (sketch["method"], exact["bytes"]) == ("sketch", 16_000)


def test_sketch_of_the_size_shown_counts_few_values_exactly():
    *_, row, _ = run("plan", "--k=100", "--format=json").rows
    sketch = EntropySketch(size=row["bytes"])
    sketch.update(range(100))
    assert (sketch.result().status, row["bytes"] < 2000) == ("exact", True)


def test_table():
    budget = Estimator(1000, epsilon=0.25).budget
    text = " ".join(run("plan", "--k=1000", "--epsilon=0.25").out.split())
    assert f"intervals 2 at most {budget:,}" in text
    assert "exact counting - any number 15.6 KiB" in text


def test_method_out_of_reach_does_not_hide_the_others():
    outcome = run("plan", "--k=10", "--epsilon=0.001", "--format=json")
    assert "recurrence" in [row["method"] for row in outcome.rows]
    assert "sketch is left out" in outcome.err


def test_wrong_flags():
    run("plan").assert_refused("--k", status=2)
    run("plan", "--k=0").assert_refused("--k must be", status=2)
    run("plan", "--k=5", "--epsilom=1").assert_refused("--epsilom", status=2)
