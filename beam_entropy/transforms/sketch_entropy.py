"""``SketchEntropy``: the entropy of exactly the elements of each key and window."""

import copy
from typing import Any, ClassVar, TypeVar

from beam_entropy import parameters
from beam_entropy.sketch.settings import DEFAULT_SIZE, checked
from beam_entropy.transforms.combining.combiners import MergeSketches, SketchCombiner
from beam_entropy.transforms.combining.steps import Combined
from beam_entropy.transforms.combining.table_combiner import TableCombiner
from beam_entropy.transforms.on_fields import TableMeasure
from beam_entropy.transforms.packing.settings import CanPack

_Self = TypeVar("_Self", bound="_SketchTransform")


class _SketchTransform(Combined):
    def as_bytes(self: _Self) -> _Self:
        """Return a copy that outputs each sketch's bytes in place of its estimate.

        ``SketchEntropy.Merge`` and ``EntropySketch.from_bytes`` read them.
        """
        transform = copy.copy(self)
        transform._combiner = copy.copy(self._combiner)
        transform._combiner.as_bytes = True
        return transform


class _Merge(_SketchTransform):
    """Merges stored sketches: (key, bytes or EntropySketch) -> (key, EntropyEstimate).

    The sketches of one key and window must have the same ``size``, ``seed`` and ``missing``.

    Args:
        delta: The bounds' failure probability. By default the sketches' own.
        unit: ``"bits"`` or ``"nats"``. By default the sketches' own.
        describe: Output a ``Description``, with what the sketches know of their values.
    """

    name = "SketchEntropy.Merge"
    Globally: ClassVar[type["_Merge"]]

    def __init__(
        self, *, delta: float | None = None, unit: str | None = None, describe: bool = False
    ) -> None:
        super().__init__(MergeSketches(unit, delta, describe))


class _MergeGlobally(_Merge):
    """Merges all the stored sketches of each window: bytes -> EntropyEstimate."""

    keyed = False


class SketchEntropy(CanPack, _SketchTransform, TableMeasure):
    """The entropy of each key's symbols in each window: (key, symbol) -> (key, EntropyEstimate).

    It holds an ``EntropySketch`` for each key and window, so the order of the elements does
    not matter, and any windows and triggers work. A NumPy or Arrow array in the place of a
    symbol is a batch of symbols.

    Args:
        size: The most bytes of state for a key and window, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that the error is within this, in ``unit``.
        delta: The probability that the true entropy lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take (key, (symbol, weight)), or (key, (symbols, weights)) of two arrays.
        seed: Picks the pseudo-random draws. Sketches merge only if it is the same.
        describe: Output a ``Description``, which adds the distinct count and the heaviest values.
            This puts the text of those values into state and into stored bytes.
    """

    name = "SketchEntropy"
    Globally: ClassVar[type["SketchEntropy"]]
    Merge: ClassVar[type[_Merge]] = _Merge

    def __init__(
        self,
        *,
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        weighted: bool = False,
        seed: int = 0,
        describe: bool = False,
    ) -> None:
        settings = checked(size, epsilon, delta, unit, missing, seed, describe)
        super().__init__(SketchCombiner(settings, parameters.check_flag("weighted", weighted)))

    def for_table(self, fields: Any, measurements: Any, codes: Any) -> "SketchEntropy":
        transform = copy.copy(self)
        transform._combiner = TableCombiner(self._combiner, fields, measurements, codes)
        return transform

    def result_fields(self) -> dict[str, Any]:
        if isinstance(self._combiner, TableCombiner) and not self._combiner.as_bytes:
            return self._combiner.row_fields()
        return super().result_fields()


class _SketchEntropyGlobally(SketchEntropy):
    """The entropy of all the symbols of each window: symbol -> EntropyEstimate.

    Empty bounded input in the global window gives one row, whose ``entropy`` is ``None``.
    Any other window gives a row only if it has elements.
    """

    keyed = False


class SketchEntropyFn(SketchCombiner):
    """``SketchEntropy`` as a ``CombineFn``, with the same arguments: symbols -> EntropyEstimate.

    It is for ``aggregate_field``, ``CombinePerKey`` and Beam YAML's ``Combine``, beside other
    aggregates. The transform is faster, has dead letters, and keeps its state small on Flink.

    Args:
        size: The most bytes of a sketch, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that the error is within this, in ``unit``.
        delta: The probability that the true entropy lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take ``(symbol, weight)``.
        seed: Picks the pseudo-random draws.
        describe: Output a ``Description``.
        as_bytes: Output the sketch's bytes in place of its estimate.
    """

    def __init__(
        self,
        *,
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        weighted: bool = False,
        seed: int = 0,
        describe: bool = False,
        as_bytes: bool = False,
    ) -> None:
        settings = checked(size, epsilon, delta, unit, missing, seed, describe)
        super().__init__(settings, parameters.check_flag("weighted", weighted))
        self.as_bytes = parameters.check_flag("as_bytes", as_bytes)
        self.with_output_types(self.result_type())


_Merge.Globally = _MergeGlobally
SketchEntropy.Globally = _SketchEntropyGlobally
