"""``beam-entropy shifts``: the windows in which a key's values changed, and which values did it."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from beam_entropy.cli import measuring, methods, output, shift_plot
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.engine import Engine
from beam_entropy.cli.printing import MOVERS, ShownColumn, View, number, word
from beam_entropy.cli.results import Report
from beam_entropy.rows.messages import UsageError, counted
from beam_entropy.shifts.level import LEARNING, UNKNOWN
from beam_entropy.shifts.shift import ONGOING


def _score(found: Any) -> str:
    return "-" if found.score is None else f"{found.score:.1f}"


def _usual_samples(found: Any) -> str:
    return "-" if found.expected_samples is None else f"{found.expected_samples:,.0f}"


_COLUMNS = [
    word("verdict"),
    ShownColumn("reasons", lambda found: ", ".join(found.reasons)),
    ShownColumn("score", _score, True),
    number("entropy"),
    number("expected_entropy", "expected"),
    word("unit"),
    number("samples"),
]
_USUAL_SAMPLES = ShownColumn("usual", _usual_samples, True)


def run(args: argparse.Namespace, patterns: Sequence[str], engine: Engine) -> int:
    if args.time is None or args.window is None:
        raise UsageError("shifts needs --time and --window, as in --time ts --window 5m")
    report = measuring.measure(args, engine, [patterns], flags.request(args), methods.make_detector)
    rows = [row for row in report.rows if args.all or row.found.flagged]
    columns = [*_COLUMNS, *([_USUAL_SAMPLES] if args.volume else []), MOVERS]
    output.deliver(report, View(rows, columns, list(_advice(report))), args, shift_plot.draw)
    return 0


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
