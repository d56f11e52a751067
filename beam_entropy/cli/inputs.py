"""From the files of each input to its plan. In a comparison, the two sides' columns are paired."""

import argparse
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

from beam_entropy.cli.input_tables import SIDES, Input, WholeTable, labels_of
from beam_entropy.io import binding, columns
from beam_entropy.io.column_types import guess_types
from beam_entropy.io.detection import detect_formats
from beam_entropy.io.model import Constant, Request, SourceFile
from beam_entropy.io.time_column import time_reader, windows_of
from beam_entropy.rows.dates import BadTimeError
from beam_entropy.rows.messages import InputError, UsageError
from beam_entropy.tables.settings import MAX_FIELDS


def plan_inputs(
    sides: Sequence[Sequence[SourceFile]], request: Request, args: argparse.Namespace
) -> list[Input]:
    # Detected together, so that inputs of two formats, whose values never match, are refused.
    described = detect_formats(
        list(dict.fromkeys(file for files in sides for file in files)), request
    )
    inputs: list[Input] = []
    for files, side in zip(sides, SIDES if len(sides) > 1 else [None], strict=True):
        own = {(file.path, file.name) for file in files}
        if not (sources := [source for source in described if (source.path, source.name) in own]):
            raise InputError(f"{name_of(files, side)} is empty")
        plan = binding.bind(sources, request)
        labels = plan.names[len(request.grouping) :]
        if inputs:
            labels = [_spelled_as(name, labels, inputs[0].labels) for name in labels]
        inputs.append(Input(plan, labels, len(args.given), side))

    ignored = _named(args.ignore, inputs)
    if args.split_at is not None:
        inputs = [_split_at(args.split_at, *inputs)]
    inputs = [_without(ignored, one) for one in inputs]
    return _as_whole_tables(inputs, args) if args.whole_table else inputs


def _named(names: Sequence[str], inputs: Sequence[Input]) -> list[str]:
    """The labels of the measured columns that the user names, in either input."""
    labels = labels_of(inputs)
    return [labels[columns.find_column(name, labels, "the measured input")] for name in names]


def _without(ignored: Collection[str], one: Input) -> Input:
    """Drop these columns. A comparison also drops those of folders, which often pick the sides."""
    plan, keys = one.plan, len(one.plan.request.grouping)
    stays = [label not in ignored for label in one.labels]
    if not any(stays):
        raise UsageError("--ignore leaves no column to measure")
    if one.is_compared and plan.is_profile:
        is_stored = [not isinstance(field, Constant) for field in plan.sources[0].fields[keys:]]
        if any(both := [all(pair) for pair in zip(stays, is_stored, strict=True)]):
            stays = both
    kept = [True] * keys + stays
    if all(kept):
        return one
    sources = [replace(file, fields=tuple(compress(file.fields, kept))) for file in plan.sources]
    plan = plan._replace(sources=sources, names=list(compress(plan.names, kept)))
    return one._replace(plan=plan, labels=list(compress(one.labels, stays)))


def _split_at(text: str, one: Input) -> Input:
    """The time may be spelled as the column's are, or in any way that needs no format."""
    exact = replace(one.plan.request, window_microseconds=1)
    try:
        instant = time_reader(exact).instant(text)
    except BadTimeError:
        try:
            instant = time_reader(replace(exact, time_format=None)).instant(text)
        except BadTimeError as error:
            raise UsageError(f"--split-at: {error}") from None
    local = windows_of(exact).time(instant)
    if local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset():
        # In the hour that clocks repeat, a time with no offset could be on either side.
        one = one._replace(plan=one.plan._replace(request=exact))
    return one._replace(split=instant)


def _as_whole_tables(inputs: Sequence[Input], args: argparse.Namespace) -> list[Input]:
    """A column of text is read as numbers in each input if it holds numbers in any."""
    measurements, codes = _named(args.measurement, inputs), _named(args.code, inputs)
    if both := set(measurements) & set(codes):
        raise UsageError(f"{min(both)!r} cannot be both a --measurement and a --code")
    if len(labels := labels_of(inputs)) > MAX_FIELDS:
        raise InputError(
            f"the input has {len(labels):,} columns, and a whole table may have {MAX_FIELDS:,}; "
            "name one with --value, or leave some out with --ignore"
        )
    first = len(inputs[0].plan.request.grouping)
    guesses = [guess_types(one.plan, numbers=True, finds_times=False) for one in inputs]
    numbers = {
        one.labels[at - first]: has_fractions
        for one, types in zip(inputs, guesses, strict=True)
        for at, has_fractions in types.numbers.items()
        if one.labels[at - first] not in codes
    }
    tables = []
    for one, types in zip(inputs, guesses, strict=True):
        own = {at: numbers[name] for at, name in enumerate(one.labels, first) if name in numbers}
        table = WholeTable(types._replace(numbers=own), labels, measurements, codes)
        tables.append(one._replace(table=table))
    return tables


def _spelled_as(name: str, own: Sequence[str], others: Sequence[str]) -> str:
    """The other input's spelling of a column, if each is the other's only match."""
    found = [others[place] for place in columns.matches(name, others)]
    is_mutual = len(found) == 1 and [own[at] for at in columns.matches(found[0], own)] == [name]
    return found[0] if is_mutual else name


def name_of(files: Sequence[SourceFile], side: str | None) -> str:
    return files[0].name if len(files) == 1 else side.upper() if side else "the input"
