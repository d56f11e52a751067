"""A savepoint that a release took in mid-estimate resumes on today's code."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.stats import entropy

from beam_entropy import EntropyEstimate, Estimator, Shift
from tests.runners import upgraded_job
from tests.runners.engines import release
from tests.runners.recording import recorded
from tests.runners.upgraded_job import ARGUMENTS, DAY, RESUMED

#: Events take turns by key, so each key keeps to one of the two partitions, and to its order.
ALPHABETS = {"a": 4, "b": 6}
PART = 2500


def test_every_step_that_holds_state_is_where_it_was(tmp_path):
    release.unpack(tmp_path, release.COMMITS[0])
    command, code = [sys.executable, upgraded_job.__file__], {"PYTHONPATH": str(tmp_path)}
    before = json.loads(subprocess.check_output(command, cwd=tmp_path, env=os.environ | code))
    assert len(before) > 2 * len(RESUMED)
    assert upgraded_job.held_by() == before


def test_every_element_counts_once(cluster, broker, released, tmp_path):
    random, topic = np.random.default_rng(0), broker.new_topic()
    symbols = {key: random.integers(k, size=2 * PART).tolist() for key, k in ALPHABETS.items()}

    def produce(part):
        places = range(part * PART, (part + 1) * PART)
        events = [json.dumps([key, symbols[key][n]]).encode() for n in places for key in symbols]
        broker.produce(topic, [(time.time(), event) for event in events])

    def seen(folder):
        return len(recorded(folder / "seen")) / (PART * len(symbols))

    flags = [
        *("--streaming", f"--checkpointing_interval={1000 * 1000 * DAY}"),
        *(f"--test_broker={broker.address}", f"--test_topic={topic}"),
        f"--test_release={released.commit}",
        *(
            f"--test_expansion={cluster.expansion_service}",
            f"--test_start={int(time.time()) - DAY}",
        ),
    ]
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir(), new.mkdir()
    produce(0)
    with released.submitted(upgraded_job.__file__, *flags, f"--test_folder={old}") as job:
        job.wait_until("the first part", lambda: seen(old) >= 1)
        savepoint = job.stop_with_savepoint()
    produce(1)
    flags += [f"--test_folder={new}", f"--savepoint_path={savepoint}"]
    with cluster.submitted(upgraded_job.build([*cluster.flags(), *flags])) as job:
        job.wait_until("the second part", lambda: seen(new) >= 1)
        job.drain()
    assert (seen(old), seen(new)) == (1, 1)

    for name in upgraded_job.resumed_from(released.commit):
        found = [pair for _, pair in recorded(new / name)]
        assert sorted(key for key, _ in found) == [*symbols], name
        for key, fields in found:
            truth = entropy(np.bincount(symbols[key]), base=2)
            if name.startswith("shifts"):
                [shift] = map(Shift._make, fields)
                assert (shift.samples, shift.entropy) == (2 * PART, pytest.approx(truth))
                continue
            rows = sorted(map(EntropyEstimate._make, fields), key=lambda row: row.sequence)
            assert sum(row.samples for row in rows) == 2 * PART, name
            if name.startswith("sketch"):
                assert [row.entropy for row in rows] == [pytest.approx(truth)], name
            elif "shuffled" not in name:
                estimator = Estimator(**ARGUMENTS)
                finished = estimator.update(symbols[key][:PART])
                assert estimator.result().samples > 0, "the savepoint is not in mid-estimate"
                finished += estimator.update(symbols[key][PART:])
                assert rows == [*finished, estimator.result()], name
