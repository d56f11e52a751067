"""Miss rates, sample counts and statuses of the 20-word estimators; rewrites docs/algorithms.md.

It exits with status 1 if a promise is broken. tests/estimators holds the quick version.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from beam_entropy import Estimator
from beam_entropy.estimators.maths import log_star
from benchmarks.distributions import Source, entropy_bits, hard_cases, zipf
from benchmarks.report import DOCS, rewrite, table
from benchmarks.trials import Outcome, first_estimate, most_misses, run_trials, simulate

DELTA, TRIALS, SIMULATED = 0.05, 300, 1000
SHAPES = list(hard_cases(100))
#: Title: (the size of the alphabet, the estimator's arguments).
STREAMED = {
    "simple": (100, {"k": 100, "epsilon": 0.5, "method": "simple"}),
    "two-intervals": (100, {"k": 100, "epsilon": 0.5, "method": "two-intervals"}),
    "intervals, T=3": (100, {"k": 100, "epsilon": 0.5, "intervals": 3}),
    "recurrence, k=1000": (1000, {"k": 1000, "epsilon": 0.25, "method": "recurrence"}),
    "recurrence, no k": (1000, {"epsilon": 0.25}),
    "recurrence, defaults": (100, {"epsilon": 0.1}),
}
LARGE = {
    "simple, k=1000": {"k": 1000, "method": "simple"},
    "two-intervals, k=1000": {"k": 1000, "method": "two-intervals"},
    "intervals, k=10⁶": {"k": 10**6},
}
METHODS = ("simple", "two-intervals", "intervals", "recurrence")


def _streamed(title: str, shape: str) -> Outcome:
    size, arguments = STREAMED[title]
    return run_trials(hard_cases(size)[shape], TRIALS, 2024, **arguments)


def _simulated(title: str, shape: str) -> int:
    plan = Estimator(**LARGE[title], epsilon=0.25).plan
    levels = hard_cases(plan.k)[shape]
    return int((abs(simulate(plan, levels, SIMULATED, 0) - entropy_bits(levels)) > 0.25).sum())


def _detected(method: str) -> list[float]:
    """The share of spoiled streams that get the status for it."""
    arguments, seeds = {"k": 100, "epsilon": 0.5, "method": method}, range(20)
    varied = [Source(levels) for shape, levels in hard_cases(100).items() if shape != "constant"]
    wide = [Source([(10**4, 1.0)]), Source(zipf(10**4)), Source([(1, 0.5), (10**4, 0.5)])]

    def share(sources: list[Source], burst: int, status: str) -> float:
        def stream(source: Source, seed: int):
            return (np.repeat(batch[:2048], burst) for batch in source.stream(seed))

        found = [first_estimate(stream(s, seed), **arguments) for s in sources for seed in seeds]
        return float(np.mean([result.status == status for result in found]))

    bursts = [share(varied, burst, "dependent") for burst in (5, 20, 100)]
    return [*bursts, share(wide, 1, "alphabet_exceeded")]


def _baseline(k: int) -> int:
    return Estimator(k, epsilon=0.25, method="simple", constants="paper").budget


def main() -> int:
    with ProcessPoolExecutor() as pool:
        streamed = {(t, s): pool.submit(_streamed, t, s) for t in STREAMED for s in SHAPES}
        simulated = {(t, s): pool.submit(_simulated, t, s) for t in LARGE for s in SHAPES}
        detected = dict(zip(METHODS, pool.map(_detected, METHODS), strict=True))
    outcomes = {case: job.result() for case, job in streamed.items()}
    misses = {case: job.result() for case, job in simulated.items()}
    gains = {s: _baseline(1000) / outcomes["recurrence, k=1000", s].median_samples for s in SHAPES}
    alarms = {
        t: sum(outcomes[t, s].alarms for s in SHAPES) / (TRIALS * len(SHAPES)) for t in STREAMED
    }

    miss_rows = [[s, *(f"{outcomes[t, s].misses / TRIALS:.1%}" for t in STREAMED)] for s in SHAPES]
    miss_rows.append(["*any status but `ok`*", *(f"{alarms[t]:.2%}" for t in STREAMED)])
    budget_rows = []
    for k in (100, 1000, 10**6, 10**9):
        budgets = [Estimator(k, epsilon=0.25, intervals=t + 1).budget for t in range(log_star(k))]
        factors = [f"{_baseline(k) / budget:.1f}" for budget in budgets]
        budget_rows.append([f"{k:,}", f"{_baseline(k):.1e}", *factors, *[""] * (4 - len(factors))])
    sections = {
        "misses": table(["Distribution", *STREAMED], miss_rows),
        "large": table(
            ["Method", "Worst miss rate"],
            [[t, f"{max(misses[t, s] for s in SHAPES) / SIMULATED:.1%}"] for t in LARGE],
        ),
        "budgets": table(["k", "Baseline", "T=1", "T=2", "T=3", "T=4"], budget_rows),
        "recurrence": table(
            ["Distribution", "Median samples", "Times fewer than the baseline"],
            [[s, f"{_baseline(1000) / gain:,.0f}", f"{gain:,.0f}"] for s, gain in gains.items()],
        ),
        "statuses": table(
            ["Method", "Bursts of 5", "Bursts of 20", "Bursts of 100", "Alphabet 100 times k"],
            [
                [method, *(f"{share:.1%}" for share in shares)]
                for method, shares in detected.items()
            ],
        ),
    }
    rewrite(DOCS / "algorithms.md", sections)
    print(*sections.values(), sep="\n\n")

    faults = [
        f"misses of {c}" for c, o in outcomes.items() if o.misses > most_misses(TRIALS, DELTA)
    ]
    faults += [f"misses of {c}" for c, n in misses.items() if n > most_misses(SIMULATED, DELTA)]
    faults += [f"false alarms of {c}" for c, o in outcomes.items() if o.alarms >= 0.01 * TRIALS]
    faults += [f"samples on {shape}" for shape, gain in gains.items() if gain < 400]
    faults += [f"statuses of {m}" for m, found in detected.items() if min(found[::3]) < 0.99]
    for fault in faults:
        print(f"MISSED: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
