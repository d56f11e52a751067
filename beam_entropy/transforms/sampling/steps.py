"""From batches to estimates: the shuffle, then the estimator.

These are functions, not composite transforms, since a running job is found again by its labels.
"""

import functools
import logging
from collections.abc import Callable
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.window import GlobalWindows

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import Plan
from beam_entropy.estimators.blocks.machine import TYPICAL_LENGTH
from beam_entropy.transforms.engines.internals import dict_by_window
from beam_entropy.transforms.engines.quirks import fire_timers_once
from beam_entropy.transforms.packing.packer import PagePacker
from beam_entropy.transforms.packing.settings import Sharding
from beam_entropy.transforms.packing.steps import fold_shards
from beam_entropy.transforms.sampling.finishing import FinishLargeFn, FinishWholeFn
from beam_entropy.transforms.sampling.packed import EstimateFolder
from beam_entropy.transforms.sampling.packed_shuffle import TinyKeyPacker, estimate_tiny_keys_apart
from beam_entropy.transforms.sampling.shuffle import Shuffle
from beam_entropy.transforms.sampling.stateful import WholeKeyFn, estimate_fn

# The transform's own logger, which is the one that users configure.
_LOGGER = logging.getLogger("beam_entropy.transforms.estimate_entropy")


def should_shuffle(windowfn: Any, bounded: bool, asked: bool | None) -> bool:
    """Refuse windows that cannot work, and return whether to shuffle."""
    if windowfn.is_merging():
        raise ValueError(
            f"EstimateEntropy cannot use merging windows such as {type(windowfn).__name__}, "
            "because its state does not merge; use SketchEntropy, or fixed or sliding windows"
        )
    if asked and not bounded and isinstance(windowfn, GlobalWindows):
        raise ValueError(
            "shuffle=True waits for the end of the window, which never comes for unbounded "
            "input in the global window; use fixed or sliding windows, or shuffle=False"
        )
    return bounded if asked is None else asked


def log_plan(label: str, plan: Plan, shuffle: bool, bounded: bool) -> None:
    if plan.budget is not None:
        cost = f"a budget of {plan.budget:,} samples"
    elif plan.method == "blocks":
        cost = "no fixed budget, the fewer samples the longer its batches are,"
    elif plan.typical_samples is not None:
        cost = f"no fixed budget, about {plan.typical_samples:,} samples in a hard case,"
    else:
        cost = "no fixed budget, some hundreds of samples for each distinct symbol,"
    _LOGGER.info(
        "%s: method %r has %s for each estimate to within %g %s, in %d bytes of state",
        *(label, plan.method, cost, plan.epsilon, plan.unit, plan.state_bytes),
    )
    if plan.by_default and plan.method == "intervals" and not (shuffle and bounded):
        fewer = plan.with_method("blocks").typical_samples
        _LOGGER.warning(
            "%s: giving k alone picks method 'intervals', which has a budget of %s samples for "
            "each estimate, and may have no entropy to give for a key and window with fewer. "
            "method='blocks' needs about %s, in batches of %s; name either to silence this",
            *(label, f"{plan.budget:,}", f"{fewer:,}", f"{TYPICAL_LENGTH:,}"),
        )


def estimate_packed(
    gathered: beam.PCollection, plan: Plan, sharding: Sharding, shuffle: bool, seed: int
) -> beam.PCollection:
    """From the outputs of ``packer_for`` to ``(key, EntropyEstimate)``."""
    if not shuffle:
        # Bounded input gets the rows that it would have got unpacked.
        by_blocks = finishes_by_blocks(plan) and not gathered.is_bounded
        return fold_shards(gathered, sharding, EstimateFolder(plan, by_blocks), EntropyEstimate)
    folder = EstimateFolder(plan, finishes_by_blocks(plan), shuffled=True)
    others = functools.partial(estimate, plan=plan, key=sharding.key_type, shuffle=True, seed=seed)
    return estimate_tiny_keys_apart(gathered, folder, sharding, seed, others)


def packer_for(sharding: Sharding, shuffle: bool, bounded: bool) -> Callable[[], PagePacker]:
    if shuffle and not bounded:
        raise ValueError(
            "EstimateEntropy with packed keys keeps 20 words a key, but shuffle=True holds every "
            "element of unbounded input until its window closes; leave out one of the two"
        )
    return functools.partial(TinyKeyPacker if shuffle else PagePacker, sharding)


def estimate(
    batches: beam.PCollection, plan: Plan, key: Any, shuffle: bool, seed: int
) -> beam.PCollection:
    """From ``(key, Batch)``, with keys of type ``key``, to ``(key, EntropyEstimate)``."""
    fire_timers_once(batches.pipeline)
    row_type = typehints.Tuple[key, EntropyEstimate]
    bounded = batches.is_bounded
    finish = shuffle and bounded and finishes_by_blocks(plan)
    # Only unbounded jobs are upgraded, so only they need the timer's name to stay the same.
    number = len(batches.pipeline.applied_labels) if bounded else None

    def step(label: str, fn: beam.DoFn, *side_inputs: Any) -> Any:
        return label >> beam.ParDo(fn, *side_inputs).with_output_types(row_type)

    in_state = step("Estimate", estimate_fn(plan, number, shuffled=shuffle, provisional=finish))
    if not shuffle:
        return batches | in_state
    if finish:
        batches, whole, tallies = batches | "Shuffle" >> Shuffle(key, seed, finishing=True)
        rows = (
            batches | in_state | step("FinishLarge", FinishLargeFn(plan), dict_by_window(tallies))
        )
    else:
        batches, whole = batches | "Shuffle" >> Shuffle(key, seed)
        rows = batches | in_state
    if not bounded:
        return rows
    at_once = step("EstimateSmall", FinishWholeFn(plan, seed) if finish else WholeKeyFn(plan))
    return (rows, whole | at_once) | "Rows" >> beam.Flatten()


def finishes_by_blocks(plan: Plan) -> bool:
    """Whether the arguments allow it. The input must be bounded and shuffled too."""
    return (plan.by_default or plan.method == "blocks") and not plan.repeat
