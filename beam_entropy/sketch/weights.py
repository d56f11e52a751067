"""Checking weights, and summing whole ones exactly."""

import itertools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimate import MAX_COUNT
from beam_entropy.symbols import is_batch

#: The most that a sketch's weights may add up to. It keeps every sum inside a float.
MAX_WEIGHT = 1e300


class Total(NamedTuple):
    """A sum of weights: exact as far as a result row can count, and the rest as a float."""

    whole: int = 0
    rest: float = 0.0

    def plus(self, whole: int, rest: float = 0.0) -> "Total":
        whole, rest = self.whole + whole, self.rest + rest
        if whole > MAX_COUNT:
            whole, rest = MAX_COUNT, rest + (whole - MAX_COUNT)
        if rest > MAX_WEIGHT:
            raise ValueError(f"the weights add up to more than {MAX_WEIGHT:g}; scale them down")
        return Total(whole, rest)

    def scaled(self, factor: float) -> "Total":
        """Multiply by a factor. The result is all in ``rest``, as it no longer counts elements."""
        total = self.as_float()
        return Total().plus(0, max(total * factor, 5e-324)) if total else self

    def as_float(self) -> float:
        return self.whole + self.rest

    def as_count(self) -> int:
        return min(self.whole + math.ceil(self.rest), MAX_COUNT)


def total_of(weights: NDArray[Any]) -> tuple[int, float]:
    """Return the exact sum of checked weights' whole parts, and the sum of their fractions."""
    if weights.dtype.kind == "O" or float(weights.max(initial=0)) * len(weights) >= 2**53:
        items = weights.tolist()
        return sum(map(int, items)), math.fsum(item - int(item) for item in items)
    if weights.dtype.kind != "f":
        return int(weights.sum()), 0.0
    fractions, wholes = np.modf(weights)
    return int(wholes.sum()), math.fsum(fractions[fractions > 0].tolist())


def check_weight(weight: Any) -> None:
    if not isinstance(weight, (numbers.Real, Decimal, np.bool_)):
        raise TypeError(f"a weight must be a number; got {reprlib.repr(weight)}")
    try:
        real = float(weight)
    except OverflowError:
        real = math.inf
    if not 0 <= real <= MAX_WEIGHT:
        raise ValueError(
            f"a weight must be from 0 to {MAX_WEIGHT:g}: not negative, NaN or infinite; "
            f"got {reprlib.repr(weight) if math.isfinite(real) else real}"
        )


class WeightReader:
    """Hands out checked weights, as many at a time as there are symbols in a chunk."""

    def __init__(self, weights: Iterable[Any]) -> None:
        self._taken = 0
        self._array: NDArray[Any] | None = None
        if isinstance(weights, (str, bytes, Mapping, Set)) or not isinstance(weights, Iterable):
            raise TypeError(
                "weights must be an iterable or an array with one number for each symbol, "
                f"not {type(weights).__name__}"
            )
        if np.ma.is_masked(weights) or getattr(weights, "null_count", False):
            raise TypeError("a weight must be a number; got a missing value (None or masked)")
        if is_batch(weights) or isinstance(getattr(weights, "dtype", None), np.dtype):
            self._array = np.asarray(weights)
            if self._array.ndim != 1:
                raise TypeError(f"weights must have one dimension; got shape {self._array.shape}")
        else:
            self._stream = iter(weights)

    def take(self, count: int) -> NDArray[Any]:
        weights = self._next(count)
        if len(weights) < count:
            raise ValueError(
                f"symbols and weights differ in length: the weights end after {self._taken:,}"
            )
        return _checked(weights)

    def finish(self) -> None:
        taken = self._taken
        if len(self._next(1)):
            raise ValueError(
                f"symbols and weights differ in length: the symbols end after {taken:,}"
            )

    def _next(self, count: int) -> NDArray[Any]:
        if self._array is None:
            weights = _as_array(list(itertools.islice(self._stream, count)))
        else:
            weights = self._array[self._taken : self._taken + count]
        self._taken += len(weights)
        return weights


def _as_array(items: list[Any]) -> NDArray[Any]:
    """An array of numbers where that loses nothing, and else of the objects themselves."""
    kinds = set(map(type, items))
    if all(issubclass(kind, (int, float, np.integer, np.floating)) for kind in kinds):
        array = np.array(items)
        if array.dtype.kind != "f" or kinds == {float} or array.max(initial=0) < 2**53:
            return array
    return np.fromiter(items, object, len(items))


def _checked(weights: NDArray[Any]) -> NDArray[Any]:
    if weights.dtype.kind == "f":
        weights = weights.astype(np.float64, copy=False)
    if weights.dtype.kind in "biuf":
        check_weight(weights.min(initial=0).item())
        check_weight(weights.max(initial=0).item())
    elif weights.dtype.kind == "O":
        for weight in weights:
            check_weight(weight)
    else:
        raise TypeError(f"a weight must be a number; got an array of {weights.dtype}")
    return weights
