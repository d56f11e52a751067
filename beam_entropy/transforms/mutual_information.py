"""``MutualInformation``: how much two fields of each key and window's rows say of each other."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

from beam_entropy import parameters
from beam_entropy.sketch.entropy_sketch import EntropySketch, empty_sketch
from beam_entropy.sketch.information import adjusted_information
from beam_entropy.sketch.rows import AdjustedInformation
from beam_entropy.sketch.settings import DEFAULT_SIZE, checked
from beam_entropy.transforms.combining.combiners import InformationCombiner
from beam_entropy.transforms.combining.steps import Combined


class AdjustedInformationCombiner(InformationCombiner):
    """Its sketches of x and y also keep a sample of their counts, but no value's text."""

    def result_type(self) -> type:
        return AdjustedInformation

    def _empty(self) -> list[EntropySketch]:
        sampling = dataclasses.replace(self.settings, describe=True)
        return [empty_sketch(settings) for settings in (sampling, sampling, self.settings)]

    def _result(self, sketches: Sequence[EntropySketch]) -> AdjustedInformation:
        return adjusted_information(*sketches)


class MutualInformation(Combined):
    """From ``(key, (x, y))`` to ``(key, InformationEstimate)``, for exactly those elements.

    It holds three sketches for each key and window: of x, of y and of the pair. The result is
    exact while the pairs are few enough for an exact sketch. A row with either side missing is
    skipped and counted. Two arrays of one length in the place of x and y are a batch of rows.

    On few rows of many values, mutual information is far above zero by chance alone. To rank
    fields, give ``chance=True`` and rank by ``above_chance``.

    Args:
        size: The most bytes for each of the three sketches, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that each entropy is within this, in ``unit``.
        delta: The probability that the true value lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take ``(key, ((x, y), weight))``.
        seed: Picks the pseudo-random draws.
        chance: Give ``AdjustedInformation`` rows, which also say what unrelated fields would
            give. The sketches of x and y each take up to 7 KiB more.
    """

    name = "MutualInformation"
    width = 2
    Globally: ClassVar[type["MutualInformation"]]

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
        chance: bool = False,
    ) -> None:
        settings = checked(size, epsilon, delta, unit, missing, seed)
        adjusted = parameters.check_flag("chance", chance)
        combiner = AdjustedInformationCombiner if adjusted else InformationCombiner
        super().__init__(combiner(settings, parameters.check_flag("weighted", weighted)))


class _MutualInformationGlobally(MutualInformation):
    """From ``(x, y)`` to ``InformationEstimate``: one stream a window."""

    keyed = False


MutualInformation.Globally = _MutualInformationGlobally
