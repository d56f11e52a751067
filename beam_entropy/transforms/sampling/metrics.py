"""What every step that emits rows has: the plan, and the metrics."""

from typing import Any

from apache_beam.metrics import Metrics

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import Plan
from beam_entropy.transforms.inputs import METRICS_NAMESPACE

Row = tuple[Any, EntropyEstimate]


class Counting:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._counters: dict[str, Any] = {}

    def _count(self, name: str, amount: int = 1) -> None:
        if name not in self._counters:
            self._counters[name] = Metrics.counter(METRICS_NAMESPACE, name)
        self._counters[name].inc(amount)

    def _counted(self, key: Any, result: EntropyEstimate) -> Row:
        self._count(f"estimates_{result.status}")
        self._count("samples", result.samples)
        return key, result
