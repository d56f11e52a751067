"""The transforms beside a dict ``CombineFn``, on FnApiRunner."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean

from beam_entropy import EntropySketch, Estimator
from benchmarks.pipeline_run import Cost, Load, run, run_here, zipf_ranks
from benchmarks.report import TURNS, ratio, table
from benchmarks.worker_memory import busy_keys, peak_bytes

TRANSFORMS = ("estimate", "repeat", "sketch")
TITLES = ["`EstimateEntropy`", "with `repeat`", "`SketchEntropy`"]

ONE, HUNDRED, TINY = Load(), Load(keys=100), Load(500_000, keys=50_000)
DICTS = Load(2_000_000, keys=100, form="dicts")
TABLES, NUMPY, ARROW = DICTS._replace(form="tables"), Load(form="numpy"), Load(form="arrow")
SHORTER, NARROWER = Load(ONE.elements // 10), Load(alphabet=ONE.alphabet // 10)

#: Each row of the table: its title, its load, what follows each transform's name, the peer's load.
SPEEDS = [
    ("1 key", ONE, "", ONE),
    ("100 keys", HUNDRED, "", HUNDRED),
    ("100 keys, with dead letters", HUNDRED, "+letters", HUNDRED),
    ("50,000 keys of 10 elements", TINY, "", TINY),
    ("Dict rows in fixed windows, by `on_rows`", DICTS, "", DICTS),
    ("The same rows as Arrow tables", TABLES, "", DICTS),
    ("1 key, NumPy int64 batches", NUMPY, "", ONE),
    ("1 key, Arrow string batches", ARROW, "", ONE),
]
DESCRIBED = {"1 key": ONE, "100 keys": HUNDRED, "the dict rows": DICTS, "keys of 10 elements": TINY}
#: On shared cores a time varies, so these take turns, each load beside its peer.
REPEATED = list(
    dict.fromkeys(
        case
        for _, load, suffix, peer in SPEEDS
        for case in (
            ("dict", peer),
            *((name + suffix, load) for name in TRANSFORMS),
            *[("describe", load)] * (load in DESCRIBED.values()),
            *[("unshuffled", load)] * (load == TINY),
        )
    )
)
ONCE = [
    *((sink, load) for load in (SHORTER, NARROWER) for sink in ("dict", *TRANSFORMS)),
]

Costs = dict[tuple[str, Load], Cost]


def _scaled(load: Load, quick: bool) -> Load:
    if not quick:
        return load
    return load._replace(elements=load.elements // 250, keys=max(load.keys // 250, 1))


def _measure(quick: bool) -> Costs:
    runs = defaultdict(list)
    for sink, load in ONCE + REPEATED * (1 if quick else TURNS):
        runs[sink, load].append((run_here if quick else run)(sink, _scaled(load, quick)))
    return {case: Cost(*map(fmean, zip(*costs, strict=True))) for case, costs in runs.items()}


def _speed(costs: Costs) -> str:
    def over(slow: tuple[str, Load], fast: tuple[str, Load]) -> str:
        return ratio(costs[slow].seconds / costs[fast].seconds)

    rows = [
        [title, *(over(("dict", peer), (name + suffix, load)) for name in TRANSFORMS)]
        for title, load, suffix, peer in SPEEDS
    ]
    unshuffled = over(("dict", TINY), ("unshuffled", TINY))
    rows.append(["50,000 keys of 10 elements, `shuffle=False`", unshuffled, "", ""])
    described = ", ".join(
        f"{over(('describe', load), ('sketch', load))} on {title}"
        for title, load in DESCRIBED.items()
    )
    return (
        f"{table(['Speed over the dict', *TITLES], rows)}\n\n"
        f"The time of `describe=True` over the sketch's is {described}."
    )


def _state_bytes(load: Load) -> list[int]:
    symbols = zipf_ranks(load.elements, load.alphabet, 0)
    holders = Estimator(repeat=True), EntropySketch()
    for holder in holders:
        holder.update(symbols)
    return [len(holder.to_bytes()) for holder in holders]


def _scaling(costs: Costs, quick: bool) -> str:
    rows = []
    for title, small in (("elements", SHORTER), ("alphabet", NARROWER)):
        pairs = [(costs[name, ONE], costs[name, small]) for name in (*TRANSFORMS, "dict")]
        times = [ratio(large.seconds / less.seconds) for large, less in pairs]
        peaks = [ratio(large.peak_bytes / less.peak_bytes) for large, less in pairs]
        held = zip(*(_state_bytes(_scaled(load, quick)) for load in (ONE, small)), strict=True)
        rows += [
            [f"10 times the {title}: time", *times],
            [f"10 times the {title}: state bytes", "", *(ratio(a / b) for a, b in held), ""],
            [f"10 times the {title}: memory of runner and worker", *peaks],
        ]
    small, large = (peak_bytes(n // 1000 if quick else n) for n in (10**7, 10**8))
    rows.append(
        ["10 times the elements: memory with the shuffle on disk", "", ratio(large / small), "", ""]
    )
    return table(["Ratio", *TITLES, "Dict"], rows)


def sections(quick: bool, images: Path) -> dict[str, str]:
    costs = _measure(quick)
    return {"speed": _speed(costs), "scaling": _scaling(costs, quick), "busy": busy_keys(quick)}
