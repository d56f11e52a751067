"""Whole tables: a sketch of every field, and a detector of which changed. Imports no Beam."""

from beam_entropy.tables.detector import TableDetector
from beam_entropy.tables.rows import Cause, FieldChange, TableShift
from beam_entropy.tables.table_sketch import TableSketch

__all__ = ["Cause", "FieldChange", "TableDetector", "TableShift", "TableSketch"]
