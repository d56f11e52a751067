"""``CompareSketches``: ``EntropySketch.compare`` on each pair of stored sketches."""

from typing import Any, ClassVar

import apache_beam as beam

from beam_entropy.sketch.rows import Divergence
from beam_entropy.transforms.combining.combiners import as_sketch
from beam_entropy.transforms.gather import Fields, Shape, gather
from beam_entropy.transforms.measure import Measure

_SIDES = Shape(width=2)


class CompareSketches(Measure):
    """From ``(key, (before, after))`` to ``(key, Divergence)``, one for each element.

    Each side is an ``EntropySketch`` or its bytes. A pair that cannot be compared is unusable.
    """

    name = "CompareSketches"
    width = 2
    Globally: ClassVar[type["CompareSketches"]]

    def result_type(self) -> type:
        return Divergence

    def reading(self, fields: Fields) -> "CompareSketches":
        if fields.weight is not None or any(len(side) > 1 for side in fields.values):
            raise ValueError(f"{self.name} takes two fields of stored sketches, and no weight")
        return super().reading(fields)

    def expand(self, pcoll: beam.PCollection) -> Any:
        source = self.source(pcoll)
        rows, letters = gather(source, "Compare", _SIDES, check_value=_compare, is_grouped=False)
        rows = source.in_windows(rows, Divergence)
        if not self.keyed:
            rows |= "DropKey" >> beam.Values().with_output_types(Divergence)
        return rows if letters is None else (rows, letters)


class _CompareSketchesGlobally(CompareSketches):
    """From ``(before, after)`` to ``Divergence``."""

    keyed = False


CompareSketches.Globally = _CompareSketchesGlobally


def _compare(sides: Any) -> Divergence:
    before, after = map(as_sketch, _SIDES.split(sides)[0])
    return before.compare(after)
