"""A sketch's arguments, checked once, and how its bytes are shared out."""

import bisect
import dataclasses
import functools
from typing import Any

from beam_entropy import parameters
from beam_entropy.sketch.draws import REGISTERS
from beam_entropy.sketch.names import NAME_BYTES, NAME_OVERHEAD, SURE_NAMES
from beam_entropy.sketch.reading import worst_error

DEFAULT_SIZE = 16_384
MIN_SIZE = 256
MAX_SIZE = 2**24
#: Sketches merge and compare only if these are the same.
MERGE_ARGUMENTS = ("size", "seed", "missing")

# How the size is divided up. These are part of the byte format.
_RESERVED_BYTES = 80
_EXACT_ENTRY_BYTES = 16
_ENTRY_BYTES = 24
_BUCKET_BYTES = 8 + 3 * REGISTERS
_BYTES_PER_ENTRY_KEPT = 108  # Two table entries for every three buckets.
#: What a sketch that describes may take beyond its size.
DESCRIPTION_BYTES = 9 * 1024
_DESCRIPTION_RESERVED_BYTES = 32
_SAMPLED_BYTES = 16


@dataclasses.dataclass(frozen=True)
class Settings:
    """Checked arguments. Make them with ``checked``."""

    size: int
    delta: float
    unit: str
    missing: str
    seed: int
    describe: bool = False  # The default also serves pickles that lack the field.

    @functools.cached_property
    def capacity(self) -> int:
        """The most distinct symbols that are counted exactly."""
        return (self.size - _RESERVED_BYTES) // _EXACT_ENTRY_BYTES

    @functools.cached_property
    def entries(self) -> int:
        """The length of the table once the capacity is passed."""
        return (self.size - _RESERVED_BYTES) // _BYTES_PER_ENTRY_KEPT

    @functools.cached_property
    def buckets(self) -> int:
        return (self.size - _RESERVED_BYTES - self.entries * _ENTRY_BYTES) // _BUCKET_BYTES

    @functools.cached_property
    def leaders(self) -> int:
        """The length of a second table, if the first has fewer than ``SURE_NAMES`` entries."""
        return SURE_NAMES if self.describe and self.entries < SURE_NAMES else 0

    @functools.cached_property
    def sampled(self) -> int:
        """The length of the sample of distinct symbols: what fits beside ``SURE_NAMES`` names."""
        return (
            self._description_room - SURE_NAMES * (NAME_OVERHEAD + NAME_BYTES)
        ) // _SAMPLED_BYTES

    def room_for_names(self, exact: bool) -> int:
        return self._description_room - (0 if exact else self.sampled * _SAMPLED_BYTES)

    @functools.cached_property
    def _description_room(self) -> int:
        return DESCRIPTION_BYTES - _DESCRIPTION_RESERVED_BYTES - self.leaders * _ENTRY_BYTES

    def check_mergeable(self, other: "Settings") -> None:
        for name in MERGE_ARGUMENTS:
            ours, theirs = getattr(self, name), getattr(other, name)
            if ours != theirs:
                raise ValueError(
                    f"cannot merge a sketch with {name}={theirs!r} into one with {name}={ours!r}; "
                    f"make both with the same {name}"
                )


def checked(
    size: Any, epsilon: Any, delta: Any, unit: Any, missing: Any, seed: Any, describe: Any = False
) -> Settings:
    settings = Settings(
        size=parameters.check_integer("size", size, MIN_SIZE, MAX_SIZE),
        delta=parameters.check_delta(delta),
        unit=parameters.check_unit(unit),
        missing=parameters.check_missing(missing),
        seed=parameters.check_seed(seed),
        describe=parameters.check_flag("describe", describe),
    )
    if epsilon is None:
        return settings
    if settings.size != DEFAULT_SIZE:
        raise ValueError(f"give size or epsilon, not both; got size={size!r}, epsilon={epsilon!r}")
    return _sized_for(parameters.check_real("epsilon", epsilon, 1e-6, 64), settings)


@functools.lru_cache(maxsize=64)
def _sized_for(epsilon: float, settings: Settings) -> Settings:
    """The settings with the least size, in steps of ``MIN_SIZE``, that meets ``epsilon``.

    Only sketches of one size merge, so no later release may pick another size here.
    """

    def error(size: int) -> float:
        sized = dataclasses.replace(settings, size=size)
        nats = worst_error(sized.entries, sized.buckets, settings.delta)
        return nats / parameters.NATS_PER_UNIT[settings.unit]

    if error(MAX_SIZE) > epsilon:
        raise ValueError(
            f"epsilon={epsilon:g} needs a sketch of more than {MAX_SIZE:,} bytes; at "
            f"delta={settings.delta:g} the least is {error(MAX_SIZE) * 1.01:.3g} {settings.unit}"
        )
    sizes = range(MIN_SIZE, MAX_SIZE + 1, MIN_SIZE)
    first = bisect.bisect_left(sizes, True, key=lambda size: error(size) <= epsilon)
    return dataclasses.replace(settings, size=sizes[first])
