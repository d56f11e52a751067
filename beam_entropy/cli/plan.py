"""``beam-entropy plan``: what each method would need. It does not import Beam."""

import argparse
import bisect
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from beam_entropy.cli.aligning import aligned
from beam_entropy.cli.messages import note
from beam_entropy.cli.methods import given, library_messages
from beam_entropy.estimators import METHODS, Estimator
from beam_entropy.estimators.blocks.machine import TYPICAL_LENGTH
from beam_entropy.rows.messages import UsageError, byte_size
from beam_entropy.sketch import settings

#: A fingerprint and a count, with no hash table around them.
EXACT_BYTES_PER_SYMBOL = 16

_FOOTNOTE = f"""\
Samples and memory are for each key and window. The first five methods need
independent samples; recurrence and blocks take fewer on easy data. Blocks is
put at batches of {TYPICAL_LENGTH:,}: it takes fewer from larger ones, and also holds the
batch while it works. The sketch and exact counting take any rows in any order.
Exact counting is put at 16 bytes a value, before the overhead of a hash table."""


def run(args: argparse.Namespace) -> None:
    accuracy = given(args, ("epsilon", "delta", "unit"))
    with library_messages():
        recurrence = Estimator(args.k, method="recurrence", **accuracy).plan
    accuracy["epsilon"] = recurrence.epsilon
    rows = []
    for method in (*METHODS, "sketch"):
        try:
            with library_messages():
                rows.append(_plan(method, args, accuracy))
        except UsageError as error:  # One method's limit is no reason to hide the others.
            note(f"{method} is left out: {error}")
    rows.append(_row("exact counting", EXACT_BYTES_PER_SYMBOL * args.k))
    if args.format == "json":
        print(*map(json.dumps, rows), sep="\n")
        return
    print(
        f"For up to {args.k:,} distinct values, to within {recurrence.epsilon:g} {args.unit} "
        f"with probability {1 - args.delta:.12g}:\n"
    )
    print(*_summary(rows), "", *_intervals(rows), "", _FOOTNOTE, sep="\n")


def _plan(method: str, args: argparse.Namespace, accuracy: dict[str, Any]) -> dict[str, Any]:
    if method == "sketch":
        sized = settings.checked(settings.DEFAULT_SIZE, missing="skip", seed=0, **accuracy)
        # With few values the sketch counts exactly, and never grows to its size.
        sizes = range(settings.MIN_SIZE, sized.size)
        fits = bisect.bisect_left(sizes, args.k, key=lambda n: replace(sized, size=n).capacity)
        return _row(method, settings.MIN_SIZE + fits)
    constants = {} if method in ("recurrence", "blocks") else given(args, ("constants",))
    plan = Estimator(args.k, method=method, **accuracy, **constants).plan
    return _row(method, plan.state_bytes) | {
        "intervals": [interval._asdict() for interval in plan.intervals],
        "samples": plan.typical_samples,
        "budget": plan.budget,
    }


def _row(method: str, size: int) -> dict[str, Any]:
    return {"method": method, "intervals": [], "samples": None, "budget": None, "bytes": size}


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"{number:.2e}"


def _summary(rows: list[dict[str, Any]]) -> Iterator[str]:
    table = [["method", "intervals", "samples", "memory"]]
    for row in rows:
        samples = "any number"
        if row["samples"] is not None:
            samples = f"{'at most' if row['budget'] else 'about'} {_count(row['samples'])}"
        intervals = str(len(row["intervals"]) or "-")
        table.append([row["method"], intervals, samples, byte_size(row["bytes"])])
    return aligned(table, (1, 2, 3))


def _intervals(rows: list[dict[str, Any]]) -> Iterator[str]:
    table = [["method", "probabilities", "window length", "rounds"]]
    for row in rows:
        top = 1.0
        for place, interval in enumerate(row["intervals"]):
            low = interval["threshold"]
            span = f"{low:.3g} to {top:.3g}" if low < top else "none"
            counts = _count(interval["window_length"]), _count(interval["rounds"])
            table.append(["" if place else row["method"], span, *counts])
            top = min(top, low)
    return aligned(table, (2, 3))
