"""What an unbounded job keeps for a key, as it is stored.

A waiting window is JSON text:

    version 2   {"end": milliseconds, "sketch": base64}, or "estimate" with its fields
    version 1   [second of event time at which it starts, the estimate's fields]

So is a key's progress, beside which version 2 keeps the detector's own bytes:

    version 2   [2, last window's end, whether its silence is dealt with, whether it is suspected]
    version 1   [1, the seven fields of a ``Baseline``]

Version 1 is what the first release of the monitor wrote.
"""

import base64
import json
from collections.abc import Iterable
from operator import itemgetter

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.shifts import Baseline, ShiftDetector
from beam_entropy.transforms.judging.series import Series, Summary

VERSION = 2


def window_text(end: int, summary: Summary) -> str:
    if isinstance(summary, bytes):
        return json.dumps({"end": end, "sketch": base64.b64encode(summary).decode()})
    return json.dumps({"end": end, "estimate": summary._asdict()})


def end_in(text: str) -> int:
    return int(json.loads(text)["end"])


def read_windows(texts: Iterable[str], first_end: int) -> list[tuple[int, Summary]]:
    """The waiting windows, earliest first.

    Version 1 kept time on a clock of its own, with the key's timer at the close of the first
    window. So ``first_end``, which that timer tells, places them all.
    """
    windows: list[tuple[int, Summary]] = []
    old = []
    for window in map(json.loads, texts):
        if isinstance(window, list):
            old.append(window)
        elif "sketch" in window:
            windows.append((window["end"], base64.b64decode(window["sketch"])))
        else:
            windows.append((window["end"], EntropyEstimate(**window["estimate"])))
    first_start = min((start for start, _ in old), default=0)
    for start, fields in old:
        windows.append((first_end + 1000 * (start - first_start), EntropyEstimate(**fields)))
    return sorted(windows, key=itemgetter(0))


def progress_text(series: Series, suspected: bool) -> str:
    return json.dumps([VERSION, series.last_end, series.silent, suspected])


def restore(series: Series, progress: str | None, detector: bytes | None) -> bool:
    """Fill in a new series, under its own arguments. Return whether silence was suspected."""
    if progress is None:
        return False
    version, *fields = json.loads(progress)
    if version == 1 and isinstance(series.policy.detector, ShiftDetector):
        series.detector = series.policy.detector.resume(Baseline(*fields))
        return False
    if version != VERSION or detector is None:
        raise ValueError(
            f"a stored baseline has version {version}; this reads 1 and {VERSION}. "
            "Resume with the release that wrote it"
        )
    series.detector = series.policy.detector.resume(detector)
    series.last_end, series.silent, suspected = fields
    return bool(suspected)
