"""A profile as bytes and back, with no version or checksum: those are its container's."""

import struct

import numpy as np

from beam_entropy.shifts.exemplars import MOST_EXEMPLARS, MOST_TRACKED, Exemplars, Tracked
from beam_entropy.shifts.history import LENGTH, History
from beam_entropy.shifts.profile import Profile
from beam_entropy.shifts.routines import MOST_ALARMS, Alarm
from beam_entropy.shifts.scoring import MEASURES
from beam_entropy.shifts.wire import Cursor, damaged, sparse
from beam_entropy.sketch.hashed import Hashing

#: The hashing; windows, clock, run and compared; how many exemplars, tracked values, rows of
#: history and alarms there are; and the bytes of the names.
_HEADER = struct.Struct("<IQ?IQIBBBBBH")
_ALARM = struct.Struct("<ddQQdB")
#: UTF-8 has neither of these bytes.
_BETWEEN_NAMES, _NO_NAME = b"\xff", b"\xfe"


def encode_profile(profile: Profile) -> bytes:
    """Return no bytes for a profile that has learned nothing."""
    if profile.hashing is None:
        return b""
    (tracked, roots, facts), rows, alarms = profile.exemplars, profile.history.rows, profile.alarms
    names = _BETWEEN_NAMES.join(
        [_NO_NAME if name is None else name.encode() for name in tracked.names]
    )
    counts = len(roots), len(tracked.names), len(rows), len(alarms), len(names)
    by_bucket = np.array([profile.deviations.view(np.uint16), *(alarm.roots for alarm in alarms)])
    return b"".join(
        (
            _HEADER.pack(*profile.hashing, *profile[1:5], *counts),
            tracked.fingerprints.astype("<i8", copy=False).tobytes(),
            tracked.places.astype(np.uint8).tobytes(),
            names,
            facts.astype("<f4", copy=False).tobytes(),
            sparse(roots),
            rows.astype("<f2", copy=False).tobytes(),
            sparse(by_bucket),
            *(_ALARM.pack(*alarm[1:]) for alarm in alarms),
        )
    )


def decode_profile(data: bytes) -> Profile:
    if not data:
        return Profile()
    cursor = Cursor(data)
    header = cursor.unpack(_HEADER)
    hashing, (windows, clock, run, compared) = Hashing(*header[:3]), header[3:7]
    exemplars, values, rows, alarms, name_bytes = header[7:]
    within = values <= MOST_TRACKED and rows <= LENGTH and alarms <= MOST_ALARMS
    if not (within and hashing.sketch_buckets and 0 < exemplars <= MOST_EXEMPLARS):
        raise damaged("a count is out of range")
    buckets = hashing.buckets
    fingerprints, places = cursor.array("<i8", values), cursor.array("u1", values)
    texts = cursor.take(name_bytes).split(_BETWEEN_NAMES) if values else []
    if len(texts) != values or max(places.tobytes(), default=0) >= buckets:
        raise damaged("its values do not match their names or buckets")
    names = tuple([None if text == _NO_NAME else text.decode() for text in texts])
    facts = cursor.array("<f4", 4 * exemplars).reshape(exemplars, 4)
    roots = cursor.sparse(exemplars, values + buckets)
    history = cursor.array("<f2", rows * len(MEASURES)).reshape(rows, len(MEASURES))
    deviations, *mixes = cursor.sparse(1 + alarms, buckets + 1)
    found = tuple([Alarm(mix, *cursor.unpack(_ALARM)) for mix in mixes])
    cursor.finish()
    return Profile(
        *(hashing, windows, clock, run, compared),
        exemplars=Exemplars(Tracked(fingerprints, places.astype(np.int64), names), roots, facts),
        deviations=deviations.view(np.float16),
        history=History(history),
        alarms=found,
    )
