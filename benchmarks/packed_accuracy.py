"""Miss rates of estimates with packed keys, on the distributions of ``estimator_accuracy``.

    python -m benchmarks.packed_accuracy

The alphabet has 20 symbols. Each trial is a key of one shard, whose pages are stored, read and
folded as in a streaming job. It exits with status 1 if more miss than ``delta`` allows.
"""

import sys
from typing import Any

import numpy as np

from beam_entropy import EntropyEstimate, Estimator
from beam_entropy.transforms.packing import codec, folding
from beam_entropy.transforms.packing.page import Page, cut
from beam_entropy.transforms.sampling.packed import EstimateFolder
from beam_entropy.transforms.sampling.steps import finishes_by_blocks
from benchmarks.distributions import Source, hard_cases
from benchmarks.report import table
from benchmarks.trials import holds, most_misses

DELTA, TRIALS = 0.05, 200
METHODS = {
    "recurrence": {"epsilon": 0.5},
    "intervals": {"k": 20, "epsilon": 1.0},
    "blocks": {"epsilon": 0.25, "method": "blocks"},
}
#: The elements of a key when its window closes. ``None`` is as many as finish the estimate.
LENGTHS = (3, 20, 21, 300, None)


def rows_of(source: Source, length: int | None, trials: int, **arguments: Any) -> list[Any]:
    plan = Estimator(**arguments).plan
    folder, random = EstimateFolder(plan, finishes_by_blocks(plan)), np.random.default_rng(0)
    keys = [b"%d" % trial for trial in range(trials)]
    rows: dict[bytes, EntropyEstimate] = {}
    stored: list[bytes] = []
    sent = 0
    while (open_keys := [key for key in keys if key not in rows]) and sent != length:
        # A quarter as many as so far, so that folds come at many stages of an estimate.
        step = min(7 + sent // 4, 2**14 if length is None else length - sent)
        page = Page.of_states(open_keys, [b""] * len(open_keys))._replace(
            lengths=np.full(len(open_keys), step),
            symbols=source.sample(step * len(open_keys), random).astype(np.int64),
        )
        page, finished = folding.fold([*(codec.decode(data, 1) for data in stored), page], folder)
        stored = [codec.encode(part, 1) for _, part in cut(page)]
        rows.update(finished)
        sent += step
    rows.update(folding.finish([codec.decode(data, 1) for data in stored], folder))
    return [rows[key] for key in keys]


def misses(source: Source, length: int | None, trials: int, **arguments: Any) -> int:
    """Rows whose bounds leave out the truth. Those of a finished row are ``epsilon`` from it."""
    rows = rows_of(source, length, trials, **arguments)
    return sum(not holds(row, source.entropy) for row in rows)


def main() -> int:
    sources = [Source(levels) for levels in hard_cases(20).values()]
    worst = {
        name: [max(misses(s, length, TRIALS, **arguments) for s in sources) for length in LENGTHS]
        for name, arguments in METHODS.items()
    }
    header = [f"Worst of {len(sources)} distributions", *(str(n or "Finished") for n in LENGTHS)]
    print(
        table(header, [[name, *(f"{n / TRIALS:.1%}" for n in row)] for name, row in worst.items()])
    )
    return int(max(map(max, worst.values())) > most_misses(TRIALS, DELTA))


if __name__ == "__main__":
    sys.exit(main())
