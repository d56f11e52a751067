"""A table's detector as bytes, and back. docs/stored-formats.md has the format."""

import itertools
import struct
from typing import Any

import numpy as np

from beam_entropy.shifts.history import LENGTH, History
from beam_entropy.shifts.incident import Incident
from beam_entropy.shifts.level import Rule
from beam_entropy.shifts.profile import Profile
from beam_entropy.shifts.profile_codec import decode_profile, encode_profile
from beam_entropy.sketch.wire import Reader, sealed, unsealed, varints
from beam_entropy.tables import codec, kinds
from beam_entropy.tables.field_past import FieldPast
from beam_entropy.tables.histogram_codec import histogram_bytes, read_histogram
from beam_entropy.tables.judging import TablePast
from beam_entropy.tables.ranks import PAST_SIZE
from beam_entropy.tables.settings import MAX_FIELDS

MAGIC = b"BETD"
VERSION = 1

#: Warm-up, memory, sigmas, min_change, once and volume.
_RULE = struct.Struct("<IIdd??")
#: Windows, silent, the incident, and whether there are settings.
_TABLE = struct.Struct("<I?B?")
#: Highest, rising, dated, and whether there are a profile by rank and past numbers.
_FIELD = struct.Struct("<ddd??")


def encode(rule: Rule, past: TablePast) -> bytes:
    parts = [
        _RULE.pack(rule.warm_up, rule.memory, rule.sigmas, rule.min_change, rule.once, rule.volume),
        _TABLE.pack(past.windows, past.silent, past.incident, past.settings is not None),
        b"" if past.settings is None else codec.settings_bytes(past.settings),
        _profile_bytes(past.volume),
        varints(len(past.highest.rows)),
        past.highest.rows.astype("<f2").tobytes(),
        varints(len(past.fields)),
    ]
    for name, field in past.fields.items():
        has = field.by_rank is not None, field.numbers is not None
        parts += (
            codec.text_bytes(name),
            varints(field.kinds, field.windows, field.absent),
            _FIELD.pack(field.highest, field.rising, field.dated, *has),
            _profile_bytes(field.by_value),
            b"" if field.by_rank is None else _profile_bytes(field.by_rank),
            b"" if field.numbers is None else histogram_bytes(field.numbers),
        )
    parts.append(bytes(name in past.alerted for name in past.fields))
    return sealed(MAGIC, VERSION, b"".join(parts))


def decode(data: Any) -> tuple[Rule, TablePast]:
    """Check and read bytes."""
    try:
        reader = unsealed(MAGIC, VERSION, data)
        warm_up, memory, sigmas, min_change, once, volume = _RULE.unpack(reader.take(_RULE.size))
        rule = Rule(warm_up, memory, sigmas, min_change, once=once, volume=volume)
        windows, silent, incident, has_settings = _TABLE.unpack(reader.take(_TABLE.size))
        settings = codec.read_settings(reader) if has_settings else None
        rows = _read_profile(reader)
        scores = np.frombuffer(reader.take(2 * codec.read_count(reader, LENGTH)), "<f2")
        count = codec.read_count(reader, MAX_FIELDS)
        fields = {codec.read_text(reader): _read_field(reader) for _ in range(count)}
        alerted = frozenset(itertools.compress(fields, reader.take(count)))
        reader.finish()
        highest = History(scores.reshape(-1, 1))
        past = TablePast(settings, fields, rows, highest, windows, silent, Incident(incident))
        return rule, past._replace(alerted=alerted)
    except ValueError as error:
        raise ValueError(f"not a valid TableDetector: {error}") from None


def _profile_bytes(profile: Profile) -> bytes:
    return codec.sized(encode_profile(profile))


def _read_profile(reader: Reader) -> Profile:
    return decode_profile(codec.read_sized(reader))


def _read_field(reader: Reader) -> FieldPast:
    seen, (windows, absent) = codec.read_count(reader, kinds.ALL), reader.varints(2)
    highest, rising, dated, has_ranks, has_numbers = _FIELD.unpack(reader.take(_FIELD.size))
    by_value = _read_profile(reader)
    by_rank = _read_profile(reader) if has_ranks else None
    numbers = read_histogram(reader, PAST_SIZE) if has_numbers else None
    return FieldPast(by_value, by_rank, numbers, seen, windows, absent, highest, rising, dated)
