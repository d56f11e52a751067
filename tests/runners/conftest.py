"""Each engine starts when a test first needs it, and logs to pytest's temporary folder."""

import pytest

from tests.runners.engines import fetch, flink, kafka, prism, release


@pytest.fixture(scope="session", autouse=True)
def _fetched():
    fetch.everything()


@pytest.fixture(scope="session")
def prism_flags(tmp_path_factory):
    with prism.running(tmp_path_factory.mktemp("prism")) as flags:
        yield flags


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with flink.running(tmp_path_factory.mktemp("flink")) as running:
        yield running


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with kafka.running(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture(scope="session", params=release.COMMITS)
def released(cluster, tmp_path_factory, request):
    with release.running(cluster, tmp_path_factory.mktemp("release"), request.param) as running:
        yield running
