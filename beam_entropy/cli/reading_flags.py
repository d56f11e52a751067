"""The flags that bear on reading. Only the standard library loads here, so --help is instant."""

import argparse
import codecs
import re
import zoneinfo
from typing import Any

from beam_entropy.cli.messages import note
from beam_entropy.cli.quantities import whole_number
from beam_entropy.io.model import MAX_FOOTER_LINES, PLAIN, Request
from beam_entropy.rows.messages import UsageError

INPUT_FORMATS = (
    *("csv", "tsv", "jsonl", "json", "parquet", "arrow", "avro"),
    *("zeek", "w3c", "vpc-flow", "access", "syslog", "logfmt", *PLAIN),
)
COMPRESSIONS = ("none", "gzip", "bzip2", "xz", "zstd", "lz4", "deflate", "zip")
TIME_FORMATS = (
    *("seconds", "milliseconds", "microseconds", "nanoseconds"),
    *("excel", "filetime", "webkit", "ticks"),
)

#: What the help of each subcommand says of its files.
FILES = """FILE is a path, a folder, a quoted glob, a Beam path such as gs://bucket/*.csv,
or - for standard input. It may be CSV, TSV, JSON, Parquet, Arrow, Avro, a log
(Zeek, W3C, VPC flow, Apache or nginx, syslog, logfmt) or plain text,
compressed or not.
"""


def add_time(add: Any) -> None:
    add(
        "--time",
        action="append",
        metavar="COLUMN",
        help="the column of times, for --window; repeat it for a date and then a time of day",
    )


