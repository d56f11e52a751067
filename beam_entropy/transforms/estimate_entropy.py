"""``EstimateEntropy``: the entropy of each keyed stream from 20 words of state."""

import functools
from collections.abc import Iterator
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindows

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import Constants
from beam_entropy.estimators.plan import make_plan
from beam_entropy.transforms.engines import internals, quirks, savepoints
from beam_entropy.transforms.gather import Batch, Fields, Gathered, Shape, TransformInput, gather
from beam_entropy.transforms.inputs import DeadLetter
from beam_entropy.transforms.measure import Measure
from beam_entropy.transforms.packing.settings import CanPack, Sharding, sharding_for
from beam_entropy.transforms.sampling import steps, wire

_Self = TypeVar("_Self", bound="_EstimateEntropy")


class _EstimateEntropy(CanPack, Measure):
    """The arguments and stages that the keyed and the global transform share."""

    name = "EstimateEntropy"

    def __init__(
        self,
        k: int | None = None,
        *,
        epsilon: float = 0.1,
        delta: float = 0.05,
        method: str | None = None,
        intervals: int | None = None,
        constants: str | Constants = "calibrated",
        unit: str = "bits",
        missing: str = "skip",
        repeat: bool = False,
        shuffle: bool | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.plan = make_plan(
            k, epsilon, delta, method, intervals, constants, unit, missing, repeat
        )
        self._shuffle = None if shuffle is None else parameters.check_flag("shuffle", shuffle)
        self._seed = parameters.check_seed(seed)

    def display_data(self) -> dict[str, Any]:
        plan = self.plan
        names = ("method", "k", "epsilon", "delta", "unit", "missing", "repeat", "state_bytes")
        items = {name: getattr(plan, name) for name in names}
        # As text, since display data holds no integer past 2^63.
        items |= {"seed": str(self._seed), "budget": plan.budget and f"{plan.budget:,}"}
        items |= {"intervals": len(plan.intervals) or None, "shuffle": self._shuffle}
        return {name: value for name, value in items.items() if value is not None}

    def result_type(self) -> type:
        return EntropyEstimate

    def reading(self: _Self, fields: Fields) -> _Self:
        if fields.weight is not None:
            raise ValueError(
                "EstimateEntropy takes no weight, since each sample counts once; use SketchEntropy"
            )
        return super().reading(fields)

    def expand(self, pcoll: beam.PCollection) -> Any:
        source = self.source(
            pcoll if self.keyed else savepoints.hold_place(pcoll, "Key"), only_key=0
        )
        windowing = source.batch_windowing()
        shuffle = steps.should_shuffle(windowing.windowfn, pcoll.is_bounded, self._shuffle)
        steps.log_plan(self.label, self.plan, shuffle, pcoll.is_bounded)
        sharding = sharding_for(source, self.packing, pays=True)
        batches, letters = self._gather(source, sharding, shuffle)
        # Under the user's trigger, the shuffle could emit a bucket twice, or in part.
        internals.set_windowing(
            batches,
            Windowing(windowing.windowfn, allowed_lateness=quirks.lifetime_of_state(batches)),
        )
        is_global = isinstance(source.windowing().windowfn, GlobalWindows)
        if not self.keyed and pcoll.is_bounded and is_global:
            # An empty batch, so that empty input gets its row too.
            empty = beam.Create([(0, (0, b""))]).with_output_types(batches.element_type)
            batches = (batches, pcoll.pipeline | "Empty" >> empty) | "WithEmpty" >> beam.Flatten()

        if sharding is None:
            rows = steps.estimate(batches, self.plan, source.batch_key_type(), shuffle, self._seed)
        else:
            rows = steps.estimate_packed(batches, self.plan, sharding, shuffle, self._seed)
        internals.set_windowing(rows, windowing)
        rows = source.in_windows(rows, EntropyEstimate)
        if not self.keyed:
            rows |= "DropKey" >> beam.Values().with_output_types(EntropyEstimate)
        if letters is None:
            return rows
        letters.element_type = DeadLetter
        return rows, letters

    def _gather(self, source: TransformInput, sharding: Sharding | None, shuffle: bool) -> Gathered:
        pcoll = source.pcoll
        step = functools.partial(
            gather,
            source,
            shape=Shape(skip_missing=self.plan.missing == "skip"),
            late_rows_dropped=quirks.drops_late_before_state(pcoll.pipeline),
        )
        if sharding is None:
            wire_type = typehints.Tuple[int, bytes]
            return step("Batch", pack=_on_wire, value_type=wire_type, could_pack=not shuffle)
        packer = steps.packer_for(sharding, shuffle, pcoll.is_bounded)
        label = "Batch" if self.packing is None else "Pack"  # No unpacked savepoint must match.
        return step(label, packer=packer, value_type=typehints.Any if shuffle else bytes)


class EstimateEntropy(_EstimateEntropy):
    """From ``(key, symbol)`` to ``(key, EntropyEstimate)``, in at most 160 bytes a key and window.

    It estimates the entropy of the source that each key's symbols are independent samples of.
    An estimate is emitted as soon as it is finished. A key whose window or input ends first gets
    a row with status ``incomplete``. On shuffled bounded input, a key that the default method
    cannot finish gets its row from ``"blocks"``. A value that is an array is a batch of symbols.

    A window closes when the watermark passes its end. Elements that come later change nothing and
    are counted in the metric ``late_elements``, unless their key had none before: then they get a
    row of their own. State that cannot be read is counted and dropped, and its estimate restarts.

    Args:
        k: An upper bound on the number of distinct symbols, up to 2^40.
        epsilon: The accuracy in ``unit``, from 0.0001 to 4.
        delta: The probability of missing it, from 10^-12 to 0.5.
        method: ``"blocks"``, ``"recurrence"``, ``"intervals"``, ``"two-intervals"`` or
            ``"simple"``. By default ``"intervals"`` when ``k`` is given, and else ``"recurrence"``.
        intervals: As for ``Estimator``.
        constants: As for ``Estimator``.
        unit: ``"bits"`` or ``"nats"``.
        missing: ``"skip"`` counts ``None`` and NaN apart; ``"symbol"`` makes them one symbol.
        repeat: Start again after each estimate. Otherwise the rest of the window is ignored.
        shuffle: Put each key and window in random order first. By default on for bounded input
            and off for unbounded.
        seed: Seeds the shuffle. On bounded input, a key and window of under 900,000 elements gets
            the same estimate in every run.
    """

    class Globally(_EstimateEntropy):
        """From symbols to ``EntropyEstimate``: one stream a window. Takes the same arguments."""

        keyed = False


def _on_wire(batch: Batch) -> Iterator[wire.Batch]:
    return wire.to_batches(batch.fingerprints, batch.skipped.whole)
