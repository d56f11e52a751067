"""The error of ``compare``, ``describe`` and mutual information. Rewrites docs/sketch.md.

Run as ``python -m benchmarks.comparison_accuracy``. It exits with 1 if a check fails.
``--quick`` makes the same checks on shorter streams and leaves the page alone.
"""

import argparse
import functools
import math
import sys

import numpy as np

from beam_entropy.sketch.information import information
from benchmarks import comparison_cases as cases
from benchmarks.report import DOCS, rewrite, table
from benchmarks.sketch_accuracy import exact_bits, in_a_tree, in_one_pass, sketch_of, too_many


class Readings:
    """An estimate with its bounds from each of several seeds, against the truth."""

    def __init__(self, triples, truth: float) -> None:
        centre, lower, upper = np.array(list(triples), float).T
        self.runs = len(centre)
        self.rmse = math.sqrt(np.mean((centre - truth) ** 2))
        self.missed = np.count_nonzero((lower > truth + 1e-12) | (upper < truth - 1e-12))
        self.reach = max(np.mean(centre - lower), np.mean(upper - centre))


def top_histogram_js(counts: np.ndarray, kept: int = 1000) -> float:
    """The divergence of each side's ``kept`` commonest values, as if it had no others."""
    cut = np.zeros_like(counts)
    for side, row in zip(cut, counts, strict=True):
        shuffled = np.random.default_rng(0).permutation(len(row))  # Both break ties alike.
        top = shuffled[np.argsort(-row[shuffled], kind="stable")[:kept]]
        side[top] = row[top]
    return cases.true_divergences(cut)[0]


