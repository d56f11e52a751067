"""``beam-entropy shifts``: the windows in which a key's values changed, and which values did it."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from beam_entropy.cli import field_map, measuring, methods, output, shift_plot
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.engine import Engine
from beam_entropy.cli.input_tables import column_of
from beam_entropy.cli.printing import (
    LISTED,
    MOVERS,
    Listing,
    ShownColumn,
    number,
    share_change,
    word,
)
from beam_entropy.cli.results import Report, Result, value_text
from beam_entropy.rows.messages import UsageError, counted
from beam_entropy.shifts.level import LEARNING, UNKNOWN
from beam_entropy.shifts.shift import ONGOING


def _score(found: Any) -> str:
    return "-" if found.score is None else f"{found.score:.1f}"


def _usual_samples(found: Any) -> str:
    return "-" if found.expected_samples is None else f"{found.expected_samples:,.0f}"


def _fields(found: Any) -> str:
    more = len(found.fields) - LISTED
    return ", ".join(found.fields[:LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _cause(found: Any) -> str:
    if not found.causes:
        return ""
    cause = found.causes[0]
    return f"{cause['field']} {value_text(cause['value'])}: {share_change(cause)}"


_VERDICT = [
    word("verdict"),
    ShownColumn("reasons", lambda found: ", ".join(found.reasons)),
    ShownColumn("score", _score, True),
]
_ENTROPY = [number("entropy"), number("expected_entropy", "expected"), word("unit")]
_CAUSES = [ShownColumn("fields", _fields), ShownColumn("top cause", _cause)]
_USUAL_SAMPLES = ShownColumn("usual", _usual_samples, True)


def run(args: argparse.Namespace, patterns: Sequence[str], engine: Engine) -> int:
    if args.time is None or args.window is None:
        raise UsageError("shifts needs --time and --window, as in --time ts --window 5m")
    if args.by_column and (args.value or args.whole_table):
        raise UsageError("--by-column cannot go with --value or --bins")
    args.whole_table = args.whole_table or not (args.value or args.by_column)
    report = measuring.measure(args, engine, [patterns], flags.request(args), methods.make_detector)
    counts = [number("samples"), *[_USUAL_SAMPLES] * args.volume]
    if args.whole_table:
        report = report._replace(rows=list(map(_with_column_names, report.rows)))
        columns, draw = [*_VERDICT, *counts, *_CAUSES], field_map.draw
    else:
        columns, draw = [*_VERDICT, *_ENTROPY, *counts, MOVERS], shift_plot.draw
    rows = [row for row in report.rows if args.all or row.found.flagged]
    output.deliver(report, Listing(rows, columns, list(_advice(report))), args, draw)
    return 0


def _with_column_names(row: Result) -> Result:
    fields = list(map(column_of, row.found.fields))
    causes = [cause | {"field": column_of(cause["field"])} for cause in row.found.causes]
    return row._replace(found=row.found._replace(fields=fields, causes=causes))


def _advice(report: Report) -> Iterator[str]:
    verdicts = Counter(row.found.verdict for row in report.rows if not row.found.flagged)
    flagged = len(report.rows) - verdicts.total()
    learning, unknown = verdicts[LEARNING], verdicts[UNKNOWN]
    judged = len(report.rows) - learning - unknown
    parts = [
        f"flagged {flagged:,} of {counted(judged, 'window')}" if judged else "no window was judged"
    ]
    if ongoing := verdicts[ONGOING]:
        parts.append(f"{ongoing:,} more went on with an incident")
    if learning:
        remedy = "" if judged else " (shorten --window, or lower --warm-up)"
        parts.append(f"{learning:,} only taught the detector{remedy}")
    if unknown:
        parts.append(f"{unknown:,} had too little to judge")
    yield "; ".join(parts)
