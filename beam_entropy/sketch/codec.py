"""A sketch as bytes, and back. docs/stored-formats.md describes the format."""

import functools
import math
import struct
from typing import Any

from beam_entropy.sketch import wire
from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.draws import REGISTERS
from beam_entropy.sketch.sample import NO_LIMIT
from beam_entropy.sketch.settings import DESCRIPTION_BYTES, MAX_SIZE, Settings, checked
from beam_entropy.sketch.summary import Summary
from beam_entropy.sketch.tally import FEW, SymbolTally
from beam_entropy.sketch.weights import Total
from beam_entropy.sketch.wire import FormatError, Reader

MAGIC = b"BESK"
#: The format's versions. The second is the first with a description after its body.
PLAIN, DESCRIBED = 1, 2

_SETTINGS = struct.Struct("<BIQd")  # Options, size, seed, delta.
SETTINGS_SIZE = _SETTINGS.size
_FLOAT = struct.Struct("<d")
_NATS, _MISSING_IS_SYMBOL = 1, 2
#: The layout byte: the struct code of an exact sketch's weights or _SUMMARY, then two flags.
_WEIGHT_CODES = "BHId"
_SUMMARY = 4
_LAYOUT_MASK, _SEEN_HAS_REST, _SKIPPED_HAS_REST = 7, 8, 16
#: The magic and the version, the settings, four counters and the checksum.
_SHORTEST = 5 + SETTINGS_SIZE + 4 + 4


def encode(tally: SymbolTally, seen: Total, skipped: Total) -> bytes:
    """Return the bytes of a settled tally."""
    settings, summary = tally.settings, tally.summary
    if summary is None:
        layout, count, body = _exact_body(tally, whole=not seen.rest)
    else:
        layout, count = _SUMMARY, len(summary.table.weights)
        body = wire.table_bytes(summary.table) + wire.floats_bytes(summary.totals) + summary.codes
    rests = b""
    if seen.rest:
        layout, rests = layout | _SEEN_HAS_REST, _FLOAT.pack(seen.rest)
    if skipped.rest:
        layout, rests = layout | _SKIPPED_HAS_REST, rests + _FLOAT.pack(skipped.rest)
    counters = wire.varints(layout, seen.whole, skipped.whole, count)
    data = settings_bytes(settings) + counters + rests + body
    if settings.describe:
        data += _description(summary) + wire.names_bytes(tally.names)
    return wire.sealed(MAGIC, DESCRIBED if settings.describe else PLAIN, data)


def decode(data: Any) -> tuple[SymbolTally, Total, Total]:
    """Check and read bytes."""
    try:
        return _decode(data)
    except FormatError as error:
        raise ValueError(f"not a valid EntropySketch: {error}") from None


def _decode(data: Any) -> tuple[SymbolTally, Total, Total]:
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"a stored sketch must be bytes, not {type(data).__name__}")
    if len(data) > MAX_SIZE:
        most = MAX_SIZE + DESCRIPTION_BYTES * (data[4] == DESCRIBED)
        if len(data) > most:
            raise FormatError(f"{len(data):,} bytes is more than the largest size, {most:,}")
    reader = wire.unsealed(MAGIC, DESCRIBED, data, _SHORTEST)
    settings = settings_in(reader.take(_SETTINGS.size), describe=reader.data[4] == DESCRIBED)
    tally = SymbolTally(settings)
    layout, seen_whole, skipped_whole, count = reader.varints(4)
    if layout >= 2 * _SKIPPED_HAS_REST or layout & _LAYOUT_MASK > _SUMMARY:
        raise FormatError(f"its layout {layout} is unknown")
    seen = Total(seen_whole, reader.rest() if layout & _SEEN_HAS_REST else 0.0)
    skipped = Total(skipped_whole, reader.rest() if layout & _SKIPPED_HAS_REST else 0.0)
    if layout & _LAYOUT_MASK == _SUMMARY:
        held = _read_summary(reader, count, tally)
    else:
        held = _read_exact(reader, count, _WEIGHT_CODES[layout & _LAYOUT_MASK], tally)
    if not math.isclose(held, seen.as_float(), rel_tol=1e-5):
        raise FormatError(f"it holds a weight of {held:g} but claims {seen.as_float():g}")
    if settings.describe:
        _read_description(reader, tally, held)
    reader.finish()
    return tally, seen, skipped


