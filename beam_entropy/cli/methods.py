"""From the method's flags to a transform, with the library's refusals worded as flags."""

import argparse
import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any

import beam_entropy
from beam_entropy.cli.messages import note
from beam_entropy.rows.messages import UsageError

_SHARED = ("epsilon", "delta", "unit", "missing", "seed")
_SKETCH_ONLY = ("size",)
_ESTIMATOR_ONLY = ("k", "intervals", "constants", "repeat", "shuffle")
_DETECTOR = ("sigmas", "warm_up", "memory", "min_change")


def make_transform(args: argparse.Namespace) -> Any:
    is_sketch = args.method == "sketch"
    for name in given(args, _ESTIMATOR_ONLY if is_sketch else (*_SKETCH_ONLY, "describe")):
        advice = "pick another --method" if is_sketch else "it is for --method sketch"
        raise UsageError(f"--{name} has no meaning for --method {args.method}; {advice}")
    if args.given and (args.describe or not is_sketch):
        other = "--describe" if args.describe else f"--method {args.method}"
        raise UsageError(f"--given cannot go with {other}")
    with library_messages():
        if not is_sketch:
            arguments = given(args, _SHARED + _ESTIMATOR_ONLY)
            return beam_entropy.EstimateEntropy(method=args.method, **arguments)
        if args.given:
            return beam_entropy.MutualInformation(**_sketch_arguments(args), chance=args.chance)
        return beam_entropy.SketchEntropy(**_sketch_arguments(args), describe=bool(args.describe))


def make_sketcher(args: argparse.Namespace) -> Any:
    with library_messages():
        return beam_entropy.SketchEntropy(**_sketch_arguments(args), describe=True).as_bytes()


def make_detector(args: argparse.Namespace) -> Any:
    with library_messages():
        rule = given(args, (*_DETECTOR, "once", "volume"))
        return beam_entropy.DetectShifts(**_sketch_arguments(args), **rule)


def _sketch_arguments(args: argparse.Namespace) -> dict[str, Any]:
    if args.size is not None and args.epsilon is not None:
        raise UsageError("--epsilon picks the sketch's size, so give it or --size, not both")
    return given(args, _SHARED + _SKETCH_ONLY)


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


@contextlib.contextmanager
def library_messages() -> Iterator[None]:
    """Report the library's argument errors as usage errors, and its warnings as notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except (TypeError, ValueError) as error:
            raise UsageError(as_flags(str(error))) from error
    for warning in caught:
        if warning.category is UserWarning:
            note(as_flags(str(warning.message)))


def as_flags(message: str) -> str:
    """
    >>> as_flags("method='simple' needs k, a bound; give k, or use method='recurrence'")
    '--method simple needs --k, a bound; give --k, or use --method recurrence'
    """
    names = "|".join(("method", *_SHARED, *_SKETCH_ONLY, *_ESTIMATOR_ONLY, *_DETECTOR))
    message = re.sub(rf"\b({names})='?([\w.+-]*\w)'?", r"--\1 \2", message)
    message = re.sub(rf"(^|(?<=needs )|(?<=give )|(?<=with ))({names})\b", r"--\2", message)
    return re.sub(r"--\w+", lambda flag: flag[0].replace("_", "-"), message)
