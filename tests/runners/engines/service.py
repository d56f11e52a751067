"""Child processes that listen on loopback, and waiting for conditions."""

import os
import socket
import subprocess
import time
from pathlib import Path

import psutil

LOOPBACK = "127.0.0.1"
ROOT = Path(__file__).parents[3]

#: Generous, because it only bounds how long a failure takes to show.
TIMEOUT = 300

_ports_given = set()


def free_port():
    while True:
        with socket.socket() as probe:
            probe.bind((LOOPBACK, 0))
            port = probe.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def wait_for(what, condition, timeout=TIMEOUT):
    """Polls until ``condition()`` is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.1)
    return value


def java(jars, heap, main, *arguments, optimizing=False):
    """A command for a small JVM. Without its optimizing compiler, it starts sooner."""
    opened = ["lang", "net", "nio", "util", "util.concurrent.atomic"]
    return [
        "java",
        f"-Xmx{heap}",
        "-XX:+UseSerialGC",
        f"-XX:TieredStopAtLevel={4 if optimizing else 1}",
        "-Djava.net.preferIPv4Stack=true",
        "-Dorg.slf4j.simpleLogger.showDateTime=true",
        *(f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in opened),
        *("-cp", jars / "*", main, *arguments),
    ]


class Service:
    """A process whose output goes to ``folder/name.log``. Python imports from ``code``."""

    def __init__(self, name, folder, command, code=ROOT):
        self.name = name
        self.log = folder / f"{name}.log"
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [str(word) for word in command],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(code)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def wait_until(self, what, condition):
        """Like ``wait_for``, but fails at once if the process ends."""

        def alive_and_true():
            if self._process.poll() is not None:
                raise self._ended()
            return condition()

        return wait_for(f"{what} (see {self.log})", alive_and_true)

    def wait_for_port(self, port):
        def listening():
            with socket.socket() as probe:
                return probe.connect_ex((LOOPBACK, port)) == 0

        self.wait_until(f"port {port}", listening)

    def cpu_seconds(self):
        times = psutil.Process(self._process.pid).cpu_times()
        return times.user + times.system

    def finish(self):
        if self._process.wait(TIMEOUT):
            raise self._ended()

    def _ended(self):
        tail = self.log.read_text(errors="replace")[-4000:]
        return RuntimeError(f"{self.name} ended with {self._process.returncode}:\n{tail}")

    def kill(self):
        """SIGKILL: the process gets no chance to tidy up."""
        self._process.kill()
        self._process.wait()
