"""``beam-entropy compare``: how far each column or key has moved between two inputs or times."""

import argparse
from collections.abc import Iterator, Sequence

from beam_entropy.cli import measuring, methods, output
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.engine import Engine
from beam_entropy.cli.messages import report_failure
from beam_entropy.cli.printing import MOVERS, Listing, ShownColumn, figure, number, word
from beam_entropy.cli.results import Report, Result, descending, percent, row_names
from beam_entropy.rows.messages import UsageError, counted
from beam_entropy.tables.rows import VALUES

#: The exit status under --fail-above. 1 and 2 are for runs that gave no answer.
CHANGED = 3
#: A change in the share of missing values that is worth a line of advice.
_MISSING_CHANGE = 0.05
#: Under --split-at, times are read as for windows of a day, so that a time with no offset in the
#: hour that clocks repeat is not refused.
_DAY = 86_400 * 10**6

_COLUMNS = [
    number("js"),
    number("js_lower", "lower"),
    number("js_upper", "upper"),
    number("js_by_chance", "chance"),
    word("unit"),
    number("samples_before", "before"),
    number("samples_after", "after"),
    word("status"),
    MOVERS,
]
_ABOVE = number("above_chance", "above")
_TABLE_COLUMNS = [
    ShownColumn("changed", lambda found: found.reason or "-"),
    _ABOVE,
    *(column for column in _COLUMNS if column.title not in ("lower", "upper")),
]


def run(args: argparse.Namespace, patterns: Sequence[str], engine: Engine) -> int:
    _check(args, patterns)
    sides = [[pattern] for pattern in patterns]
    if args.split_at is not None:
        sides, args.window = [list(patterns)], _DAY
    request = flags.request(args, "--split-at")
    report = measuring.measure(args, engine, sides, request, methods.make_sketcher)
    by = "above_chance" if args.chance or args.whole_table else "js"
    report.rows.sort(key=lambda row: descending(getattr(row.found, by)))
    columns = _TABLE_COLUMNS if args.whole_table else [_ABOVE] * args.chance + _COLUMNS
    advice = [*_one_sided_advice(report), *([] if args.whole_table else _missing_advice(report))]
    output.deliver(report, Listing(report.rows, columns, advice), args)
    if args.fail_above is None:
        return 0
    failed = [
        (name, how)
        for name, row in zip(row_names(report), report.rows, strict=True)
        if (how := _failure(row, by, args.fail_above))
    ]
    if not failed:
        return 0
    name, how = failed[0]
    report_failure(
        f"{counted(len(failed), 'row')} of {len(report.rows):,} failed --fail-above "
        f"{args.fail_above:g}; the first is {name} ({how})"
    )
    return CHANGED


def _check(args: argparse.Namespace, patterns: Sequence[str]) -> None:
    if (args.time is None) != (args.split_at is None):
        raise UsageError(
            "--time and --split-at go together, as in --time ts --split-at 2024-03-13; "
            "windows are for estimate and shifts"
        )
    if args.split_at is None and len(patterns) != 2:
        raise UsageError(
            f"compare takes two inputs, BEFORE and AFTER, and got {len(patterns)}; "
            "put a glob in quotes, or see --split-at"
        )
    if list(patterns) == ["-", "-"]:
        raise UsageError("only one of BEFORE and AFTER can be standard input")


def _failure(row: Result, by: str, limit: float) -> str | None:
    """Why a row fails --fail-above, if it does."""
    found = row.found
    if _is_one_sided(row):
        return str(found.status)
    if getattr(found, "reason", None) not in (None, VALUES):
        return f"{found.type_before or 'no value'}, then {found.type_after or 'no value'}"
    return f"{by} {figure(getattr(found, by))}" if (getattr(found, by) or 0) > limit else None


def _is_one_sided(row: Result) -> bool:
    return bool(row.found.samples_before) != bool(row.found.samples_after)


def _one_sided_advice(report: Report) -> Iterator[str]:
    if alone := sum(_is_one_sided(row) and row.found.js is None for row in report.rows):
        yield f"no divergence ({counted(alone, 'row')}): only one side has values"


def _missing_advice(report: Report) -> Iterator[str]:
    changes = []
    for name, row in zip(row_names(report), report.rows, strict=True):
        found = row.found
        if found.js is not None:
            before = found.missing_before / (found.missing_before + found.samples_before)
            after = found.missing_after / (found.missing_after + found.samples_after)
            if abs(after - before) >= _MISSING_CHANGE:
                changes.append((abs(after - before), name, before, after))
    if changes:
        _, name, before, after = max(changes)
        yield (
            f"the share of missing values moved ({counted(len(changes), 'row')}), most in {name}: "
            f"{percent(before)} -> {percent(after)}; js leaves them out, unless --missing symbol"
        )
