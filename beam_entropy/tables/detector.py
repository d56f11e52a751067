"""``TableDetector``."""

from typing import Any

from beam_entropy import parameters
from beam_entropy.shifts.detector import DEFAULTS, MAX_MEMORY, ShiftDetector
from beam_entropy.shifts.incident import Incident
from beam_entropy.shifts.shift import ONGOING
from beam_entropy.tables.detector_codec import decode, encode
from beam_entropy.tables.judging import TablePast, judge, judge_silence, skipped
from beam_entropy.tables.rows import TableShift
from beam_entropy.tables.table_sketch import TableSketch, contents_of


class TableDetector:
    """Says of each window of a table, in order, whether any field is unlike its past.

    Each field is judged as ``ShiftDetector`` judges one, and numbers by their ranges too. The
    threshold rises with the number of fields, so that the whole table raises about as many false
    alarms as one field would. Ids, times and a batch's own date do not flag by being new.

    Args:
        sigmas: The score above which a window is flagged, at most 10. Lower misses less, and
            raises more false alarms.
        warm_up: Windows to learn from before judging, from 3 to ``memory``.
        memory: After a field is flagged in this many windows in a row, the change is taken to
            last and that field is learned again. The others are still judged.
        min_change: The least change of a field's entropy that is flagged, in bits.
        once: Flag only the first window of an incident, and any in which a further field
            changes. The others have the verdict ``"ongoing"``, and the first normal one after
            it ``"recovered"``.
        volume: Also flag a window whose number of rows is far from any that is usual.

    Examples:
        >>> rows = range(999)
        >>> def window(factor):
        ...     sketch = TableSketch()
        ...     sketch.update({"path": f"/{n % 9}", "ms": factor * (20 + n / 100)} for n in rows)
        ...     return sketch
        >>> detector = TableDetector()
        >>> [detector.update(window(1)).verdict for _ in range(10)][-3:]
        ['learning', 'normal', 'normal']
        >>> shift = detector.update(window(3))
        >>> shift.flagged, shift.fields, shift.causes[0].after
        (True, ('ms',), 1.0)
    """

    __slots__ = ("_past", "_rule")

    def __init__(
        self,
        sigmas: float = DEFAULTS.sigmas,
        *,
        warm_up: int = DEFAULTS.warm_up,
        memory: int = DEFAULTS.memory,
        min_change: float = DEFAULTS.min_change,
        once: bool = DEFAULTS.once,
        volume: bool = DEFAULTS.volume,
    ) -> None:
        # The arguments are those of one field's detector, which checks them.
        self._rule = ShiftDetector(
            sigmas, warm_up=warm_up, memory=memory, min_change=min_change, once=once, volume=volume
        )._rule
        self._past = TablePast()

    def update(self, window: TableSketch) -> TableShift:
        """Judge the next window, and learn from the fields that are normal.

        The window is left as it is, and if this raises, so is the detector. A sketch with
        another ``size``, ``seed`` or ``missing`` than the last makes the detector learn again.
        """
        table = contents_of(window)
        if window.samples:
            shift, past = judge(self._rule, self._past, table)
        else:
            shift, past = judge_silence(self._rule, self._past)
        # One field's long incident must not hide another field's.
        ongoing = past.incident if past.alerted.issuperset(shift.fields) else Incident.NONE
        verdict, incident = ongoing.after(shift.verdict, shift.flagged, not window.samples)
        alerted = past.alerted.union(shift.fields) if incident is Incident.CHANGE else frozenset()
        self._past = past._replace(incident=incident, alerted=alerted.intersection(past.fields))
        if self._rule.once:
            return shift._replace(flagged=shift.flagged and verdict != ONGOING, verdict=verdict)
        return shift

    def silence(self) -> TableShift:
        """Judge a window with no rows. The first of a run is flagged, once the table is known."""
        return self.update(TableSketch())

    def skip(self, windows: int) -> None:
        """Record a gap of this many windows, so that a routine still recurs at even intervals."""
        windows = parameters.check_integer("windows", windows, 0, MAX_MEMORY)
        self._past = skipped(self._past, windows)

    def to_bytes(self) -> bytes:
        """Return the arguments and all that was learned, which every later release reads."""
        return encode(self._rule, self._past)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "TableDetector":
        """Read the result of ``to_bytes``. Raise ``ValueError`` if it is cut or damaged."""
        detector = cls.__new__(cls)
        detector._rule, detector._past = decode(data)
        return detector

    def resume(self, past: bytes | bytearray | memoryview) -> "TableDetector":
        """Return a new detector with this one's arguments, and a past from ``to_bytes``."""
        detector = type(self).from_bytes(past)
        detector._rule = self._rule
        return detector

    def __deepcopy__(self, memo: dict[int, Any]) -> "TableDetector":
        detector = type(self).__new__(type(self))
        detector._rule, detector._past = self._rule, self._past  # Neither is ever changed.
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<TableDetector sigmas={self._rule.sigmas} fields={len(self._past.fields)}>"
