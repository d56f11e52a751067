"""``MutualInformation``: how much two fields of each key and window's rows say of each other."""

from typing import ClassVar

from beam_entropy import parameters
from beam_entropy.sketch.settings import DEFAULT_SIZE, checked
from beam_entropy.transforms.combining.combiners import InformationCombiner
from beam_entropy.transforms.combining.steps import Combined


class MutualInformation(Combined):
    """From ``(key, (x, y))`` to ``(key, InformationEstimate)``, for exactly those elements.

    It holds three sketches for each key and window: of x, of y and of the pair. The result is
    exact while the pairs are few enough for an exact sketch. A row with either side missing is
    skipped and counted. Two arrays of one length in the place of x and y are a batch of rows.

    On few rows of many values, mutual information is far above zero by chance alone.

    Args:
        size: The most bytes for each of the three sketches, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that each entropy is within this, in ``unit``.
        delta: The probability that the true value lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take ``(key, ((x, y), weight))``.
        seed: Picks the pseudo-random draws.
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
    ) -> None:
        settings = checked(size, epsilon, delta, unit, missing, seed)
        super().__init__(InformationCombiner(settings, parameters.check_flag("weighted", weighted)))


class _MutualInformationGlobally(MutualInformation):
    """From ``(x, y)`` to ``InformationEstimate``: one stream a window."""

    keyed = False


MutualInformation.Globally = _MutualInformationGlobally
