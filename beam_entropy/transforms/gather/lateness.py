"""Reports rows that the engine drops because their window has closed.

An element that is itself behind the watermark looks like any other to the gather step. Only a
timer can tell, and only in the global window, where no engine drops anything.
"""

import logging
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.transforms.inputs import count

#: The tag of the gather step's notices: ``(0, (a window's end in microseconds, its new rows))``.
NOTICES = "notices"

_LOGGER = logging.getLogger(__name__)
_MOST_OPEN = 256

# Where the watermark is known to have passed, then the closing times that it has yet to pass.
_TIMES = userstate.ReadModifyWriteStateSpec(
    "times", beam.coders.IterableCoder(beam.coders.VarIntCoder())
)
_NEXT = userstate.TimerSpec("next_closing", beam.TimeDomain.WATERMARK)


class ReportLateFn(beam.DoFn):
    def __init__(self, allowed_lateness: int) -> None:
        self._allowed_lateness = allowed_lateness
        self._has_warned = False

    def process(
        self,
        notice: Any,
        cell: Any = beam.DoFn.StateParam(_TIMES),  # noqa: B008
        timer: Any = beam.DoFn.TimerParam(_NEXT),  # noqa: B008
    ) -> None:
        end, rows = notice[1]
        closing = (end + self._allowed_lateness) // 1000 - 1  # Its last millisecond.
        passed, *ahead = cell.read() or [-(2**62)]
        if closing <= passed:
            count("late_elements", rows)
            if not self._has_warned:
                self._has_warned = True
                _LOGGER.warning(
                    "Rows are coming after the watermark has closed their window. The engine "
                    "drops them, and late_elements counts them; give on_rows a max_delay"
                )
        elif closing not in ahead:
            ahead = sorted([*ahead, closing])[:_MOST_OPEN]
            cell.write([passed, *ahead])
            timer.set(Timestamp(micros=1000 * ahead[0]))

    @userstate.on_timer(_NEXT)  # type: ignore[untyped-decorator]
    def advance(
        self,
        now: Any = beam.DoFn.TimestampParam,
        cell: Any = beam.DoFn.StateParam(_TIMES),  # noqa: B008
        timer: Any = beam.DoFn.TimerParam(_NEXT),  # noqa: B008
    ) -> None:
        passed, *ahead = cell.read()
        passed = max(passed, now.micros // 1000)
        ahead = [closing for closing in ahead if closing > passed]
        cell.write([passed, *ahead])
        if ahead:
            timer.set(Timestamp(micros=1000 * ahead[0]))
