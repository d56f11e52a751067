"""The stored fields of a run, in order: its own, the order tests', and its algorithm's."""

import functools

from beam_entropy.estimators.dependence import OrderTest
from beam_entropy.estimators.state import Layout

_RUN_CODES = "B54"  # Flags, missing, sequence.
MOST_MISSING, MOST_SEQUENCE = 2**40 - 1, 2**32 - 1
#: The flags.
FINISHED, CLOSED, DISORDERED = 1, 2, 4


@functools.cache
def layout_of(algorithm_codes: str, version: int) -> Layout:
    return Layout(_RUN_CODES + OrderTest.codes + algorithm_codes, version)
