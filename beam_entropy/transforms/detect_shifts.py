"""``DetectShifts``: whether each window of each key differs from the key's past, and how."""

import copy
import dataclasses
from typing import Any, ClassVar

import apache_beam as beam

from beam_entropy.shifts import DEFAULTS, ShiftDetector
from beam_entropy.sketch.settings import DEFAULT_SIZE
from beam_entropy.tables import TableDetector, TableShift, TableSketch
from beam_entropy.transforms.judging.bounded import JudgeByKeyedWindow
from beam_entropy.transforms.judging.in_order import JudgeInOrder, check_windowing
from beam_entropy.transforms.judging.series import FORGET_AFTER, Policy, widest_bounds
from beam_entropy.transforms.on_fields import TableMeasure
from beam_entropy.transforms.packing.settings import CanPack
from beam_entropy.transforms.sketch_entropy import SketchEntropy


class DetectShifts(CanPack, TableMeasure):
    """Judges each key's windows in the order of time: (key, symbol) -> (key, Shift).

    Each window is sketched, and handed to the key's own ``ShiftDetector``. Its row is in that
    window. A key that has finished learning and then goes silent gets one flagged row, in the
    empty window. The end of the input, or a drain, makes no key silent.

    The input needs windows that do not merge, with the default trigger and no allowed lateness.
    ``on_fields`` watches every field of a table instead, and gives ``TableShift`` rows.

    Args:
        sigmas: How unusual a window must be. More gives fewer false alarms, and more misses.
        warm_up: Windows to learn from before judging.
        memory: After this many flagged windows in a row, the key learns again.
        min_change: The least change of entropy that is flagged, in bits.
        silent_after: Empty windows in a row that make a key silent.
        forget_after: Empty windows in a row after which a key's state is deleted.
        size: The most bytes of a window's sketch, less the names of its heaviest values.
        epsilon: Pick the size instead, so that the entropy's error is within this, in ``unit``.
        delta: The probability that the true entropy lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take ``(key, (symbol, weight))``.
        seed: Picks the sketches' pseudo-random draws.
        once: Flag only the first window of an incident.
        volume: Also flag a count of elements that is far from the usual.
    """

    name = "DetectShifts"
    feeds_detector = True
    Globally: ClassVar[type["DetectShifts"]]

    def __init__(
        self,
        sigmas: float = DEFAULTS.sigmas,
        *,
        warm_up: int = DEFAULTS.warm_up,
        memory: int = DEFAULTS.memory,
        min_change: float = DEFAULTS.min_change,
        silent_after: int = 1,
        forget_after: int = FORGET_AFTER,
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        weighted: bool = False,
        seed: int = 0,
        once: bool = False,
        volume: bool = False,
    ) -> None:
        super().__init__()
        self._sketch = SketchEntropy(
            size=size,
            epsilon=epsilon,
            delta=delta,
            unit=unit,
            missing=missing,
            weighted=weighted,
            seed=seed,
            describe=True,
        ).as_bytes()
        self._rule: dict[str, Any] = {
            "sigmas": sigmas,
            "warm_up": warm_up,
            "memory": memory,
            "min_change": min_change,
            "once": once,
            "volume": volume,
        }
        detector = ShiftDetector(**self._rule, max_width=widest_bounds(epsilon))
        self._policy = Policy(detector, silent_after, forget_after)

    def result_type(self) -> type:
        return self._policy.row_type

    def for_table(self, fields: Any, measurements: Any, codes: Any) -> "DetectShifts":
        transform = copy.copy(self)
        transform._sketch = self._sketch.for_table(fields, measurements, codes)
        transform._policy = dataclasses.replace(
            self._policy,
            detector=TableDetector(**self._rule),
            sketch_type=TableSketch,
            row_type=TableShift,
        )
        return transform

    def display_data(self) -> dict[str, Any]:
        silence = {name: getattr(self._policy, name) for name in ("silent_after", "forget_after")}
        return {**self._sketch.display_data(), **self._rule, **silence}

    def expand(self, pcoll: beam.PCollection) -> Any:
        source = self.source(pcoll, only_key="")
        key_type, windowing = source.key_type(), source.windowing()
        check_windowing(windowing)
        sketch = self.lend_input(self._sketch)
        sketch.feeds_detector = True
        sketches = pcoll | "Entropy" >> sketch
        if self.dead_letters:
            sketches, letters = sketches
        if source.windows_in_key:
            shifts = sketches | "Flag" >> JudgeByKeyedWindow(self._policy, source)
            shifts = source.in_windows(shifts, self.result_type())
        else:
            if not self.keyed:
                sketches |= "AddKey" >> beam.WithKeys(source.only_key)
            judge = JudgeInOrder(self._policy, key_type, windowing.windowfn, self.packing)
            shifts = sketches | "Flag" >> judge
        if not self.keyed:
            shifts |= "DropKey" >> beam.Values().with_output_types(self.result_type())
        return (shifts, letters) if self.dead_letters else shifts


class _DetectShiftsGlobally(DetectShifts):
    """Judges the windows of the whole stream: symbol -> Shift."""

    keyed = False


DetectShifts.Globally = _DetectShiftsGlobally
