"""``beam-entropy compare``: how far each column or key has moved between two inputs."""

import argparse
from collections.abc import Iterator, Sequence

from beam_entropy.cli import measuring, methods, output
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.engine import Engine
from beam_entropy.cli.messages import report_failure
from beam_entropy.cli.printing import MOVERS, View, figure, number, word
from beam_entropy.cli.results import Report, Result, percent, row_names
from beam_entropy.rows.messages import UsageError, counted

#: The exit status under --fail-above. 1 and 2 are for runs that gave no answer.
CHANGED = 3
#: A change in the share of missing values that is worth a line of advice.
_MISSING_CHANGE = 0.05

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


def run(args: argparse.Namespace, patterns: Sequence[str], engine: Engine) -> int:
    if len(patterns) != 2:
        raise UsageError(
            f"compare takes two inputs, BEFORE and AFTER, and got {len(patterns)}; "
            "put a glob in quotes"
        )
    if list(patterns) == ["-", "-"]:
        raise UsageError("only one of BEFORE and AFTER can be standard input")
    inputs = [[pattern] for pattern in patterns]
    report = measuring.measure(args, engine, inputs, flags.request(args), methods.make_sketcher)
    report.rows.sort(key=lambda row: 1 if row.found.js is None else -row.found.js)
    output.deliver(report, View(report.rows, _COLUMNS, list(_advice(report))), args)
    if args.fail_above is None:
        return 0
    failed = [
        (name, row)
        for name, row in zip(row_names(report), report.rows, strict=True)
        if _is_one_sided(row) or (row.found.js or 0) > args.fail_above
    ]
    if not failed:
        return 0
    name, first = failed[0]
    how = first.found.status if _is_one_sided(first) else f"js {figure(first.found.js)}"
    report_failure(
        f"{counted(len(failed), 'row')} of {len(report.rows):,} failed --fail-above "
        f"{args.fail_above:g}; the first is {name} ({how})"
    )
    return CHANGED


def _is_one_sided(row: Result) -> bool:
    return bool(row.found.samples_before) != bool(row.found.samples_after)


def _advice(report: Report) -> Iterator[str]:
    if alone := sum(map(_is_one_sided, report.rows)):
        yield f"no divergence ({counted(alone, 'row')}): only one side has values"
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
