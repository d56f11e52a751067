import pytest

from pipelines import flights

EXACT = [
    ("tailnum", "EWR", "blocks", "10.541068"),
    ("tailnum", "JFK", "blocks", "9.944775"),
    ("tailnum", "LGA", "blocks", "10.650506"),
    ("dest", "EWR", "recurrence", "5.732835"),
    ("dest", "JFK", "recurrence", "5.325991"),
    ("dest", "LGA", "recurrence", "4.965908"),
    ("dest", "all", "intervals", "5.689869"),
    ("tailnum", "all", "sketch", "11.309392"),
]


@pytest.mark.parametrize("order", [[], ["--sort-by", "dest"]], ids=["file order", "sorted"])
def test_the_bounds_hold_the_exact_values(order, capsys):
    flights.main([f"--runner={flights.ENGINE}", *order])
    lines = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [tuple(line[:4]) for line in lines] == EXACT
    for _, _, method, exact, _, lower, _, upper, _, _, size, status in lines:
        assert status == "ok" and float(lower) <= float(exact) <= float(upper)
        assert int(size.replace(",", "")) <= (16_384 if method == "sketch" else 160)
    assert [line[9] for line in lines] == ["606", "909", "997", *"0000", "2,512"]
