"""What an algorithm offers to ``Estimator``."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from beam_entropy.symbols import Fingerprints

#: Evidence against k, in nats, at which a test says ``alphabet_exceeded``.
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
    """Where an algorithm stands, in nats, before clamping to [0, ln k]."""

    entropy: float | None
    lower: float
    upper: float
    alphabet_exceeded: bool


#: Of an algorithm that has nothing to say yet.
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
