"""A streaming job resumes only if its graph is the one that it was started with."""

import json

from tests.compatibility import graphs
from tests.examples import ROOT


def test_every_streaming_graph_is_the_released_one():
    released = graphs.unpacked(
        json.loads((ROOT / "tests/fixtures/graphs-45e0ffe.json").read_text())
    )
    built = graphs.graphs()
    assert len(released) > 250
    for case, steps in released.items():
        assert built.get(case) == steps, case
