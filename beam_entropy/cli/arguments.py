"""The flags and their help. Only the standard library loads here, so --help is instant."""

import argparse
import functools
from typing import Any, NoReturn

from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.messages import PROGRAM
from beam_entropy.cli.quantities import duration, size, threshold, whole_number
from beam_entropy.rows.messages import UsageError

METHODS = ("sketch", "recurrence", "intervals", "two-intervals", "simple", "blocks")
_COLUMNS = {"action": "append", "default": [], "metavar": "COLUMN"}
#: What the shared steps find in the place of a flag that only another subcommand has.
_UNSET: dict[str, Any] = {
    **dict.fromkeys(("window", "split_at", "epsilon", "shuffle", "plot")),
    **{name: [] for name in ("given", "measurement", "code")},
    "whole_table": False,
}

_EXAMPLES = f"""examples:
  {PROGRAM} estimate flights.csv --key origin --value dest
  {PROGRAM} estimate 'logs/*.jsonl.gz' --value client.ip \\
      --time ts --window 5m --plot entropy.png
  {PROGRAM} compare monday.parquet tuesday.parquet --fail-above 0.1
  {PROGRAM} compare orders.csv --time placed --split-at 2024-03-13 --bins
  {PROGRAM} shifts conn.log --time ts --window 10m --plot map.png
  {PROGRAM} plan --k 1000 --epsilon 0.25
"""
_ESTIMATE = f"""Print the Shannon entropy of columns in files.

{flags.FILES}With no FILE, standard input is read.
"""
_COMPARE = f"""Print how far the values of each column, or each key, moved from BEFORE to AFTER,
the most changed first: the Jensen-Shannon divergence (0 for the same shares,
1 bit for no value in common), what chance alone gives, and the top movers.

BEFORE and AFTER are each one FILE. With --split-at, they are the rows of the
FILEs before that time, and from it on.
{flags.FILES}"""
_SHIFTS = f"""Print the windows whose values are unlike those of the windows before them, each
with its reasons and the values that moved most. With no --value, every column
is watched, and a window has one verdict that names the columns that changed.

{flags.FILES}With no FILE, standard input is read.
"""
_BEAM = """Beam's pipeline options are passed on, as in --direct_num_workers=4 or
--runner=FlinkRunner --environment_type=LOOPBACK. By default an embedded engine
runs the pipeline, and nothing is downloaded.
"""


class _Once(argparse.Action):
    """Stores a flag's value, unless an earlier flag gave another."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        typed = flag if self.nargs == 0 else f"an earlier {flag}"
        value = self.const if self.nargs == 0 else value
        before = vars(namespace).setdefault("_typed", {}).setdefault(self.dest, (typed, value))
        if before[1] != value:
            raise UsageError(f"{flag} contradicts {before[0]}; give only one of them")
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a later flag would break, and keeps errors to one line."""

    def __init__(self, **arguments: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **arguments)
        for kind in (None, "store"):
            self.register("action", kind, _Once)
        self.register("action", "store_const", functools.partial(_Once, nargs=0))

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see '{self.prog} --help'")


def flags_of(parser: argparse.ArgumentParser) -> dict[str, argparse.Action]:
    return parser._option_string_actions


def parsers() -> tuple[Parser, dict[str, Parser]]:
    """Return the parser of the whole command line, and those of the subcommands that read files."""
    parser = Parser(
        prog=PROGRAM,
        description="The entropy of your files' data, whether it changed, and which values did it.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    readers = {}
    for name, summary, usage, description, add_own in (
        ("estimate", "print the entropy of columns in files", "[FILE ...]", _ESTIMATE, _estimate),
        (
            "compare",
            "rank columns or keys by how much they changed",
            "(BEFORE AFTER | [FILE ...] --time COLUMN --split-at TIME)",
            _COMPARE,
            _compare,
        ),
        (
            "shifts",
            "find the windows of time in which values changed",
            "[FILE ...] --time COLUMN --window LENGTH",
            _SHIFTS,
            _shifts,
        ),
    ):
        readers[name] = reader = commands.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {usage} [options]",
            description=description,
            epilog=_BEAM,
        )
        reader.set_defaults(**_UNSET)
        titles = "what to measure", "method", "output"
        selection, method, output = (
            reader.add_argument_group(title).add_argument for title in titles
        )
        _add_selection(selection)
        _add_output(output)
        add_own(selection, method, output)
        _add_counting(method)
        flags.add_reading(
            reader.add_argument_group("reading (by default each is detected)").add_argument
        )
    plan = commands.add_parser(
        "plan",
        help="compare the methods' samples and memory before a run",
        description="Show what each method needs, beside the memory of exact counting.",
    )
    _add_plan(plan.add_argument)
    return parser, readers


def _estimate(selection: Any, method: Any, output: Any) -> None:
    _add_windows(selection)
    selection(
        "--given",
        **_COLUMNS,
        help="show the entropy that is left once this column is known, and the mutual "
        "information; may be repeated",
    )
    selection(
        "--chance",
        action="store_true",
        help="with --given, rank by the information above what unrelated columns would show",
    )
    selection(
        "--describe",
        action="store_true",
        default=None,
        help="add the distinct count, normalized entropy and the top values",
    )
    _add_method(method)
    output("--plot", metavar="PATH", help="also draw the results, as .png, .svg or .pdf")