def settings_bytes(settings: Settings) -> bytes:
    """The stored settings. ``describe`` is not among them, since the version implies it."""
    options = _NATS * (settings.unit == "nats") + _MISSING_IS_SYMBOL * (settings.missing != "skip")
    return _SETTINGS.pack(options, settings.size, settings.seed, settings.delta)


@functools.cache
def _few_struct(count: int, code: str) -> struct.Struct:
    return struct.Struct(f"<{count}q{count}{code}")


@functools.lru_cache(maxsize=64)
def settings_in(data: bytes, describe: bool) -> Settings:
    options, size, seed, delta = _SETTINGS.unpack(data)
    if options > _NATS | _MISSING_IS_SYMBOL:
        raise FormatError(f"its options {options} are unknown")
    unit = "nats" if options & _NATS else "bits"
    missing = "symbol" if options & _MISSING_IS_SYMBOL else "skip"
    try:
        return checked(size, None, delta, unit, missing, seed, describe)
    except ValueError as error:
        raise FormatError(f"its {error}") from None


def _exact_body(tally: SymbolTally, whole: bool) -> tuple[int, int, bytes]:
    """Return the layout, the count and the body."""
    few, counts = tally.few, tally.counts
    layout = 3
    if whole:
        largest = max(few.values() or (0,)) if counts is None else float(counts.weights.max())
        layout = 0 if largest < 2**8 else 1 + (largest >= 2**16) + (largest >= 2**32)
    code = _WEIGHT_CODES[layout]
    if counts is not None:
        weights = counts.weights.astype("<" + code).tobytes()
        return layout, len(counts.weights), counts.fingerprints.astype("<i8").tobytes() + weights
    fingerprints = sorted(few)
    values = map(few.__getitem__, fingerprints)
    packer = _few_struct(len(few), code)
    return (
        layout,
        len(few),
        packer.pack(*fingerprints, *(map(math.trunc, values) if layout < 3 else values)),
    )


def _read_exact(reader: Reader, count: int, code: str, tally: SymbolTally) -> float:
    """Fill the tally, and return the weight that it holds."""
    _check_count(count, tally.settings.capacity)
    if count > FEW:
        tally.counts = Counts(reader.increasing(count, "q"), reader.weights(count, code))
        return float(tally.counts.weights.sum())
    packer = _few_struct(count, code)
    values = packer.unpack(reader.take(packer.size))
    weights = values[count:]
    tally.few = dict(zip(values, map(float, weights), strict=False))
    if len(tally.few) < count or (count and min(weights) <= 0):
        raise FormatError("its table repeats a symbol or holds a weight that is not positive")
    return float(sum(weights))


def _read_summary(reader: Reader, count: int, tally: SymbolTally) -> float:
    """Fill the tally, and return the weight that it holds."""
    settings = tally.settings
    _check_count(count, settings.entries)
    table, totals = reader.table(count), reader.weights(settings.buckets, positive=False)
    tally.summary = Summary(table, totals, reader.take(3 * REGISTERS * settings.buckets))
    return float(table.weights.sum() + totals.sum())


def _description(summary: Summary | None) -> bytes:
    if summary is None:
        return b""
    sample, leaders = summary.sample, summary.leaders
    counts = (0 if part is None else len(part.weights) for part in (sample, leaders))
    return b"".join(
        (
            wire.varints(*counts),
            b"" if sample is None else wire.sample_bytes(sample),
            b"" if leaders is None else wire.table_bytes(leaders),
        )
    )


def _read_description(reader: Reader, tally: SymbolTally, held: float) -> None:
    settings = tally.settings
    if tally.summary is not None:
        sampled, leading = reader.varints(2)
        _check_count(sampled, settings.sampled)
        _check_count(leading, settings.leaders)
        sample = reader.sample(sampled) if sampled else None
        leaders = reader.table(leading) if leading else None
        if sample is not None and sample.limit < NO_LIMIT and sampled < settings.sampled:
            raise FormatError("its sample has left symbols out, but is not full")
        if any(part and part.weights.sum() > held * (1 + 1e-5) for part in (sample, leaders)):
            raise FormatError("its description holds more weight than its body")
        tally.summary = tally.summary._replace(sample=sample, leaders=leaders)
    tally.names = reader.names(settings.room_for_names(exact=tally.summary is None))


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise FormatError(f"it claims {count:,} symbols where its size allows {most:,}")
