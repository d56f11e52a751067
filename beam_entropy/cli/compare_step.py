"""The step of ``compare`` that sets two sides' sketches beside each other."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from beam_entropy.cli.input_tables import SIDE, SIDES, column_of
from beam_entropy.sketch.entropy_sketch import EntropySketch, comparison, empty_sketch, settings_of
from beam_entropy.tables.table_sketch import TableSketch, contents_of, empty_table

Fields = dict[str, Any]
#: What is compared, and a flat row with the sketch of each side that has it.
Sides = tuple[str, Iterable[Fields]]


def compare_values(sides: Sides, chance: bool) -> Iterator[tuple[str, Any]]:
    """Compare one column, or one joint value, by value."""
    subject, rows = sides
    found = {json.loads(row[SIDE]): EntropySketch.from_bytes(row["sketch"]) for row in rows}
    nothing = empty_sketch(settings_of(next(iter(found.values()))))
    before, after = (found.get(side, nothing) for side in SIDES)
    fields = _fields(before.compare(after), [before.result(), after.result()])
    if chance:
        excess = None if fields["js"] is None else comparison(before, after).above_chance()
        fields = {"above_chance": excess and excess[0], **fields}
    yield subject, fields


def compare_tables(sides: Sides, names_columns: bool) -> Iterator[tuple[str, Any]]:
    """Compare each column of two tables, with numbers in bins."""
    subject, rows = sides
    found = {json.loads(row[SIDE]): TableSketch.from_bytes(row["sketch"]) for row in rows}
    settings = contents_of(next(iter(found.values()))).settings
    before, after = tables = [found.get(side, empty_table(settings)) for side in SIDES]
    key, _, start = json.loads(subject)
    for change in before.compare(after):
        both = (contents_of(table).field(change.field) for table in tables)
        counts_missing = settings.sketch.missing != "skip"
        results = [side.entropy_sketch(settings.sketch, counts_missing).result() for side in both]
        fields = _fields(change, results)
        column = column_of(fields.pop("field"))
        yield json.dumps([key, column if names_columns else None, start]), fields


def _fields(change: Any, results: list[Any]) -> Fields:
    fields: Fields = change._asdict() | {"movers": [mover._asdict() for mover in change.movers]}
    sides = dict(zip(SIDES, results, strict=True))
    for name in ("entropy", "samples", "missing"):
        fields |= {f"{name}_{side}": getattr(result, name) for side, result in sides.items()}
    if len(filled := [side for side, result in sides.items() if result.samples]) == 1:
        fields["status"] = f"only {filled[0]}"
    return fields
