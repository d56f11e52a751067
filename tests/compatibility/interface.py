"""What a program or a script can depend on: names, their modules, arguments and flags.

A release can run this file too. Each fixture was made with

    git archive COMMIT | tar -x -C RELEASE
    PYTHONPATH=RELEASE python tests/compatibility/interface.py > tests/fixtures/interface-COMMIT.txt
"""

import argparse
import importlib
import inspect
import re
from pathlib import Path
from unittest import mock

import beam_entropy
from beam_entropy import cli
from pipelines import monitor

ROOT = Path(beam_entropy.__file__).parents[1]
PACKAGES = ("cli", "estimators", "shifts", "sketch", "symbols")


def imports():
    """Each exported name, from each package that exports it and the module that defines it."""
    inner = [f"beam_entropy.{name}" for name in PACKAGES if (ROOT / "beam_entropy" / name).is_dir()]
    for package in map(importlib.import_module, ["beam_entropy", *inner]):
        for name in package.__all__:
            yield f"from {package.__name__} import {name}"
            if callable(value := getattr(package, name)) and value.__module__.startswith("beam_"):
                yield f"from {value.__module__} import {value.__name__}"


def members(is_public=lambda member: True):
    """The fields of each row type, and the attributes and arguments of each other class."""
    for name in beam_entropy.__all__:
        kind = getattr(beam_entropy, name)
        if hasattr(kind, "_fields"):
            yield f"{name} has the fields {', '.join(kind._fields)}"
            continue
        ours = [base for base in inspect.getmro(kind) if base.__module__.startswith("beam_entropy")]
        for member in {member for base in ours for member in vars(base)}:
            if member == "__init__" or (not member.startswith("_") and is_public(member)):
                yield f"{name}.{member}"
                yield from _arguments(f"{name}.{member}", getattr(kind, member))


def _arguments(name, function):
    if not inspect.isfunction(function) and not inspect.ismethod(function):
        return
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name == "self" or one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            continue
        yield f"{name} takes {one.name}"
        if one.kind != one.KEYWORD_ONLY:
            yield f"{name} takes {one.name} in place {place}"
        if isinstance(one.default, (bool, int, float, str, type(None))):
            yield f"{name} takes {one.name}={one.default!r} by default"


def flags():
    for name, main in (("beam-entropy", cli.main), ("monitor", monitor.main)):
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse:
            parse.side_effect = GeneratorExit  # No handler of the program catches it.
            try:
                main([])
            except GeneratorExit:
                yield from _flags_of(name, parse.call_args.args[0])


def _flags_of(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield from _flags_of(f"{name} {command}", inner)
        for flag in action.option_strings:
            yield f"{name} {flag}" + " VALUE" * (action.nargs != 0)
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


if __name__ == "__main__":
    manual = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    documented = members(lambda member: re.search(rf"\.{member}\b|`{member}\(", manual))
    print(*sorted({*imports(), *documented, *flags()}), sep="\n")
