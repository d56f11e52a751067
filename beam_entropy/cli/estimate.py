"""``beam-entropy estimate``: entropy, with a description or given other columns."""

import argparse
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from beam_entropy import estimate as statuses
from beam_entropy.cli import measuring, methods, output
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.engine import Engine
from beam_entropy.cli.printing import LISTED, Listing, ShownColumn, figure, number, word
from beam_entropy.cli.results import Report, Result, descending, percent, value_text
from beam_entropy.rows.messages import UsageError, counted

_COUNTS = [word("unit"), number("samples"), number("missing")]


def run(args: argparse.Namespace, patterns: Sequence[str], engine: Engine) -> int:
    if args.chance and not args.given:
        raise UsageError("--chance needs --given")
    # The readers treat the given columns as keys: always read, and never profiled.
    request = flags.request(argparse.Namespace(**vars(args) | {"key": args.key + args.given}))
    report = measuring.measure(args, engine, [patterns], request, methods.make_transform)
    columns = [number("entropy"), number("lower"), number("upper"), *_COUNTS, word("status")]
    if args.chance:
        columns = _ABOVE_CHANCE
        _rank_above_chance(report)
    elif args.given:
        columns = _GIVEN
    elif args.describe:
        columns += _DESCRIPTION
    elif any(row.found.sequence for row in report.rows):
        columns.insert(0, ShownColumn("sequence", lambda found: str(found.sequence)))
    output.deliver(report, Listing(report.rows, columns, list(_advice(report))), args)
    return 0


def _rank_above_chance(report: Report) -> None:
    """Rank the columns of each key and window; or with one value, the keys of each window."""
    keys: dict[str, int] = {}

    def order(row: Result) -> tuple[int, float, float]:
        key = 0 if row.column is None else keys.setdefault(json.dumps(row.key), len(keys))
        start = row.window[0].timestamp() if row.window else 0
        return key, start, descending(row.found.above_chance)

    report.rows.sort(key=order)


def _distinct(found: Any) -> str:
    is_estimate: bool = found.distinct_lower != found.distinct_upper
    return "~" * is_estimate + figure(found.distinct)


def _top(found: Any) -> str:
    items = found.top[:LISTED]
    return "; ".join(f"{value_text(item['value'])} {percent(item['share'])}" for item in items)


_DESCRIPTION = [
    ShownColumn("distinct", _distinct, True),
    number("normalized"),
    ShownColumn("top", _top),
]
_GIVEN = [
    number("entropy_x", "entropy"),
    number("entropy_x_given_y", "conditional"),
    number("mutual_information", "information"),
    number("lower"),
    number("upper"),
    number("theils_u_x_given_y", "explained"),
    *_COUNTS,
    ShownColumn("status", lambda found: found.status + ", sparse" * _is_sparse(found)),
]
_ABOVE_CHANCE = [
    number("above_chance", "above"),
    number("adjusted"),
    number("mutual_information", "information"),
    number("lower"),
    number("upper"),
    number("by_chance", "chance"),
    *_COUNTS,
    word("status"),
]


def _advice(report: Report) -> Iterator[str]:
    """One line for each status that the user should act on."""
    found = Counter(row.found.status for row in report.rows if row.found.samples)
    empty = sum(1 for row in report.rows if not row.found.samples)
    budget = getattr(report.rows[0].found, "budget", None)
    needs = f" (the method can take {budget:,} samples)" if budget else ""
    remedies = {
        statuses.INCOMPLETE: f"the data ended first{needs}; "
        "raise --epsilon, or use --method sketch",
        statuses.ALPHABET_EXCEEDED: "there are more distinct values than --k allows, so the "
        "entropy is probably higher; raise --k, or use --method sketch",
        statuses.DEPENDENT: "the rows are not in random order, so do not trust the number; "
        "use --shuffle or --method sketch",
    }
    for status, remedy in remedies.items():
        if found[status]:
            yield f"{status} ({counted(found[status], 'row')}): {remedy}"
    if empty:
        what = (
            "every row lacks the value or a --given one"
            if report.given_names
            else "every value is missing"
        )
        yield (
            f"no entropy ({counted(empty, 'row')}): {what}; "
            "check the column, or see --na and --missing"
        )
    if report.given_names and (sparse := sum(_is_sparse(row.found) for row in report.rows)):
        yield (
            f"sparse ({counted(sparse, 'row')}): with so many values for the samples, chance alone "
            "gives a good part of the information; --chance takes that off"
        )


def _is_sparse(found: Any) -> bool:
    """Whether independent columns would show over a tenth of this mutual information.

    With a and b values in n rows they show about (a - 1)(b - 1) / 2n nats, while that is small.
    A column has at least exp(entropy) values.
    """
    if not found.samples or hasattr(found, "by_chance"):
        return False
    nats = math.log(2) if found.unit == "bits" else 1
    chance = math.expm1(found.entropy_x * nats) * math.expm1(found.entropy_y * nats)
    chance /= 2 * found.samples
    information: float = found.mutual_information * nats
    return min(chance, information) > 0.01 and chance > information / 10
