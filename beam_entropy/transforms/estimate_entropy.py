"""``EstimateEntropy``: the entropy of each keyed stream from 20 words of state."""

from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindows

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import Constants
from beam_entropy.estimators.plan import make_plan
from beam_entropy.transforms.batching import batch_fn
from beam_entropy.transforms.engines import keep_bundles_whole
from beam_entropy.transforms.inputs import DEAD_LETTERS, CanDeadLetter, DeadLetter, key_type
from beam_entropy.transforms.sampling import steps


class _EstimateEntropy(CanDeadLetter, beam.PTransform):
    """The arguments and stages that the keyed and the global transform share."""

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

    def _estimate(
        self, pairs: beam.PCollection, key: Any, keyed: bool
    ) -> tuple[beam.PCollection, beam.PCollection | None]:
        """Return the ``(key, EntropyEstimate)`` rows, and the dead letters if asked for."""
        shuffle = steps.should_shuffle(pairs, self._shuffle)
        steps.log_plan(self.label, self.plan, shuffle, pairs.is_bounded)
        keep_bundles_whole(pairs.pipeline)
        batch_type = typehints.Tuple[key, typehints.Tuple[int, bytes]]
        windowing = pairs.windowing

        stage = beam.ParDo(batch_fn(pairs, self.plan.missing == "skip", self.dead_letters, keyed))
        stage = stage.with_output_types(batch_type)
        letters = None
        if self.dead_letters:
            batches, letters = pairs | "Batch" >> stage.with_outputs(DEAD_LETTERS, main="batches")
            letters.element_type = DeadLetter
        else:
            batches = pairs | "Batch" >> stage
        # Under the user's trigger, the shuffle could emit a bucket twice, or in part.
        batches._windowing = Windowing(
            windowing.windowfn, allowed_lateness=windowing.allowed_lateness
        )
        if not keyed and pairs.is_bounded and isinstance(windowing.windowfn, GlobalWindows):
            # An empty batch, so that empty input gets its row too.
            empty = beam.Create([(0, (0, b""))]).with_output_types(batch_type)
            batches = (batches, pairs.pipeline | "Empty" >> empty) | "WithEmpty" >> beam.Flatten()

        rows = steps.estimate(batches, self.plan, key, shuffle, self._seed)
        rows._windowing = windowing
        return rows, letters


class EstimateEntropy(_EstimateEntropy):
    """From ``(key, symbol)`` to ``(key, EntropyEstimate)``, in at most 160 bytes a key and window.

    It estimates the entropy of the source that each key's symbols are independent samples of.
    An estimate is emitted as soon as it is finished. A key whose window or input ends first gets
    a row with status ``incomplete``. A value that is a NumPy or Arrow array is a batch of symbols.

    A window closes when the watermark passes its end. Elements that come later change nothing and
    are counted in the metric ``late_elements``, unless their key had none before: then they get a
    row of their own. State that cannot be read is counted and dropped, and its estimate restarts.

    Args:
        k, epsilon, delta, method, intervals, constants, unit, missing, repeat: As for
            ``Estimator``.
        shuffle: Put each key and window in random order first. By default on for bounded input
            and off for unbounded.
        seed: Seeds the shuffle. On bounded input, a key and window of under 900,000 elements gets
            the same estimate in every run.
    """

    def expand(self, pcoll: beam.PCollection) -> Any:
        rows, letters = self._estimate(pcoll, key_type(pcoll, "EstimateEntropy"), keyed=True)
        return rows if letters is None else (rows, letters)

    class Globally(_EstimateEntropy):
        """From symbols to ``EntropyEstimate``: one stream a window. Takes the same arguments."""

        def default_label(self) -> str:
            return "EstimateEntropy.Globally"

        def expand(self, pcoll: beam.PCollection) -> Any:
            pairs = pcoll | "Key" >> beam.Map(_with_only_key)
            rows, letters = self._estimate(pairs, int, keyed=False)
            estimates = rows | "DropKey" >> beam.Values().with_output_types(EntropyEstimate)
            return estimates if letters is None else (estimates, letters)


def _with_only_key(symbol: Any) -> tuple[int, Any]:
    return 0, symbol