def _compare(selection: Any, method: Any, output: Any) -> None:
    flags.add_time(selection, "--split-at")
    selection("--split-at", metavar="TIME", help="compare the rows before this time with the rest")
    method("--chance", action="store_true", help="rank by the divergence above chance")
    _add_bins(method, "compare numbers by range and times by type, and rank above chance")
    # Larger than usual: there are few sketches, and close columns rank rightly only if exact.
    _add_size(method, "256KiB")
    _add_bounds(method)
    output(
        "--fail-above",
        type=threshold,
        metavar="JS",
        help="exit with status 3 if the divergence that ranks a row is above this, or only one "
        "side has values",
    )


def _shifts(selection: Any, method: Any, output: Any) -> None:
    _add_windows(selection)
    selection("--by-column", action="store_true", help="judge each column alone, and by value")
    _add_bins(method, "watch the numbers of --value by range, as is done with no --value")
    method("--sigmas", type=float, help="how unusual a window must be; raise it for fewer flags")
    method("--warm-up", type=whole_number, metavar="N", help="windows to learn from before judging")
    method("--memory", type=whole_number, metavar="N", help="windows until a change is the norm")
    method("--min-change", type=float, metavar="X", help="the least change of entropy to flag")
    method("--once", action="store_true", help="flag only the first window of an incident")
    method("--volume", action="store_true", help="also flag an unusual number of rows")
    _add_size(method)
    _add_bounds(method)
    output("--all", action="store_true", help="show every window, flagged or not")
    output(
        "--plot",
        metavar="PATH",
        help="also draw the flags over time, as .png, .svg or .pdf",
    )


def _add_selection(add: Any) -> None:
    add(
        "--value",
        **_COLUMNS,
        help="the column to measure: a name, a.b for a nested field, or '#3' for the third. "
        "Repeat it for the joint value; leave it out for every column",
    )
    add("--key", **_COLUMNS, help="give one result for each value of this column; may be repeated")
    add("--ignore", **_COLUMNS, help="with no --value, leave this column out; may be repeated")


def _add_bins(add: Any, purpose: str) -> None:
    add("--bins", dest="whole_table", action="store_true", help=purpose)
    add("--measurement", **_COLUMNS, help="read this column's numbers by range, even if whole")
    add("--code", **_COLUMNS, help="read this column by value, even if it has fractions")


def _add_windows(add: Any) -> None:
    flags.add_time(add)
    add("--window", type=duration, metavar="LENGTH", help="as in 30s, 5m, 1h, 1d or 1w")


def _add_size(add: Any, default: str | None = None) -> None:
    add(
        "--size",
        type=size,
        default=default,
        metavar="BYTES",
        help=f"of each sketch (default {default or '16KiB'})",
    )


def _add_bounds(add: Any) -> None:
    add("--delta", type=float, default=0.05, help="the chance of a larger error (default 0.05)")
    add("--unit", choices=("bits", "nats"), default="bits", help="default bits")


def _add_accuracy(add: Any, epsilon: str) -> None:
    add("--epsilon", type=float, help=f"the accuracy, in --unit ({epsilon})")
    _add_bounds(add)
    add("--constants", choices=("calibrated", "paper"), help="for the paper's three methods")


def _add_method(add: Any) -> None:
    add(
        "--method",
        choices=METHODS,
        default="sketch",
        metavar="METHOD",
        help="sketch (default) measures exactly these rows; blocks, recurrence, intervals, "
        "two-intervals and simple estimate the source that they are samples of",
    )
    _add_size(add)
    add("--k", type=whole_number, help="at most this many distinct values; not for the sketch")
    _add_accuracy(add, "default 0.1; for the sketch it picks --size")
    add("--intervals", type=whole_number, metavar="T", help="for --method intervals")
    add("--repeat", action="store_true", default=None, help="start again after each estimate")
    order = {"dest": "shuffle", "action": "store_const"}
    add(
        "--shuffle",
        **order,
        const=True,
        help="put the rows in random order first (the default; the sketch has no need)",
    )
    add("--no-shuffle", **order, const=False, help="read each file whole and in order")


def _add_counting(add: Any) -> None:
    add(
        "--missing",
        choices=("skip", "symbol"),
        default="skip",
        help="count missing cells apart (default), or as one more value",
    )
    add("--seed", type=whole_number, default=0, help="default 0")


def _add_output(add: Any) -> None:
    add(
        "--format",
        choices=("table", "json", "csv"),
        help="default table, or what the suffix of --output says",
    )
    add("--output", metavar="PATH", help="write the results here, on any Beam file system")
    add("--verbose", action="store_true", help="show Beam's log, and tracebacks")


def _add_plan(add: Any) -> None:
    add("--k", type=whole_number, required=True, help="at most this many distinct values")
    _add_accuracy(add, "default 0.1")
    add("--format", choices=("table", "json"), default="table", help="default table")
