"""The flags that bear on reading. Only the standard library loads here, so --help is instant."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from beam_entropy.cli.messages import with_flags
from beam_entropy.cli.quantities import whole_number
from beam_entropy.io import options
from beam_entropy.io.model import PLAIN, Request
from beam_entropy.io.options import CHOICES, TIME_FORMATS
from beam_entropy.rows.messages import UsageError

INPUT_FORMATS, COMPRESSIONS = CHOICES["input_format"], CHOICES["compression"]

#: What the help of each subcommand says of its files.
FILES = """FILE is a path, a folder, a quoted glob, a Beam path such as gs://bucket/*.csv,
or - for standard input. It may be CSV, TSV, JSON, Parquet, Arrow, Avro, a log
(Zeek, W3C, VPC flow, Apache or nginx, syslog, logfmt) or plain text,
compressed or not.
"""


def add_time(add: Any, purpose: str = "--window") -> None:
    add(
        "--time",
        action="append",
        metavar="COLUMN",
        help=f"the column of times, for {purpose}; repeat it for a date and then a time of day",
    )


def add_reading(add: Any) -> None:
    add("--input-format", choices=INPUT_FORMATS, metavar="FORMAT", help=", ".join(INPUT_FORMATS))
    add(
        "--pattern",
        type=_checked("pattern"),
        metavar="REGEX",
        help="read any log by the named groups of this expression, as in 'from (?P<ip>\\S+)'",
    )
    add(
        "--log-format",
        metavar="TEXT",
        help="an access log's Apache LogFormat or nginx log_format, as in the server's config",
    )
    add("--records", metavar="NAME", help="the JSON array that holds the rows, or '' for none")
    add("--compression", choices=COMPRESSIONS, metavar="KIND", help=", ".join(COMPRESSIONS))
    add(
        "--encoding",
        type=_checked("encoding"),
        metavar="NAME",
        help="as in utf-8, cp1251 or shift_jis",
    )
    add(
        "--delimiter",
        type=_checked("delimiter"),
        metavar="CHAR",
        help="one character, tab or space",
    )
    add("--quote", type=_checked("quote"), metavar="CHAR", help='one character or none (default ")')
    add("--escape", choices=CHOICES["escape"], help='whether \\" in CSV is a plain quote')
    add(
        "--header-line",
        type=_checked("header_line", _line),
        metavar="N",
        help="the line that holds the column names",
    )
    add(
        "--no-header",
        dest="header_line",
        action="store_const",
        const=0,
        help="the first row is data; columns are '#1', '#2' and so on",
    )
    add(
        "--footer-lines",
        type=_checked("footer_lines", whole_number),
        metavar="N",
        help="leave out each file's last N lines",
    )
    add(
        "--na",
        action="append",
        metavar="TEXT",
        help="a text that means missing; may be repeated. It replaces CSV's default of NA, NULL, "
        "NaN and the like, so with --na '' only empty cells are missing",
    )
    add(
        "--cells",
        choices=CHOICES["cells"],
        help="tidy trims spaces and normalizes accents (default for CSV and text); "
        "exact does neither (default for JSON and Parquet)",
    )
    add(
        "--time-format",
        type=_checked("time_format"),
        metavar="FORMAT",
        help=f"a strptime pattern, or one of {', '.join(TIME_FORMATS)}",
    )
    add("--date-order", choices=CHOICES["date_order"], help="of dates such as 01/02/2024")
    add(
        "--year",
        type=_checked("year", whole_number),
        help="of the earliest row, where times have none, as in syslog",
    )
    add(
        "--timezone",
        type=_checked("timezone"),
        metavar="ZONE",
        help="of the windows, and of times with no offset, as in Europe/Paris (default UTC)",
    )
    add(
        "--bad-rows",
        choices=CHOICES["bad_rows"],
        help="stop at a malformed row (default), or count it and go on",
    )
    add(
        "--bad-rows-output",
        metavar="PATH",
        help="write malformed rows here as JSON Lines, and go on",
    )
    add(
        "--max-bad-rows",
        type=_checked("max_bad_rows"),
        metavar="PERCENT",
        help="the most of a file that may be set aside (default 50%%)",
    )


def request(args: argparse.Namespace, purpose: str = "--window") -> Request:
    """``purpose`` is the flag for which this subcommand reads times."""
    if (args.time is None) != (args.window is None):
        raise UsageError("--time and --window go together, as in --time ts --window 5m")
    for name in ("time_format", "date_order", "timezone", "year"):
        if args.time is None and getattr(args, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs --time and {purpose}")
    if args.input_format in PLAIN and (args.key or args.value or args.time):
        raise UsageError(
            f"--input-format {args.input_format} has no columns for --key, --value or --time"
        )
    if args.bad_rows == "error" and args.bad_rows_output:
        raise UsageError("--bad-rows-output sets rows aside, so it cannot go with --bad-rows error")
    skips = args.bad_rows == "skip" or bool(args.bad_rows_output)
    if args.max_bad_rows is not None and not skips:
        raise UsageError("--max-bad-rows needs --bad-rows skip or --bad-rows-output")
    return replace(
        options.make_request(vars(args) | {"bad_rows": "skip" if skips else None}),
        keys=tuple(args.key),
        values=tuple(args.value),
        window_microseconds=args.window,
        keep_bad_rows=bool(args.bad_rows_output),
    )


def _checked(option: str, parse: Callable[[str], Any] = str) -> Callable[[str], Any]:
    """The reader's check of an option, as argparse takes it."""

    def check(text: str) -> Any:
        try:
            return options.check(option, parse(text))
        except UsageError as error:
            raise argparse.ArgumentTypeError(with_flags(str(error))) from None

    return check


def _line(text: str) -> int:
    """The reader takes 0 for no header, which has a flag of its own here."""
    return whole_number(text) or -1
