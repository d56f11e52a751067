"""The monitor's own flags."""

import argparse
from collections.abc import Callable
from typing import Any

from beam_entropy.shifts import DEFAULTS
from beam_entropy.transforms.judging.series import FORGET_AFTER, MOST_WINDOWS
from pipelines.monitoring import endpoints
from pipelines.monitoring.events import MICROSECONDS
from pipelines.monitoring.kafka import Kafka, group_for, read_properties

GENERATOR = "generator"
_DAY = 86_400

_DESCRIPTION = """Entropy per key and window of a stream of JSON events, with shifts flagged.

    python pipelines/monitor.py        # made-up traffic with a flood and a scan

Flags that are not listed here go to Beam. See docs/monitor.md.
"""


def argument_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=_DESCRIPTION, formatter_class=_HelpFormatter, allow_abbrev=False
    )
    sinks = "stdout, stderr, kafka://BROKERS/TOPIC, pubsub://projects/P/topics/T or a folder"
    add = parser.add_argument_group("input and output").add_argument
    add(
        "--input",
        default=GENERATOR,
        help="generator, kafka://BROKERS/TOPIC or pubsub://projects/P/subscriptions/S",
    )
    add("--output", default=endpoints.STDOUT, help=sinks)
    add("--dead_letters", default=endpoints.STDERR, help="as for --output")
    add("--generator_events", type=_whole(1, 10**7), default=2000, help="per key and window")
    add(
        "--kafka_property",
        type=_property,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="for Kafka's clients; may be repeated",
    )
    add("--kafka_properties_file", metavar="PATH", help="more of them, one a line; local or gs://")
    add(
        "--kafka_timestamps",
        choices=["CreateTime", "LogAppendTime", "ProcessingTime"],
        default="CreateTime",
        help="the input topic's message.timestamp.type, or the time of reading",
    )
    add("--kafka_expansion_service", metavar="HOST:PORT", help="without it, Beam downloads one")

    add = parser.add_argument_group("events").add_argument
    add("--key_field", default="service", help="a dot goes into a nested object")
    add("--value_field", default="source", help="several, with commas, for their joint entropy")
    add("--time_field", default="time", help="empty for the broker's time")
    add("--time_unit", choices=list(MICROSECONDS), default="s", help="of a numeric time")
    add("--window", type=_whole(1, 366 * _DAY), default=60, help="seconds")
    add("--max_delay", type=_whole(0, 366 * _DAY), default=10, help="seconds to wait past its end")

    add = parser.add_argument_group("entropy").add_argument
    add("--transform", choices=["sketch", "estimate"], default="sketch", help="which to use")
    add("--epsilon", type=float, help="error in bits; without it, the transform's default")
    add("--delta", type=float, default=0.05, help="chance that the bounds miss")
    add("--k", type=int, help="most distinct values in a normal window; for estimate")

    add = parser.add_argument_group("flagging").add_argument
    add("--warm_up", type=int, default=DEFAULTS.warm_up, help="windows to learn from first")
    add("--memory", type=int, default=DEFAULTS.memory, help="flagged windows before a key relearns")
    add("--sigmas", type=float, default=DEFAULTS.sigmas, help="usual variation allowed")
    add("--min_change", type=float, default=DEFAULTS.min_change, help="least allowance, in bits")
    switch: dict[str, Any] = {
        "type": _boolean,
        "nargs": "?",
        "const": True,
        "default": False,
        "metavar": "BOOL",
    }
    add("--once", **switch, help="flag only the first window of an incident")
    add("--volume", **switch, help="also flag an unusual count of events; not for estimate")
    windows = _whole(1, MOST_WINDOWS)
    add("--silent_after", type=windows, default=1, help="empty windows before a key is flagged")
    add("--forget_after", type=windows, default=FORGET_AFTER, help="and before it is forgotten")
    return parser


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that have a value, as keyword arguments."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def kafka_settings(args: argparse.Namespace) -> Kafka:
    properties = read_properties(args.kafka_properties_file) if args.kafka_properties_file else {}
    return Kafka(
        properties | dict(args.kafka_property),
        args.kafka_timestamps,
        args.kafka_expansion_service,
        group_for(args.output, args.key_field, args.value_field),
    )


class _HelpFormatter(argparse.ArgumentDefaultsHelpFormatter, argparse.RawDescriptionHelpFormatter):
    pass


def _whole(least: int, most: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}, not {text}")
        return int(text)

    return integer


def _boolean(text: str) -> bool:
    """A template passes every flag with a value."""
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"must be true or false, not {text!r}")
    return text.lower() == "true"


def _property(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE, not {text!r}")
    return name, value
