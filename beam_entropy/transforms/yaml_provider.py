"""The transforms on rows, by field name, for Beam YAML. ``yaml_provider.yaml`` lists them.

Beam builds each transform's reference from its annotations and docstring.
"""

# Beam's schema inference wants the generics of typing.
# ruff: noqa: UP035, UP045

import inspect
from typing import Any, Mapping, Optional, TypeVar

from beam_entropy.shifts import DEFAULTS
from beam_entropy.sketch.settings import DEFAULT_SIZE
from beam_entropy.transforms import (
    compare_sketches,
    detect_shifts,
    estimate_entropy,
    mutual_information,
    sketch_entropy,
)
from beam_entropy.transforms.flat_rows.yaml_rows import YamlRows
from beam_entropy.transforms.judging.series import FORGET_AFTER

_Class = TypeVar("_Class", bound=type)
_SHARED_ARGUMENTS = {
    "weight": "A field that says how many times each row counts.",
    "delta": "The probability that the true entropy lies outside the bounds.",
    "unit": "bits or nats.",
    "missing": "What a null is: skip, or symbol.",
    "seed": "Picks the pseudo-random draws.",
    "prefix": "Goes before the name of each result field.",
    "error_handling": "`output: NAME` sends unusable rows there instead of failing.",
    "time": "The field that places a row in a window. Without it, the element's timestamp.",
    "window": "The length of fixed windows, in seconds. Rows then have its start and end.",
    "max_delay": "On unbounded input, the seconds by which `time` may lag the watermark.",
    "timezone": "The zone of times that have none. Days then run from local midnight.",
    "size": "The most bytes for each of a key and window's three sketches.",
    "epsilon": "Picks the size instead, so that the error is within this, in `unit`.",
    "fields": "In place of `value`, a list of fields to take each by itself. With neither, all.",
    "measurements": (
        "Of those, fields whose numbers go into bins even if whole, or written as text."
    ),
    "codes": "Of those, fields whose numbers are counted by value alone, even if fractional.",
    "packed_keys": "For very many keys: true, or a map of `shards` and `max_wait`.",
}


def _with_shared_arguments(kind: _Class) -> _Class:
    """Add to a class's docstring the arguments that it does not explain itself."""
    text = inspect.cleandoc(kind.__doc__ or "")
    for name in inspect.signature(kind).parameters:
        if f"\n    {name}: " not in text:
            text += f"\n    {name}: {_SHARED_ARGUMENTS[name]}"
    kind.__doc__ = text
    return kind


def _packed(transform: Any, asked: Any) -> Any:
    if asked is None or isinstance(asked, bool):
        return transform.with_packed_keys() if asked else transform
    if not isinstance(asked, Mapping) or set(asked) - {"shards", "max_wait"}:
        raise ValueError(f"packed_keys takes true, or `shards` and `max_wait`, not {asked!r}")
    return transform.with_packed_keys(**asked)


def _on_value_or_fields(transform: Any, value: Any, table: Mapping[str, Any], **rest: Any) -> Any:
    """``table`` has the arguments that only ``on_fields`` takes."""
    given = {name: names for name, names in table.items() if names is not None}
    if value is None:
        return transform.on_fields(**given, **rest)
    if given:
        raise ValueError(f"{min(given)} is for many fields, so leave out value, which names one")
    return transform.on_rows(value, **rest)


@_with_shared_arguments
class EstimateEntropy(YamlRows):
    """Estimates the entropy of the source that a field's values are independent samples of.

    Args:
        value: The field to measure, or a list of fields for their joint entropy.
        key: A field or a list of fields to group by. Without it, one estimate a window.
        k: An upper bound on the number of distinct values.
        epsilon: The accuracy, in `unit`.
        delta: The probability of missing it.
        method: blocks, recurrence, intervals, two-intervals or simple.
        intervals: The number of intervals, for the method of that name.
        constants: calibrated or paper.
        repeat: Start again after each estimate.
        shuffle: Put each key and window in random order first. By default, if input is bounded.
        seed: Seeds the shuffle.
    """

    def __init__(
        self,
        value: Any,
        key: Any = None,
        k: Optional[int] = None,
        epsilon: float = 0.1,
        delta: float = 0.05,
        method: Optional[str] = None,
        intervals: Optional[int] = None,
        constants: str = "calibrated",
        unit: str = "bits",
        missing: str = "skip",
        repeat: bool = False,
        shuffle: Optional[bool] = None,
        seed: int = 0,
        prefix: str = "",
        error_handling: Optional[Mapping[str, Any]] = None,
        time: Optional[str] = None,
        window: Optional[float] = None,
        max_delay: float = 0,
        timezone: Optional[str] = None,
        packed_keys: Any = False,
    ) -> None:
        transform = estimate_entropy.EstimateEntropy(
            k,
            epsilon=epsilon,
            delta=delta,
            method=method,
            intervals=intervals,
            constants=constants,
            unit=unit,
            missing=missing,
            repeat=repeat,
            shuffle=shuffle,
            seed=seed,
        )
        rows = _packed(transform, packed_keys).on_rows(
            value, key, time, window, None, prefix, max_delay=max_delay, timezone=timezone
        )
        super().__init__(rows, error_handling)


