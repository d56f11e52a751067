"""The one way in: pairs, rows or tables become batches of fingerprints for each key and window."""

from beam_entropy.transforms.gather.batch import Batch, Shape
from beam_entropy.transforms.gather.fields import Fields
from beam_entropy.transforms.gather.step import Gathered, Source, gather
from beam_entropy.transforms.gather.tables import Columns

__all__ = ["Batch", "Columns", "Fields", "Gathered", "Shape", "Source", "gather"]
