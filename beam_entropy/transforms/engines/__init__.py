"""Everything that exists only for the sake of an engine or of a running job.

``kinds`` tells which engine a pipeline has, ``quirks`` works round their faults, ``savepoints``
keeps a job's graph as the releases built it, and ``internals`` is the only user of Beam's private
parts.
"""

# Copies of the example monitor import these from here.
from beam_entropy.transforms.engines.kinds import streams_on_flink
from beam_entropy.transforms.engines.quirks import fire_timers_once, keep_bundles_whole

__all__ = ["fire_timers_once", "keep_bundles_whole", "streams_on_flink"]