@_with_shared_arguments
class SketchEntropy(YamlRows):
    """Measures the entropy of exactly the values that a field takes, in any order.

    Args:
        value: The field to measure, or a list of fields for their joint entropy.
        key: A field or a list of fields to group by. Without it, one estimate a window.
        size: The most bytes of state for a key and window.
        describe: Add the distinct count and the heaviest values, whose text goes into state.
        as_bytes: Output the field `sketch`, its bytes, in place of the estimate.
    """

    def __init__(
        self,
        value: Any = None,
        key: Any = None,
        weight: Optional[str] = None,
        size: int = DEFAULT_SIZE,
        epsilon: Optional[float] = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        seed: int = 0,
        prefix: str = "",
        error_handling: Optional[Mapping[str, Any]] = None,
        time: Optional[str] = None,
        window: Optional[float] = None,
        max_delay: float = 0,
        describe: bool = False,
        as_bytes: bool = False,
        timezone: Optional[str] = None,
        fields: Any = None,
        measurements: Any = None,
        codes: Any = None,
        packed_keys: Any = False,
    ) -> None:
        transform = sketch_entropy.SketchEntropy(
            size=size,
            epsilon=epsilon,
            delta=delta,
            unit=unit,
            missing=missing,
            seed=seed,
            describe=describe,
        )
        transform = transform.as_bytes() if as_bytes else transform
        rows = _on_value_or_fields(
            _packed(transform, packed_keys),
            value,
            {"fields": fields, "measurements": measurements, "codes": codes},
            key=key,
            time=time,
            window=window,
            weight=weight,
            prefix=prefix,
            max_delay=max_delay,
            timezone=timezone,
        )
        super().__init__(rows, error_handling)


@_with_shared_arguments
class MutualInformation(YamlRows):
    """Measures how much two fields say of each other.

    Args:
        value: The two fields, x and y.
        key: A field or a list of fields to group by. Without it, one result a window.
        epsilon: Picks the size instead, so that each entropy is within this, in `unit`.
        delta: The probability that the true value lies outside the bounds.
        chance: Add what unrelated fields of these sizes would give, and the adjusted value.
    """

    def __init__(
        self,
        value: Any,
        key: Any = None,
        weight: Optional[str] = None,
        size: int = DEFAULT_SIZE,
        epsilon: Optional[float] = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        seed: int = 0,
        prefix: str = "",
        error_handling: Optional[Mapping[str, Any]] = None,
        time: Optional[str] = None,
        window: Optional[float] = None,
        max_delay: float = 0,
        timezone: Optional[str] = None,
        chance: bool = False,
    ) -> None:
        transform = mutual_information.MutualInformation(
            size=size,
            epsilon=epsilon,
            delta=delta,
            unit=unit,
            missing=missing,
            seed=seed,
            chance=chance,
        )
        rows = transform.on_rows(
            value, key, time, window, weight, prefix, max_delay=max_delay, timezone=timezone
        )
        super().__init__(rows, error_handling)


@_with_shared_arguments
class CompareSketches(YamlRows):
    """Compares two stored sketches in each row.

    Args:
        value: The two fields that hold the sketches' bytes, before and after.
        key: A field or a list of fields to carry over to the result.
    """

    def __init__(
        self,
        value: Any,
        key: Any = None,
        prefix: str = "",
        error_handling: Optional[Mapping[str, Any]] = None,
    ) -> None:
        rows = compare_sketches.CompareSketches().on_rows(value, key, prefix=prefix)
        super().__init__(rows, error_handling)


@_with_shared_arguments
class DetectShifts(YamlRows):
    """Judges whether each window of a field's values differs from its key's past.

    Args:
        value: The field to watch, or a list of fields for their joint value.
        key: A field or a list of fields to group by. Without it, one verdict a window.
        sigmas: How unusual a window must be. More gives fewer false alarms, and more misses.
        warm_up: Windows to learn from before judging.
        memory: After this many flagged windows in a row, the key learns again.
        min_change: The least change of entropy that is flagged, in bits.
        silent_after: Empty windows in a row that make a key silent.
        forget_after: Empty windows in a row after which a key's state is deleted.
        once: Flag only the first window of an incident.
        volume: Also flag a count of rows that is far from the usual.
        size: The most bytes of a window's sketch, less its description.
    """

    def __init__(
        self,
        value: Any = None,
        key: Any = None,
        weight: Optional[str] = None,
        sigmas: float = DEFAULTS.sigmas,
        warm_up: int = DEFAULTS.warm_up,
        memory: int = DEFAULTS.memory,
        min_change: float = DEFAULTS.min_change,
        silent_after: int = 1,
        forget_after: int = FORGET_AFTER,
        size: int = DEFAULT_SIZE,
        epsilon: Optional[float] = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        seed: int = 0,
        prefix: str = "",
        error_handling: Optional[Mapping[str, Any]] = None,
        time: Optional[str] = None,
        window: Optional[float] = None,
        max_delay: float = 0,
        once: bool = False,
        volume: bool = False,
        timezone: Optional[str] = None,
        fields: Any = None,
        measurements: Any = None,
        codes: Any = None,
        packed_keys: Any = False,
    ) -> None:
        transform = detect_shifts.DetectShifts(
            sigmas,
            warm_up=warm_up,
            memory=memory,
            min_change=min_change,
            silent_after=silent_after,
            forget_after=forget_after,
            once=once,
            volume=volume,
            size=size,
            epsilon=epsilon,
            delta=delta,
            unit=unit,
            missing=missing,
            seed=seed,
        )
        rows = _on_value_or_fields(
            _packed(transform, packed_keys),
            value,
            {"fields": fields, "measurements": measurements, "codes": codes},
            key=key,
            time=time,
            window=window,
            weight=weight,
            prefix=prefix,
            max_delay=max_delay,
            timezone=timezone,
        )
        super().__init__(rows, error_handling)
