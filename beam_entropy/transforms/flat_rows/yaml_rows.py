"""``on_rows`` with Beam YAML's conventions for errors."""

from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam.typehints import schemas
from apache_beam.typehints.row_type import RowTypeConstraint

from beam_entropy import parameters
from beam_entropy.rows.paths import RowReader
from beam_entropy.transforms.flat_rows.on_rows import OnRows
from beam_entropy.transforms.gather import Fields, Shape
from beam_entropy.transforms.inputs import DeadLetter


class YamlRows(beam.PTransform):
    """Rows in; out, flat rows, or with ``error_handling`` those as ``good`` and the errors."""

    def __init__(self, on_rows: OnRows, error_handling: Any) -> None:
        super().__init__()
        self._errors, self._threshold = _checked(error_handling)
        self._on_rows = on_rows if self._errors is None else on_rows.with_dead_letters()

    def expand(self, rows: beam.PCollection) -> Any:
        fields = self._on_rows.fields
        results, letters = self._on_rows.measure(rows)
        errors = None
        if letters is not None:
            names = [("element", str), ("msg", str), ("stack", str), ("failed_row", _type(rows))]
            errors = letters | "ErrorRows" >> beam.Map(_error_row, fields).with_output_types(
                RowTypeConstraint.from_fields(names)
            )
        # Under a `windowing` block the rows have no window fields: ExtractWindowingInfo adds them.
        flat = self._on_rows.flatten(results, rows, with_windows=fields.schedule is not None)
        if errors is None:
            return flat
        if self._threshold < 1:
            _ = (rows, errors) | "Threshold" >> _Threshold(self._threshold)
        return {"good": flat, self._errors: errors}


def _checked(error_handling: Any) -> tuple[str | None, float]:
    if error_handling is None:
        return None, 1.0
    if not isinstance(error_handling, Mapping) or set(error_handling) - {"threshold"} != {"output"}:
        raise ValueError(
            f"error_handling takes only `output: NAME` and `threshold`, not {error_handling!r}"
        )
    if error_handling["output"] == "good":
        raise ValueError("error_handling's output cannot be 'good', which names the results")
    threshold = parameters.check_real("threshold", error_handling.get("threshold", 1), 0, 1)
    return str(error_handling["output"]), threshold


def _type(rows: beam.PCollection) -> Any:
    try:
        schemas.schema_from_element_type(rows.element_type)
    except (TypeError, ValueError):
        return Any
    return rows.element_type


def _error_row(letter: DeadLetter, fields: Fields) -> beam.Row:
    """``StripErrorMetadata`` looks for ``failed_row`` first, so ``element`` can be text."""
    row, reason = letter
    return beam.Row(element=repr(_as_pair(row, fields)), msg=reason, stack="", failed_row=row)


def _as_pair(row: Any, fields: Fields) -> Any:
    """The row's key and value, or all of it where those cannot be told."""
    try:
        cells = RowReader(fields.required).read(row)
    except (TypeError, ValueError):
        return row
    if not fields.values:
        return row
    shape = Shape(len(fields.values), fields.weight is not None)
    value = shape.join(fields.symbols(cells), fields.weight_in(cells))
    return (cells[: len(fields.keys)], value) if fields.keys else value


class _Threshold(beam.PTransform):
    """Fails the pipeline if more than this share of a window's rows are errors."""

    def __init__(self, threshold: float) -> None:
        super().__init__()
        self._threshold = threshold

    def expand(self, inputs: Any) -> beam.PCollection:
        rows, errors = inputs
        counts = (
            rows | "Rows" >> beam.Map(lambda _: (1, 0)),
            errors | "Errors" >> beam.Map(lambda _: (0, 1)),
        )
        sums = beam.CombineGlobally(beam.combiners.TupleCombineFn(sum, sum)).without_defaults()
        return (
            counts
            | "Both" >> beam.Flatten()
            | "Sum" >> sums
            | "Check" >> beam.Map(_check_share, self._threshold)
        )


def _check_share(counts: Any, threshold: float) -> None:
    rows, errors = counts
    if errors > rows * threshold:
        raise ValueError(
            f"{errors:,} of {rows:,} rows failed, which exceeded threshold={threshold}"
        )
