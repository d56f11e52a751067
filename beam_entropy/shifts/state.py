"""All that a detector remembers, as bytes and back. docs/shifts.md describes the format."""

import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from beam_entropy.shifts.history import COLUMNS, LENGTH, History
from beam_entropy.shifts.level import Baseline, Rule
from beam_entropy.shifts.reference import Reference

MAGIC = b"BESD"
VERSION = 1

_START = struct.Struct("<4sB")
_RULE = struct.Struct("<IIddd")
_BASELINE = struct.Struct("<IddddI")
#: Windows, flagged in a row, silent, nats, rows of history; each reference's missing and bytes.
_COUNTS = struct.Struct("<II??HdIdI")
_CHECKSUM = struct.Struct("<I")
_HEADER_SIZE = _START.size + _RULE.size + _BASELINE.size + _COUNTS.size


class State(NamedTuple):
    """Never changed in place, so an update that raises leaves the detector as it was."""

    baseline: Baseline = Baseline()
    #: The windows that the references have learned from, counted up to ``memory``.
    windows: int = 0
    flagged_in_a_row: int = 0
    silent: bool = False
    unit: str = "bits"
    recent: Reference = Reference()
    long_run: Reference = Reference()
    history: History = History()


def encode(rule: Rule, state: State) -> bytes:
    recent, long_run, rows = state.recent, state.long_run, state.history.rows
    parts = (
        _START.pack(MAGIC, VERSION),
        _RULE.pack(rule.warm_up, rule.memory, rule.sigmas, rule.min_change, rule.max_width),
        _BASELINE.pack(*state.baseline[:6]),
        _COUNTS.pack(
            *(state.windows, state.flagged_in_a_row, state.silent, state.unit == "nats", len(rows)),
            *(recent.missing, len(recent.sketch), long_run.missing, len(long_run.sketch)),
        ),
        recent.sketch,
        long_run.sketch,
        rows.astype("<f4").tobytes(),
    )
    data = b"".join(parts)
    return data + _CHECKSUM.pack(zlib.crc32(data))


def decode(data: Any) -> tuple[Rule, State]:
    data = _verified(data)
    rule = Rule(*_RULE.unpack_from(data, _START.size))
    baseline = Baseline(*_BASELINE.unpack_from(data, _START.size + _RULE.size))
    counts = _COUNTS.unpack_from(data, _HEADER_SIZE - _COUNTS.size)
    windows, run, silent, nats, rows, recent_missing, recent_size, long_missing, long_size = counts
    middle = _HEADER_SIZE + recent_size
    end = middle + long_size
    if rows > LENGTH or len(data) != end + 4 * COLUMNS * rows:
        raise _damaged("its parts do not add up to its length")
    history = np.frombuffer(data, "<f4", rows * COLUMNS, end).reshape(rows, COLUMNS)
    return rule, State(
        baseline,
        windows,
        run,
        silent,
        "nats" if nats else "bits",
        Reference(data[_HEADER_SIZE:middle], recent_missing),
        Reference(data[middle:end], long_missing),
        History(history),
    )


def _verified(data: Any) -> bytes:
    """Return the bytes before the checksum."""
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"a detector's state must be bytes, not {type(data).__name__}")
    stored = bytes(data)
    if not stored.startswith(MAGIC):
        raise ValueError("these bytes are not the result of ShiftDetector.to_bytes")
    body, checksum = stored[: -_CHECKSUM.size], stored[-_CHECKSUM.size :]
    if len(body) < _START.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
        raise _damaged("its checksum does not match")
    version = _START.unpack_from(body)[1]
    if version > VERSION:
        raise ValueError(
            f"a detector's state has format version {version} and this release reads up to "
            f"{VERSION}; upgrade beam-entropy"
        )
    if version != VERSION or len(body) < _HEADER_SIZE:
        raise _damaged("its version or length is wrong")
    return body


def _damaged(why: str) -> ValueError:
    return ValueError(f"a detector's state is damaged: {why}")
