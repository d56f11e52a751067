"""The interface of an estimation method: an ``Algorithm``, and the state machine that it starts."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from beam_entropy.symbols import Fingerprints

#: A test says ``alphabet_exceeded`` when its p-value is below exp(-ALPHABET_EVIDENCE).
ALPHABET_EVIDENCE = 8.0
#: No fingerprint can have more entropy, in nats.
MOST_ENTROPY = 64 * math.log(2)


class Bounds(NamedTuple):
    """An estimate and its bounds, in nats."""

    entropy: float
    lower: float
    upper: float

    @property
    def width(self) -> float:
        return self.upper - self.lower


class Reading(NamedTuple):
    """The estimate so far, in nats, before clamping to [0, ln k]."""

    entropy: float | None
    lower: float
    upper: float
    alphabet_exceeded: bool


#: The reading of a machine that has no estimate yet.
NO_READING = Reading(None, 0, math.inf, False)


class Machine(Protocol):
    """One estimate in progress. How its input is cut into calls makes no difference."""

    finished: bool

    def advance(self, symbols: Fingerprints) -> int:
        """Take symbols until they run out or the estimate is finished; return how many."""

    def reading(self) -> Reading: ...

    def fields(self) -> list[Any]:
        """The whole state but ``finished``, in the order of the stored layout."""

    def restore(self, fields: Sequence[Any]) -> None: ...


class Algorithm(Protocol):
    """A method with all of its constants fixed."""

    #: The stored layout of a machine's fields, in the codes of ``state.Layout``.
    codes: str
    #: The format version that first had that layout.
    version: int
    #: No estimate is ``ok`` from fewer samples.
    fewest_samples: int

    def start(self) -> Machine: ...