class Study:
    """Makes the page's sections, and collects the checks that fail."""

    def __init__(self, length: int = 200_000, parts: int = 64, seeds: int = 50) -> None:
        self.length, self.parts, self.seeds = length, parts, seeds
        self.faults: list[str] = []
        self._first_seed = 0

    def _next_seeds(self) -> range:
        self._first_seed += self.seeds
        return range(self._first_seed, self._first_seed + self.seeds)

    def _check(self, name: str, readings: Readings, rmse=math.inf, reach=math.inf) -> Readings:
        checks = {
            f"RMSE {readings.rmse:.4f}": readings.rmse > rmse,
            f"reach {readings.reach:.4f}": readings.reach > reach,
            f"{readings.missed} misses": too_many(readings.missed, readings.runs),
        }
        self.faults += [f"{name}: {fault}" for fault, found in checks.items() if found]
        return readings

    def _covered(self, name: str, readings: list[Readings]) -> str:
        missed, runs = sum(one.missed for one in readings), sum(one.runs for one in readings)
        if too_many(missed, runs):
            self.faults.append(f"{name}: pooled coverage")
        return f"{1 - missed / runs:.0%}"

    def divergence(self) -> str:
        ways = {
            "one pass": in_one_pass,
            "sorted": lambda symbols, seed: in_one_pass(np.sort(symbols), seed=seed),
            "merged": functools.partial(in_a_tree, parts=self.parts),
        }
        rows = []
        for name, first, second in cases.pairs(self.length):
            counts = cases.aligned_counts(first, second)
            js, variation = cases.true_divergences(counts)
            of_js, of_variation = [], []
            for way, build in ways.items():
                found = [
                    build(first, seed=s).compare(build(second, seed=s)) for s in self._next_seeds()
                ]
                readings = Readings((row[:3] for row in found), js)
                limits = 0.001 + 0.04 * math.sqrt(js), 0.002 + 4 * readings.rmse
                of_js.append(self._check(f"{name}, {way}, js", readings, *limits))
                readings = Readings((row[3:6] for row in found), variation)
                limit = 0.002 + 0.06 * variation
                of_variation.append(self._check(f"{name}, {way}, variation", readings, limit))
            rows.append(
                [
                    name,
                    f"{js:.4f}",
                    f"{top_histogram_js(counts) - js:+.4f}",
                    f"{max(one.rmse for one in of_js):.4f}",
                    f"{max(one.reach for one in of_js):.4f}",
                    self._covered(name, of_js),
                    f"{variation:.4f}",
                    f"{max(one.rmse for one in of_variation):.4f}",
                    self._covered(name, of_variation),
                ]
            )
        header = ["Two sides", "True `js`", "Top 1,000: error", "Sketch: RMSE", "Reach", "Covered"]
        return table([*header, "True total variation", "RMSE", "Covered"], rows)

    def chance(self) -> str:
        random, rows = np.random.default_rng(1), []
        sources = {
            "uniform on 5,000": lambda length: random.integers(5000, size=length),
            "uniform on 100,000": lambda length: random.integers(100_000, size=length),
            "Zipf": lambda length: cases.zipf(length, random),
            "Zipf 1.5": lambda length: cases.zipf(length, random, 1.5),
        }
        for name, draw in sources.items():
            for lengths in (5000, 5000), (5000, self.length), (self.length, self.length):
                truths, found = [], []
                for seed in self._next_seeds():
                    sides = list(map(draw, lengths))
                    truths.append(cases.true_divergences(cases.aligned_counts(*sides))[0])
                    before, after = (in_one_pass(side, seed=seed, describe=True) for side in sides)
                    found.append(before.compare(after).js_by_chance)
                ratios = np.array(found) / truths
                if np.abs(ratios - 1).max() > 1 / 3:
                    self.faults.append(f"{name}, {lengths}: js_by_chance is off by over a third")
                spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
                rows.append(
                    [name, "{:,} and {:,}".format(*lengths), f"{np.mean(truths):.3f}", spread]
                )
        return table(["Source", "Elements", "True `js`", "`js_by_chance` over it"], rows)

    def distinct(self) -> str:
        streams = {
            "1,100 values": np.arange(1100),
            "all distinct": np.arange(self.length),
            "Zipf": cases.zipf(self.length, np.random.default_rng(2)),
            "`tailnum`, January": cases.tail_numbers_in(1),
        }
        rows = []
        for name, symbols in streams.items():
            counts = np.unique(symbols, return_counts=True)[1]
            found = [
                in_a_tree(symbols, self.parts, seed=seed, describe=True).describe()
                for seed in self._next_seeds()
            ]
            triples = ((row.distinct, row.distinct_lower, row.distinct_upper) for row in found)
            readings = self._check(name, Readings(triples, len(counts)), 0.06 * len(counts))
            once = np.count_nonzero(counts == 1) / len(symbols)
            error = math.sqrt(np.mean([(row.singletons - once) ** 2 for row in found]))
            rows.append(
                [
                    name,
                    f"{len(counts):,}",
                    f"{readings.rmse / len(counts):.1%}",
                    self._covered(name, [readings]),
                    f"{once:.3f}",
                    f"{error:.3f}",
                ]
            )
        return table(["Stream", "Distinct", "RMSE", "Covered", "Singletons", "RMSE"], rows)

    def information(self) -> str:
        rows = []
        for name, x, y in cases.fields(self.length):
            joint = cases.joined(x, y)
            truth = exact_bits(x) + exact_bits(y) - exact_bits(joint)
            found = (
                information(*(sketch_of(column, seed=seed) for column in (x, y, joint)))
                for seed in self._next_seeds()
            )
            readings = self._check(name, Readings((row[:3] for row in found), truth))
            figures = (f"{figure:.3f}" for figure in (truth, readings.rmse, readings.reach))
            rows.append([name, *figures, self._covered(name, [readings])])
        return table(["Fields", "Mutual information", "RMSE", "Reach", "Covered"], rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short streams; rewrite nothing")
    quick = parser.parse_args().quick
    study = Study(20_000, 4) if quick else Study()
    for make in study.divergence, study.chance, study.distinct, study.information:
        section = make()
        print(section, end="\n\n", flush=True)
        if not quick:
            rewrite(DOCS / "sketch.md", {make.__name__: section})
    for fault in study.faults:
        print(f"MISSED {fault}", file=sys.stderr)
    return 1 if study.faults else 0


if __name__ == "__main__":
    sys.exit(main())
