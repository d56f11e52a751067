"""A mergeable entropy sketch and its byte format. Imports no Beam."""

from beam_entropy.sketch.entropy_sketch import EntropySketch
from beam_entropy.sketch.rows import Description, Divergence, HeavyValue, InformationEstimate, Mover

__all__ = [
    "Description",
    "Divergence",
    "EntropySketch",
    "HeavyValue",
    "InformationEstimate",
    "Mover",
]
