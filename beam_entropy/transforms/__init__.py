"""The Beam transforms."""

import apache_beam as beam

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch.rows import Description, Divergence, InformationEstimate

for _row in (EntropyEstimate, Description, Divergence, InformationEstimate):
    beam.coders.registry.register_coder(_row, beam.coders.RowCoder)
