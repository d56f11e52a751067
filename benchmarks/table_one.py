"""The paper's Table 1, measured: samples needed and bytes held for the same accuracy."""

import math
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from beam_entropy import EntropySketch, Estimator
from benchmarks.distributions import Source, chances_of, entropy_bits, hard_cases, plug_in_bits
from benchmarks.report import short, table
from benchmarks.trials import batched_trials, run_trials
from benchmarks.wu_yang import wu_yang_bits

DELTA = 0.05
SHAPES = ("uniform", "Zipf", "head 0.5")
#: A fingerprint and a count.
COUNTER_BYTES = 16

#: Blocks is measured in batches of these lengths. It has no theorem.
BLOCKS = {f"blocks of {length:,}": length for length in (1000, 10_000)}

Cell = tuple[float, int]  # Samples, bytes.

# The samples that each method's theorem gives, up to a constant; epsilon in nats.
THEOREMS: dict[str, tuple[str, Callable[[int, float], float]]] = {
    "simple": ("k ln²(k/ε) / ε³", lambda k, e: k * math.log(k / e) ** 2 / e**3),
    "two-intervals": (
        "k ln²(ln k / ε) / ε³",
        lambda k, e: k * math.log(math.log(k) / e) ** 2 / e**3,
    ),
    "intervals": ("k ln²(1/ε) / ε³", lambda k, e: k * math.log(1 / e) ** 2 / e**3),
    "recurrence": ("k ln²k / ε²", lambda k, e: k * math.log(k) ** 2 / e**2),
    "sketch": ("k/ε + ln²k / ε²", lambda k, e: k / e + (math.log(k) / e) ** 2),
    "plug-in": ("k/ε + ln²k / ε²", lambda k, e: k / e + (math.log(k) / e) ** 2),
    "Wu and Yang": (
        "k/(ε ln k) + ln²k / ε²",
        lambda k, e: k / (e * math.log(k)) + (math.log(k) / e) ** 2,
    ),
}


def _from_counts(method: str, counts: np.ndarray, epsilon: float, seed: int) -> tuple[float, int]:
    seen = counts.nonzero()[0]
    if method != "sketch":
        estimate = plug_in_bits if method == "plug-in" else wu_yang_bits
        return estimate(counts), COUNTER_BYTES * len(seen)
    sketch = EntropySketch(epsilon=epsilon / 2, seed=seed)
    sketch.update(seen, counts[seen])
    return sketch.result().entropy, len(sketch.to_bytes())


def _fewest_samples(method: str, k: int, epsilon: float, trials: int) -> Cell:
    """Bisect for the n, to within 10%, at which no shape misses in more than delta of trials."""
    cases = [hard_cases(k)[shape] for shape in SHAPES]

    def held(n: int) -> int | None:
        most = 0
        for levels in cases:
            random, chances = np.random.default_rng(n), chances_of(levels)
            truth, misses = entropy_bits(levels), 0
            for seed in range(trials):
                bits, size = _from_counts(method, random.multinomial(n, chances), epsilon, seed)
                misses, most = misses + (abs(bits - truth) > epsilon), max(most, size)
                if misses > DELTA * trials:
                    return None
        return most

    low, high, size = 8, round(20 * THEOREMS["plug-in"][1](k, epsilon)), None
    while high > 1.1 * low:
        middle = round(math.sqrt(low * high))
        if (found := held(middle)) is None:
            low = middle
        else:
            high, size = middle, found
    if size is None:
        raise RuntimeError(f"{method} never reached {epsilon} bit at k={k}")
    return high, size


def measure_cell(method: str, k: int, epsilon: float, quick: bool) -> Cell:
    if method in ("sketch", "plug-in", "Wu and Yang"):
        return _fewest_samples(method, k, epsilon, 10 if quick else 60)
    if method in BLOCKS:
        arguments = {"k": k, "epsilon": epsilon, "delta": DELTA}
        outcomes = (
            batched_trials(hard_cases(k)[shape], [BLOCKS[method]], 1 if quick else 5, **arguments)
            for shape in SHAPES
        )
        samples = max(outcome.median_samples for outcome, _ in outcomes)
        return samples, Estimator(method="blocks").plan.state_bytes
    arguments = {"k": k, "epsilon": epsilon, "delta": DELTA, "method": method}
    plan = Estimator(**arguments).plan
    samples = plan.budget or max(
        run_trials(hard_cases(k)[shape], 1 if quick else 5, 0, **arguments).median_samples
        for shape in SHAPES
    )
    return samples, plan.state_bytes


def title_of(method: str) -> str:
    """A method's row title. For blocks it has the peak bytes held while a batch is processed."""
    if method not in BLOCKS:
        return method
    batch = Source([(10**5, 1.0)]).sample(BLOCKS[method], np.random.default_rng(0))
    estimator = Estimator(method="blocks")
    estimator.update(batch)  # The first call makes a table that all keys share.
    tracemalloc.start()
    estimator.update(batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{method} ({short(batch.nbytes + peak)} bytes at work)"


def _slope(x: list[float], y: list[float]) -> str:
    return f"{np.polyfit(np.log(x), np.log(y), 1)[0]:.2f}"


def sections(quick: bool, images: Path) -> dict[str, str]:
    alphabets = [100, 300] if quick else [100, 1000, 10**4, 10**5]
    epsilons = [0.5, 0.25] if quick else [0.5, 0.25, 0.125, 0.0625]
    sweeps = [(k, 0.25) for k in alphabets], [(alphabets[1], e) for e in epsilons]
    cells = {
        (method, *point): measure_cell(method, *point, quick)
        for method in (*THEOREMS, *BLOCKS)
        for point in {*sweeps[0], *sweeps[1]}
    }

    def sweep_table(points: list[tuple[int, float]], titles: list[str]) -> str:
        rows = [
            [title_of(method), *(" / ".join(map(short, cells[method, k, e])) for k, e in points)]
            for method in (*THEOREMS, *BLOCKS)
        ]
        return table(["Samples / bytes", *titles], rows)

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    growth = {method: [method, formula] for method, (formula, _) in THEOREMS.items()}
    axes = alphabets, [1 / e for e in epsilons]
    for method in (*THEOREMS, *BLOCKS):
        for panel, points, x in zip(panels, sweeps, axes, strict=True):
            samples = [cells[method, k, e][0] for k, e in points]
            if method in THEOREMS:
                expected = [THEOREMS[method][1](k, e * math.log(2)) for k, e in points]
                growth[method] += [_slope(x, samples), _slope(x, expected)]
            panel.loglog(x, samples, "o-", markersize=3, label=method)
            panel.grid(alpha=0.3)
    panels[0].set(xlabel="k, at ε = 0.25 bit", ylabel="samples")
    panels[1].set(xlabel=f"1/ε in 1/bit, at k = {alphabets[1]:,}")
    panels[1].set_xscale("log", base=2)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(images / "samples.png", dpi=100)
    return {
        "by-k": sweep_table(sweeps[0], [f"k = {k:,}" for k in alphabets]),
        "by-epsilon": sweep_table(sweeps[1], [f"ε = {e} bit" for e in epsilons]),
        "growth": table(
            ["Method", "Theory", "Power of k", "in theory", "Power of 1/ε", "in theory"],
            growth.values(),
        ),
    }
