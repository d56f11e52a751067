"""All that a detector remembers, as bytes and back. docs/stored-formats.md has the format."""

import functools
import struct
from typing import Any, NamedTuple

from beam_entropy.shifts import version_1
from beam_entropy.shifts.incident import Incident
from beam_entropy.shifts.level import Baseline, Rule
from beam_entropy.shifts.profile import Profile
from beam_entropy.shifts.profile_codec import decode_profile, encode_profile
from beam_entropy.shifts.wire import Cursor, damaged, sealed, unsealed

MAGIC = b"BESD"
VERSION = 2

_START = struct.Struct("<4sB")
_RULE = struct.Struct("<IIddd")
_BASELINE = struct.Struct("<IddddI")
#: Once, volume, silent, nats, the incident, and the bytes of the profile.
_REST = struct.Struct("<????BI")
#: A job loads the same arguments for every key and window.
_rule_of = functools.lru_cache(maxsize=16)(Rule)


class State(NamedTuple):
    """Never changed in place, so an update that raises leaves the detector as it was."""

    baseline: Baseline = Baseline()
    profile: Profile = Profile()
    silent: bool = False
    unit: str = "bits"
    incident: Incident = Incident.NONE


def encode(rule: Rule, state: State) -> bytes:
    profile, nats = encode_profile(state.profile), state.unit == "nats"
    parts = (
        _START.pack(MAGIC, VERSION),
        _RULE.pack(rule.warm_up, rule.memory, rule.sigmas, rule.min_change, rule.max_width),
        _BASELINE.pack(*state.baseline[:6]),
        _REST.pack(rule.once, rule.volume, state.silent, nats, state.incident, len(profile)),
        profile,
    )
    return sealed(b"".join(parts))


def decode(data: Any) -> tuple[Rule, State]:
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"a detector's state must be bytes, not {type(data).__name__}")
    stored = bytes(data)
    if not stored.startswith(MAGIC):
        raise ValueError("these bytes are not the result of ShiftDetector.to_bytes")
    cursor = Cursor(unsealed(stored))
    _, version = cursor.unpack(_START)
    if version > VERSION:
        raise ValueError(
            f"a detector's state has format version {version} and this release reads up to "
            f"{VERSION}; upgrade beam-entropy"
        )
    if not version:
        raise damaged("its version is 0")
    arguments, baseline = cursor.unpack(_RULE), Baseline(*cursor.unpack(_BASELINE))
    if version == 1:
        once = volume = False
        profile, silent, nats = version_1.read(cursor, baseline)
        incident = Incident.SILENCE if silent else Incident.CHANGE if profile.run else Incident.NONE
    else:
        once, volume, silent, nats, incident, size = cursor.unpack(_REST)
        profile = decode_profile(cursor.take(size))
    cursor.finish()
    state = State(baseline, profile, silent, "nats" if nats else "bits", Incident(incident))
    return _rule_of(*arguments, once, volume), state
