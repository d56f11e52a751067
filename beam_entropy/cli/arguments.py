"""The flags and their help. Only the standard library loads here, so --help is instant."""

import argparse
import functools
from typing import Any, NoReturn

from beam_entropy.cli.messages import PROGRAM, UsageError
from beam_entropy.cli.quantities import duration, size, whole_number
from beam_entropy.cli.reading import flags

METHODS = ("sketch", "recurrence", "intervals", "two-intervals", "simple", "blocks")

_EXAMPLES = f"""examples:
  {PROGRAM} estimate flights.csv --key origin --value dest
  {PROGRAM} estimate 'logs/*.jsonl.gz' --value client.ip \\
      --time ts --window 5m --plot entropy.png
  {PROGRAM} plan --k 1000 --epsilon 0.25
"""
_ESTIMATE = f"""Print the Shannon entropy of columns in files.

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


def parsers() -> tuple[Parser, Parser]:
    """Return the parser of the whole command line, and that of ``estimate``."""
    parser = Parser(
        prog=PROGRAM, description="Shannon entropy of the data in your files.", epilog=_EXAMPLES
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    estimate = commands.add_parser(
        "estimate",
        help="print the entropy of columns in files",
        usage="%(prog)s [FILE ...] [options]",
        description=_ESTIMATE,
        epilog=_BEAM,
    )
    _add_selection(estimate.add_argument_group("what to measure").add_argument)
    _add_method(estimate.add_argument_group("method").add_argument)
    _add_output(estimate.add_argument_group("output").add_argument)
    flags.add_reading(
        estimate.add_argument_group("reading (by default each is detected)").add_argument
    )
    plan = commands.add_parser(
        "plan",
        help="compare the methods' samples and memory before a run",
        description="Show what each method needs, beside the memory of exact counting.",
    )
    _add_plan(plan.add_argument)
    return parser, estimate


def _add_selection(add: Any) -> None:
    column = {"action": "append", "default": [], "metavar": "COLUMN"}
    add(
        "--value",
        **column,
        help="the column to measure: a name, a.b for a nested field, or '#3' for the third. "
        "Repeat it for joint entropy; leave it out to profile every column",
    )
    add("--key", **column, help="give one estimate for each value of this column; may be repeated")
    flags.add_time(add)
    add("--window", type=duration, metavar="LENGTH", help="as in 30s, 5m, 1h, 1d or 1w")


def _add_accuracy(add: Any, epsilon: str) -> None:
    add("--epsilon", type=float, help=f"the accuracy, in --unit ({epsilon})")
    add("--delta", type=float, default=0.05, help="the chance of a larger error (default 0.05)")
    add("--unit", choices=("bits", "nats"), default="bits", help="default bits")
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
    add("--size", type=size, metavar="BYTES", help="of each sketch (default 16KiB)")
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
    add("--plot", metavar="PATH", help="also draw them, as .png, .svg or .pdf")
    add("--verbose", action="store_true", help="show Beam's log, and tracebacks")


def _add_plan(add: Any) -> None:
    add("--k", type=whole_number, required=True, help="at most this many distinct values")
    _add_accuracy(add, "default 0.1")
    add("--format", choices=("table", "json"), default="table", help="default table")