def add_reading(add: Any) -> None:
    add("--input-format", choices=INPUT_FORMATS, metavar="FORMAT", help=", ".join(INPUT_FORMATS))
    add(
        "--pattern",
        type=_pattern,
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
    add("--encoding", type=encoding, metavar="NAME", help="as in utf-8, cp1251 or shift_jis")
    add("--delimiter", type=delimiter, metavar="CHAR", help="one character, tab or space")
    add("--quote", type=quote, metavar="CHAR", help='one character or none (default ")')
    add("--escape", choices=("backslash", "none"), help='whether \\" in CSV is a plain quote')
    add("--header-line", type=_line, metavar="N", help="the line that holds the column names")
    add(
        "--no-header",
        dest="header_line",
        action="store_const",
        const=0,
        help="the first row is data; columns are '#1', '#2' and so on",
    )
    add("--footer-lines", type=_footer, metavar="N", help="leave out each file's last N lines")
    add(
        "--na",
        action="append",
        metavar="TEXT",
        help="a text that means missing; may be repeated. It replaces CSV's default of NA, NULL, "
        "NaN and the like, so with --na '' only empty cells are missing",
    )
    add(
        "--cells",
        choices=("tidy", "exact"),
        help="tidy trims spaces and normalizes accents (default for CSV and text); "
        "exact does neither (default for JSON and Parquet)",
    )
    add(
        "--time-format",
        type=_time_format,
        metavar="FORMAT",
        help=f"a strptime pattern, or one of {', '.join(TIME_FORMATS)}",
    )
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of dates such as 01/02/2024")
    add("--year", type=_year, help="of the earliest row, where times have none, as in syslog")
    add(
        "--timezone",
        type=_timezone,
        metavar="ZONE",
        help="of the windows, and of times with no offset, as in Europe/Paris (default UTC)",
    )
    add(
        "--bad-rows",
        choices=("error", "skip"),
        help="stop at a malformed row (default), or count it and go on",
    )
    add(
        "--bad-rows-output",
        metavar="PATH",
        help="write malformed rows here as JSON Lines, and go on",
    )
    add(
        "--max-bad-rows",
        type=_percent,
        metavar="PERCENT",
        help="the most of a file that may be set aside (default 50%%)",
    )


def request(args: argparse.Namespace) -> Request:
    if (args.time is None) != (args.window is None):
        raise UsageError("--time and --window go together, as in --time ts --window 5m")
    for name in ("time_format", "date_order", "timezone", "year"):
        if args.time is None and getattr(args, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs --time and --window")
    if args.input_format in PLAIN and (args.key or args.value or args.time):
        raise UsageError(
            f"--input-format {args.input_format} has no columns for --key, --value or --time"
        )
    if args.bad_rows == "error" and args.bad_rows_output:
        raise UsageError("--bad-rows-output sets rows aside, so it cannot go with --bad-rows error")
    skips = args.bad_rows == "skip" or bool(args.bad_rows_output)
    if args.max_bad_rows is not None and not skips:
        raise UsageError("--max-bad-rows needs --bad-rows skip or --bad-rows-output")
    if args.pattern and args.input_format:
        raise UsageError("--pattern is a format of its own, so it cannot go with --input-format")
    if args.log_format and (args.pattern or args.input_format not in (None, "access")):
        raise UsageError(
            "--log-format is for access logs, so it cannot go with --pattern or another "
            "--input-format"
        )
    input_format = "pattern" if args.pattern else "access" if args.log_format else args.input_format
    if args.time_format and args.date_order:
        note("--date-order has no effect with --time-format")
    if args.year is not None and re.search("%[Yy]|^[a-z]+$", args.time_format or ""):
        raise UsageError(f"--year cannot go with --time-format {args.time_format}, which has one")
    quote = '"' if args.quote is None else args.quote
    if quote and quote in (args.delimiter or ",;|"):
        raise UsageError("--quote and the delimiter must differ")
    if args.escape == "backslash" and "\\" in (quote, args.delimiter):
        raise UsageError(
            "with --escape backslash, a backslash cannot be the quote or the delimiter"
        )
    time, *rest_of_time = dict.fromkeys(args.time or [None])
    return Request(
        keys=tuple(args.key),
        values=tuple(args.value),
        time=time,
        rest_of_time=tuple(rest_of_time),
        window_microseconds=args.window,
        timezone=args.timezone,
        time_format=args.time_format,
        date_order=args.date_order,
        year=args.year,
        input_format=input_format,
        pattern=args.pattern or "",
        log_format=args.log_format or "",
        records=args.records,
        compression=args.compression,
        encoding=args.encoding,
        delimiter=args.delimiter,
        quote=quote,
        is_quote_stated=args.quote is not None,
        escapes=args.escape and args.escape == "backslash",
        header_line=args.header_line,
        footer_lines=args.footer_lines,
        missing_texts=None if args.na is None else tuple(args.na),
        cells=args.cells,
        skip_bad_rows=skips,
        keep_bad_rows=bool(args.bad_rows_output),
        most_bad_percent=Request.most_bad_percent
        if args.max_bad_rows is None
        else args.max_bad_rows,
    )


def _line(text: str) -> int:
    if (line := whole_number(text)) < 1 or line > 10**6:
        raise argparse.ArgumentTypeError("lines count from 1; for no header, pass --no-header")
    return line


def _footer(text: str) -> int:
    if not 0 <= (lines := whole_number(text)) <= MAX_FOOTER_LINES:
        raise argparse.ArgumentTypeError(f"a footer has from 0 to {MAX_FOOTER_LINES} lines")
    return lines


def _year(text: str) -> int:
    if not 1000 <= (year := whole_number(text)) <= 9997:
        raise argparse.ArgumentTypeError(f"{text!r} is not a year of four digits")
    return year


def _percent(text: str) -> float:
    if not re.fullmatch(r"\d{1,3}(\.\d+)?%", text) or float(text[:-1]) > 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0% to 100%, with its sign")
    return float(text[:-1])


def _pattern(text: str) -> str:
    r"""Also takes ``(?<name>...)``, as most other tools spell a named group.

    >>> print(_pattern(r"(?<=id )(?<id>\d+)"))
    (?<=id )(?P<id>\d+)
    """
    pattern = re.sub(r"(\\.)|\(\?<(?![=!])", lambda found: found[1] or "(?P<", text)
    try:
        names = re.compile(pattern).groupindex
    except (re.error, OverflowError, RecursionError) as error:
        raise argparse.ArgumentTypeError(f"not a regular expression: {error}") from None
    if not names:
        raise argparse.ArgumentTypeError("name each column as a group, as in (?P<status>\\d+)")
    return pattern


def encoding(text: str) -> str:
    try:
        "a".encode(text, "replace")  # Refuses the codecs that are not for text, such as hex.
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a known encoding") from None
    return codecs.lookup(text).name


def delimiter(text: str) -> str:
    char = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(char) != 1 or not char.isascii() or char in "\r\n\0":
        raise argparse.ArgumentTypeError(f"{text!r} is not one ASCII character, tab or space")
    return char


def quote(text: str) -> str:
    if text != "none" and not re.fullmatch(r"[!-~]", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not one ASCII character or none")
    return "" if text == "none" else text


def _time_format(text: str) -> str:
    if text not in TIME_FORMATS and "%" not in text:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a pattern such as '%d/%m/%Y %H:%M', "
            f"or one of {', '.join(TIME_FORMATS)}"
        )
    # strptime reads %Z and then forgets it, and cannot take a directive twice.
    directives = re.findall(r"%(.?)", text.replace("%%", ""))
    if "Z" in directives or len(set(directives)) < len(directives):
        raise argparse.ArgumentTypeError(
            "a pattern takes each directive once, and %z for a zone rather than %Z"
        )
    return text


def _timezone(text: str) -> str:
    try:
        zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a known zone such as UTC or America/New_York"
        ) from None
    return text
