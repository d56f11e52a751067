"""A flat row that waits in a job's state is a pickle, which finds its classes here."""

from beam_entropy.transforms.flat_rows.flat import FlatRow, Items

__all__ = ["FlatRow", "Items"]
