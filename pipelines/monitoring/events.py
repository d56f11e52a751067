"""From JSON messages to ``(key, symbol)`` pairs in windows of event time.

A new pipeline would hand its decoded events to ``on_rows``, which reads fields and times by these
same rules. The monitor makes pairs itself, since its savepoints hold state under their keys.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.rows.dates import BadTimeError
from beam_entropy.rows.paths import cell_at
from beam_entropy.rows.times import TimeReader
from beam_entropy.rows.windows import Windows

MAX_EVENT_BYTES = 1 << 20
#: As UTF-8. Every row repeats its key, which JSON can make six times as long.
MAX_KEY_BYTES = 1 << 14
#: A dead letter quotes this much of its event, so that it fits any sink even when escaped.
MAX_QUOTED_BYTES = 1 << 16
MICROSECONDS = {"s": 1_000_000, "ms": 1_000, "us": 1}
_SECOND = MICROSECONDS["s"]
_DEAD_LETTERS = "dead_letters"
_TIME_READERS = {
    short: TimeReader(Windows(_SECOND), unit)
    for short, unit in zip(MICROSECONDS, ("seconds", "milliseconds", "microseconds"), strict=True)
}


class BadEventError(ValueError):
    """An event that cannot be counted. The message becomes the dead letter's reason."""


@dataclass(frozen=True)
class Fields:
    """Where an event keeps its parts. A dot in a name goes into a nested object."""

    key: str
    values: tuple[str, ...]
    time: str | None
    time_unit: str = "s"

    def read(self, message: bytes | None) -> tuple[str, Any, int | None]:
        """Return the key as JSON text, the symbol, and the time in microseconds."""
        event = _decode(message)
        key = _key(event, self.key)
        values = tuple(_symbol(event, name) for name in self.values)
        time = None if self.time is None else self._microseconds(_field(event, self.time))
        return json.dumps(key), values[0] if len(values) == 1 else values, time

    def _microseconds(self, time: Any) -> int:
        try:
            return _TIME_READERS[self.time_unit].instant(time)
        except BadTimeError as error:
            raise BadEventError(
                f"the time field {self.time!r} must be a finite number or ISO 8601: {error.problem}"
            ) from None


def _decode(message: bytes | None) -> dict[str, Any]:
    if not message:
        raise BadEventError("the message is empty")
    if len(message) > MAX_EVENT_BYTES:
        raise BadEventError(f"{len(message)} bytes is over the limit of {MAX_EVENT_BYTES}")
    try:
        event = json.loads(message)
    except ValueError as error:
        raise BadEventError(f"not JSON: {error}") from None
    except RecursionError:
        raise BadEventError("the JSON is nested too deeply") from None
    if not isinstance(event, dict):
        raise BadEventError("not a JSON object")
    return event


def _field(event: dict[str, Any], name: str) -> Any:
    try:
        return cell_at(event, name)
    except (TypeError, ValueError):
        raise BadEventError(f"no field {name!r}") from None


def _key(event: dict[str, Any], name: str) -> str | int:
    key = _field(event, name)
    if not isinstance(key, (str, int)):
        raise BadEventError(f"the key field {name!r} must be a string or an integer")
    if isinstance(key, str) and (size := len(key.encode(errors="surrogatepass"))) > MAX_KEY_BYTES:
        raise BadEventError(
            f"the key field {name!r} has {size} bytes, over the limit of {MAX_KEY_BYTES}"
        )
    return key


def _symbol(event: dict[str, Any], name: str) -> Any:
    value = _field(event, name)
    if isinstance(value, (list, dict)):
        raise BadEventError(f"the value field {name!r} must not be an array or an object")
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise BadEventError(f"the value field {name!r} is not valid Unicode") from None
    return value


@dataclass(frozen=True)
class Schedule:
    """Fixed windows of event time, each held open for ``max_delay`` seconds past its end.

    The source's watermark knows when messages arrived, and nothing of the time field inside
    them. So Beam's timestamps and windows here run ``max_delay`` ahead of event time: no event
    moves back behind the watermark, where the runner would drop it unseen.
    """

    length: int
    max_delay: int

    def windows(self) -> FixedWindows:
        return FixedWindows(self.length, offset=self.max_delay)

    def start_of(self, window: Any) -> int:
        """The second of event time at which a Beam window starts."""
        return int(window.start.seconds()) - self.max_delay

    def timestamp(self, time: int, arrival: int) -> int:
        """Beam's timestamp for an event. All three are in microseconds."""
        length, delay = self.length * _SECOND, self.max_delay * _SECOND
        if arrival >= time - time % length + length + delay:
            raise BadEventError(
                "late: its window had closed when it arrived; see --max_delay and --time_unit"
            )
        if time > arrival + length + delay:
            raise BadEventError(
                "its time is over a window and --max_delay ahead of its arrival; see --time_unit"
            )
        return max(time + delay, arrival)


class ReadEvents(beam.PTransform):
    """Messages to two outputs: windowed ``(key, symbol)`` pairs, and dead letters as JSON."""

    def __init__(self, fields: Fields, schedule: Schedule) -> None:
        super().__init__()
        self._fields = fields
        self._schedule = schedule

    def expand(self, messages: beam.PCollection) -> Any:
        parse = beam.ParDo(_ParseFn(self._fields, self._schedule))
        outputs = messages | "Parse" >> parse.with_outputs(_DEAD_LETTERS, main="pairs")
        pairs = outputs.pairs | "Window" >> beam.WindowInto(self._schedule.windows())
        pairs.element_type = beam.typehints.Tuple[str, Any]
        return pairs, outputs[_DEAD_LETTERS]


class _ParseFn(beam.DoFn):
    def __init__(self, fields: Fields, schedule: Schedule) -> None:
        self._fields = fields
        self._schedule = schedule
        self._dead_letters = Metrics.counter("monitor", "dead_letters")

    def process(self, message: Any, arrival: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
        try:
            key, symbol, time = self._fields.read(message)
            time = arrival.micros if time is None else time
            timestamp = self._schedule.timestamp(time, arrival.micros)
        except BadEventError as error:
            self._dead_letters.inc()
            yield beam.pvalue.TaggedOutput(_DEAD_LETTERS, _dead_letter(message or b"", error))
        else:
            yield TimestampedValue((key, symbol), Timestamp(micros=timestamp))


def _dead_letter(message: bytes, error: BadEventError) -> str:
    quoted = message[:MAX_QUOTED_BYTES].decode(errors="backslashreplace")
    return json.dumps({"reason": str(error), "event": quoted, "bytes": len(message)})
