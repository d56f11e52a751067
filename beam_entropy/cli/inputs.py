"""From the files of each input to its plan. In a comparison, the two sides' columns are paired."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from beam_entropy.cli.input_tables import SIDES, Input
from beam_entropy.io import binding, columns
from beam_entropy.io.binding import ReadPlan
from beam_entropy.io.detection import detect_formats
from beam_entropy.io.model import Constant, Request, SourceFile
from beam_entropy.rows.messages import InputError


def plan_inputs(sides: Sequence[Sequence[SourceFile]], request: Request, given: int) -> list[Input]:
    # Together, so that two inputs whose values do not compare alike are refused.
    described = detect_formats(
        list(dict.fromkeys(file for files in sides for file in files)), request
    )
    inputs: list[Input] = []
    for files, side in zip(sides, SIDES if len(sides) > 1 else [None], strict=True):
        own = {(file.path, file.name) for file in files}
        if not (sources := [source for source in described if (source.path, source.name) in own]):
            raise InputError(f"{name_of(files, side)} is empty")
        plan = binding.bind(sources, request)
        if side and plan.is_profile:
            plan = _without_folders(plan)
        labels = plan.names[len(request.grouping) :]
        if inputs:
            labels = [_spelled_as(name, labels, inputs[0].labels) for name in labels]
        inputs.append(Input(plan, labels, given, side))
    return inputs


def _without_folders(plan: ReadPlan) -> ReadPlan:
    """Less the profiled columns that folders' names give, which one side alone may show."""
    fields = plan.sources[0].fields
    keys = len(plan.request.grouping)
    stays = [at < keys or not isinstance(field, Constant) for at, field in enumerate(fields)]
    if not any(stays[keys:]):
        return plan
    sources = [replace(one, fields=tuple(compress(one.fields, stays))) for one in plan.sources]
    return plan._replace(sources=sources, names=list(compress(plan.names, stays)))


def _spelled_as(name: str, own: Sequence[str], others: Sequence[str]) -> str:
    """The other input's spelling of a column, if each is the other's only match."""
    found = [others[place] for place in columns.matches(name, others)]
    is_mutual = len(found) == 1 and [own[at] for at in columns.matches(found[0], own)] == [name]
    return found[0] if is_mutual else name


def name_of(files: Sequence[SourceFile], side: str | None) -> str:
    return files[0].name if len(files) == 1 else side.upper() if side else "the input"
