"""Flink jobs that run the code of a release, to take savepoints that must still resume."""

import io
import subprocess
import sys
import tarfile
from contextlib import contextmanager

from tests.runners.engines import worker_pool
from tests.runners.engines.service import ROOT, Service, free_port

COMMITS = "a5838cd", "45e0ffe"

_LAUNCHER = """
import os, runpy, sys, beam_entropy
assert beam_entropy.__file__.startswith(os.getcwd()), beam_entropy.__file__
runpy.run_path(sys.argv[1])["build"](sys.argv[2:]).run()
"""


def unpack(folder, commit):
    done = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if done.returncode:
        raise RuntimeError(
            f"this test needs commit {commit} in the checkout's history; in a shallow clone, run "
            f"`git fetch --unshallow`. git said: {done.stderr.decode().strip()}"
        )
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder)


@contextmanager
def running(cluster, folder, commit):
    """Unpacks the release into ``folder``, and starts a Python worker that imports it."""
    unpack(folder, commit)
    port = free_port()
    pool = worker_pool.start(folder, port, code=folder)
    try:
        pool.wait_for_port(port)
        yield Release(cluster, folder, pool, port, commit)
    finally:
        pool.kill()


class Release:
    def __init__(self, cluster, folder, pool, pool_port, commit):
        self.cpu_seconds = pool.cpu_seconds
        self.commit = commit
        self._cluster = cluster
        self._folder = folder
        self._pool_port = pool_port

    def submitted(self, script, *flags):
        """Like ``Cluster.submitted``, for the pipeline that a file's ``build(flags)`` returns.

        A relative path names one of the release's files. Whatever the file imports of this
        project, ``tests`` included, is the release's. The cluster's flags are added.
        """
        flags = [*self._cluster.flags(), *worker_pool.flags(self._pool_port), *flags]
        command = [sys.executable, "-c", _LAUNCHER, script, *flags]
        Service("launcher", self._folder, command, code=self._folder).finish()
        name = [flag for flag in flags if flag.startswith("--job_name=")][-1].partition("=")[2]
        return self._cluster.job(name)
