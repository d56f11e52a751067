"""The monitor as users copied it from each release still runs on today's library."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.examples import ROOT
from tests.pipelines.test_monitor import ESTIMATE
from tests.runners.engines import release


@pytest.mark.parametrize(("commit", "flags"), [("a5838cd", []), ("45e0ffe", ESTIMATE)])
def test_a_copy_of_the_monitor(commit, flags, tmp_path):
    release.unpack(tmp_path, commit)
    shutil.rmtree(tmp_path / "beam_entropy")
    command = [sys.executable, tmp_path / "pipelines/monitor.py", "--generator_events=800", *flags]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(ROOT)})
    rows = list(map(json.loads, printed.splitlines()))
    assert len(rows) == 48
    assert ("web", "low") in [(row["key"], row["verdict"]) for row in rows]
