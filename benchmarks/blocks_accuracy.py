"""Miss rates, sample counts and statuses of blocks; rewrites its tables in docs/algorithms.md.

It exits with status 1 if a promise is broken. tests/estimators holds the quick version.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import product, repeat

import numpy as np

from benchmarks.distributions import ORDERS, Source, hard_cases, plug_in_bits
from benchmarks.flight_streams import COLUMNS, estimate_all
from benchmarks.report import DOCS, rewrite, table
from benchmarks.trials import (
    batched_trials,
    first_estimate,
    holds,
    most_misses,
    run_trials,
    small_sample_errors,
    whole_misses,
)

DELTA, TRIALS, WHOLE_TRIALS = 0.05, 200, 1000
SHAPES = list(hard_cases(100))
#: Title: (the sizes of the batches, the size of the alphabet, the estimator's arguments).
BATCHED = {
    "1": ([1], 20, {"k": 20, "epsilon": 0.5}),
    "100": ([100], 100, {"k": 100, "epsilon": 0.15}),
    "1,000": ([1000], 1000, {"k": 1000, "epsilon": 0.1}),
    "10,000": ([10_000], 1000, {"k": 1000, "epsilon": 0.1}),
    "100,000": ([100_000], 20_000, {"k": 20_000, "epsilon": 0.05}),
    "mixed": ([1, 30, 1000, 3000, 10_000], 3000, {"epsilon": 0.25}),
}
#: Trials for each case: fewer where tiny batches make a trial slow.
STREAMS = dict.fromkeys(BATCHED, TRIALS) | {"1": 60, "mixed": 60}
#: By batch length: how many times fewer samples than recurrence blocks must take, each on its worst
#: distribution.
GAINS = {"1,000": 15, "10,000": 75}
WHOLE_SIZES = (10, 100, 1000, 10**4, 10**5, 10**7)

#: A study's Markdown tables by name, and the checks that failed.
Found = tuple[dict[str, str], list[str]]


def _batched(title: str, shape: str):
    sizes, alphabet, arguments = BATCHED[title]
    return batched_trials(hard_cases(alphabet)[shape], sizes, STREAMS[title], **arguments)


def _recurrence(shape: str) -> float:
    arguments = {"k": 1000, "epsilon": 0.1, "method": "recurrence"}
    return run_trials(hard_cases(1000)[shape], 9, 0, **arguments).median_samples


def _streams(pool: Executor) -> Found:
    cases = list(product(BATCHED, SHAPES))
    found = dict(zip(cases, pool.map(_batched, *zip(*cases, strict=True)), strict=True))
    outcomes = {case: outcome for case, (outcome, _) in found.items()}
    early = {t: max(found[t, s][1] for s in SHAPES) for t in BATCHED}
    alarms = {t: np.mean([outcomes[t, s].alarms for s in SHAPES]) / STREAMS[t] for t in BATCHED}
    rows = [[s, *(f"{outcomes[t, s].misses / STREAMS[t]:.1%}" for t in BATCHED)] for s in SHAPES]
    rows.append(
        ["*bounds on the way, at worst*", *(f"{early[t] / STREAMS[t]:.1%}" for t in BATCHED)]
    )
    rows.append(["*any status but `ok`*", *(f"{share:.2%}" for share in alarms.values())])
    settings = [
        ["Streams", *STREAMS.values()],
        ["Symbols", *(f"{alphabet:,}" for _, alphabet, _ in BATCHED.values())],
        ["`k` given", *("yes" if "k" in given else "no" for *_, given in BATCHED.values())],
        ["ε in bits", *(given["epsilon"] for *_, given in BATCHED.values())],
    ]

    samples = [list(pool.map(_recurrence, SHAPES))]
    samples += [[outcomes[t, s].median_samples for s in SHAPES] for t in GAINS]
    gains = {t: max(samples[0]) / max(some) for t, some in zip(GAINS, samples[1:], strict=True)}
    counts = [[s, *(f"{some[i]:,.0f}" for some in samples)] for i, s in enumerate(SHAPES)]
    counts.append(["*times fewer, worst against worst*", "", *(f"{g:.0f}" for g in gains.values())])

    limits = {t: most_misses(trials, DELTA) for t, trials in STREAMS.items()}
    faults = [f"misses of {t}, {s}" for t, s in cases if outcomes[t, s].misses > limits[t]]
    faults += [f"unfinished bounds in batches of {t}" for t, n in early.items() if n > limits[t]]
    faults += [f"false alarms in batches of {t}" for t, share in alarms.items() if share >= 0.01]
    faults += [f"samples in batches of {t}" for t, gain in gains.items() if gain < GAINS[t]]
    return {
        "blocks-misses": table(["Batches of", *BATCHED], settings + rows),
        "blocks-samples": table(
            ["Distribution", "Recurrence", *(f"Batches of {t}" for t in GAINS)], counts
        ),
    }, faults


def _worst_whole(k: int | None, size: int) -> int:
    return max(whole_misses(shape, size, WHOLE_TRIALS, k=k) for shape in hard_cases(1000).values())


def _whole_keys(pool: Executor) -> Found:
    misses = {k: list(pool.map(_worst_whole, repeat(k), WHOLE_SIZES)) for k in (1000, None)}
    rows = [
        [f"k = {k:,}" if k else "no k", *(f"{n / WHOLE_TRIALS:.1%}" for n in some)]
        for k, some in misses.items()
    ]
    errors = {s: small_sample_errors(hard_cases(1000)[s], 1000, TRIALS) for s in SHAPES[:2]}
    limit = most_misses(WHOLE_TRIALS, DELTA)
    faults = [f"bounds of whole keys, k={k}" for k, some in misses.items() if max(some) > limit]
    faults += [f"small samples of {s}" for s, (ours, plain) in errors.items() if ours > plain / 2]
    return {
        "whole": table(["Elements", *(f"{size:,}" for size in WHOLE_SIZES)], rows),
        "small": table(
            ["Distribution", "Blocks", "Plain counting"],
            [[s, *(f"{error:.3f}" for error in pair)] for s, pair in errors.items()],
        ),
    }, faults


def _orders(pool: Executor) -> Found:
    def shares(make: Callable) -> list[float]:
        flagged = misleading = 0
        for seed in range(TRIALS):
            symbols = make(120_000, np.random.default_rng(seed))
            row = first_estimate(np.split(symbols, 4), method="blocks")
            flagged += row.status == "dependent"
            misleading += not holds(row, plug_in_bits(np.bincount(symbols)))
        return [flagged / TRIALS, misleading / TRIALS]

    found = {name: shares(make) for name, make in ORDERS.items()}
    quiet = [
        first_estimate(source.batches(seed, [30_000]), method="blocks", k=1000).status
        for source in map(Source, hard_cases(1000).values())
        for seed in range(TRIALS)
    ]
    alarms = quiet.count("dependent") / len(quiet)
    rows = [[name, *(f"{share:.1%}" for share in pair)] for name, pair in found.items()]
    rows.append(["independent, every distribution", f"{alarms:.2%}", ""])
    faults = [f"the order of {name}" for name, (_, missed) in found.items() if missed > DELTA]
    faults += ["false alarms in batches of 30,000"] * (alarms >= 0.01)
    return {"orders": table(["Order", "`dependent`", "Bounds that miss"], rows)}, faults


def _flights(pool: Executor) -> Found:
    rows, faults = [], []
    for title, with_k, fewest in (("no arguments", False, 110), ("`k`", True, 170)):
        found = estimate_all(with_k)
        ok = Counter(column for (column, *_), row in found.items() if row.status == "ok")
        rows.append([title, *(ok[column] for column in COLUMNS), ok.total()])
        if ok.total() < fewest or any(row.entropy is None for row in found.values()):
            faults.append(f"flights with {title}")
    return {"flights": table(["Given", *COLUMNS, "All"], rows)}, faults


PARTS = {"streams": _streams, "whole": _whole_keys, "orders": _orders, "flights": _flights}


def main(names: Iterable[str]) -> int:
    faults = []
    with ProcessPoolExecutor() as pool:
        for name in names:
            sections, broken = PARTS[name](pool)
            rewrite(DOCS / "algorithms.md", sections)
            print(*sections.values(), sep="\n\n", end="\n\n", flush=True)
            faults += broken
    for fault in faults:
        print(f"MISSED: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or PARTS))
