"""Sketches of whole tables: which field changed, and how. Imports no Beam."""

from beam_entropy.tables.rows import FieldChange
from beam_entropy.tables.table_sketch import TableSketch

__all__ = ["FieldChange", "TableSketch"]
