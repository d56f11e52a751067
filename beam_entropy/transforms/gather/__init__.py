"""The one way in: pairs, rows or tables become batches of fingerprints for each key and window.

An element goes through these in order. ``transform`` picks a DoFn from ``fn``. One of the
``readers`` finds the element's key, window and value. The ``buffer`` holds it until the bundle
ends, and ``emitting`` puts each ``Batch`` in its window. What cannot be used goes to
``dead_letters``, and ``lateness`` reports what the engine will drop.
"""

from beam_entropy.rows.columns import Columns
from beam_entropy.transforms.gather.batch import Batch, Shape
from beam_entropy.transforms.gather.fields import Fields
from beam_entropy.transforms.gather.source import TransformInput
from beam_entropy.transforms.gather.transform import Gathered, gather

__all__ = ["Batch", "Columns", "Fields", "Gathered", "Shape", "TransformInput", "gather"]
