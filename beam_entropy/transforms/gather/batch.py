"""What a transform takes as one element's value, the checks on it, and what it becomes."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.weights import Total, WeightReader, check_weight
from beam_entropy.symbols import Fingerprints, fingerprint, fingerprint_all, is_batch


class Batch(NamedTuple):
    """Elements of one key and window, in their order.

    A runner that groups before it combines pickles these, so the name and fields stay.
    """

    #: One for each element that counts; for two symbols an element, one row of two.
    fingerprints: Fingerprints
    weights: NDArray[Any] | None
    #: The number, or the weight, of those skipped as missing.
    skipped: Total
    #: The text of the heavy symbols, where the transform describes.
    names: dict[int, str] | None


class Piece(NamedTuple):
    """Checked elements of any keys."""

    fingerprints: Fingerprints
    #: Which elements to skip; ``None`` for none.
    missing: NDArray[np.bool_] | None
    weights: NDArray[Any] | None


@dataclass(frozen=True)
class Shape:
    """One symbol or two side by side, with or without a weight. Arrays stand for many."""

    width: int = 1
    weighted: bool = False
    skip_missing: bool = True
    #: Whether heavy symbols are named, which needs the values as well as their fingerprints.
    named: bool = False

    def split(self, value: Any) -> tuple[Sequence[Any], Any]:
        """Return the value's symbols and its weight, or their arrays."""
        weight = None
        if self.weighted:
            value, weight = _two(
                value, "with weighted=True each value must be a (symbol, weight) tuple"
            )
        if self.width == 1:
            return (value,), weight
        symbols = _two(value, "each value must be an (x, y) tuple")
        if is_batch(symbols[0]) != is_batch(symbols[1]):
            raise TypeError("x and y must both be arrays, or both be single symbols")
        return symbols, weight

    def join(self, symbols: Sequence[Any], weight: Any) -> Any:
        """The inverse of ``split``."""
        value = symbols[0] if self.width == 1 else tuple(symbols)
        return (value, weight) if self.weighted else value

    def columns(self, values: Sequence[Any]) -> tuple[Sequence[Any], Any]:
        """Return the single elements' symbols as a column each, and their weights."""
        if self.width == 1 and not self.weighted:
            return (values,), None
        symbols, weights = zip(*map(self.split, values), strict=True)
        return list(zip(*symbols, strict=True)), weights

    def check_one(self, symbols: Sequence[Any], weight: Any) -> list[int | None]:
        """Return one element's fingerprints, each of which can stand for its symbol."""
        if self.weighted:
            check_weight(weight)
        return [fingerprint(symbol) for symbol in symbols]

    def check_many(self, columns: Sequence[Any], weights: Any) -> Piece:
        """Fingerprint a column of each symbol. The result shares no memory with them."""
        found = [fingerprint_all(column) for column in columns]
        lengths = {len(values) for values, _ in found}
        if len(lengths) > 1:
            raise ValueError(f"x and y differ in length: {min(lengths):,} and {max(lengths):,}")
        fingerprints, missing = found[0]
        if self.width > 1:
            fingerprints = np.stack([values for values, _ in found], axis=1)
            gaps = [absent for _, absent in found if absent is not None]
            missing = np.logical_or.reduce(gaps) if gaps else None
        checked = None
        if self.weighted:
            if weights is None:
                raise TypeError("with weighted=True an array of symbols needs weights; got None")
            reader = WeightReader(weights)
            checked = reader.take(len(fingerprints)).copy()
            reader.finish()
        return Piece(fingerprints, missing if self.skip_missing else None, checked)


def _two(value: Any, rule: str) -> tuple[Any, ...]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise TypeError(f"{rule}, or a tuple of two arrays; got {reprlib.repr(value)}")
    return value
