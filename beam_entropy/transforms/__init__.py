"""The Beam transforms."""

import apache_beam as beam

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.shifts import Shift
from beam_entropy.sketch.rows import (
    AdjustedInformation,
    Description,
    Divergence,
    InformationEstimate,
)
from beam_entropy.tables.rows import FieldChange, TableShift

for _row in (
    EntropyEstimate,
    Description,
    Divergence,
    InformationEstimate,
    Shift,
    FieldChange,
    TableShift,
    AdjustedInformation,
):
    beam.coders.registry.register_coder(_row, beam.coders.RowCoder)
