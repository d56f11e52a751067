"""Python's own engine of regular expressions, with a limit on its time.

Only a signal interrupts that engine, and only in a process's main thread, which a Beam worker's
is not. So the lines go to a small process of their own, which runs this file as a script. It
imports nothing of the package, in order to start at once.
"""

import marshal
import re
import signal
import sys

#: The processor time that a megabyte of lines may take. A sound pattern takes about 1% of it.
MAX_SECONDS = 5.0
#: On Windows only the time on the clock can be limited, and a busy machine needs more of that.
_CLOCK_FACTOR = 1 if sys.platform == "win32" else 60

_Rows = list[tuple[str | None, ...] | None]


class TooSlowError(Exception):
    def __init__(self, line: str = "") -> None:
        self.line = line


def search(pattern: str, lines: list[str]) -> _Rows:
    """The named groups that the pattern finds in each line, or ``None``."""
    import subprocess

    seconds = MAX_SECONDS * max(1, sum(map(len, lines)) / 2**20)
    try:
        answer = subprocess.run(
            [sys.executable, "-I", "-S", "-W", "ignore", __file__],
            input=marshal.dumps((pattern, lines, seconds)),
            stdout=subprocess.PIPE,
            timeout=seconds * _CLOCK_FACTOR,
            check=True,
        )
    except subprocess.TimeoutExpired:
        raise TooSlowError from None
    rows: _Rows = marshal.loads(answer.stdout)
    if len(rows) < len(lines):
        raise TooSlowError(lines[len(rows)])
    return rows


def _serve() -> None:
    """Write the rows of as many lines as the time allows."""
    pattern, lines, seconds = marshal.loads(sys.stdin.buffer.read())
    find = re.compile(pattern).search
    rows: _Rows = []
    try:
        _interrupt_after(seconds)
        for line in lines:
            found = find(line)
            rows.append(tuple(found.groupdict().values()) if found else None)
        _interrupt_after(0)
    except KeyboardInterrupt:
        pass
    sys.stdout.buffer.write(marshal.dumps(rows))


def _interrupt_after(seconds: float) -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_PROF, seconds)


if __name__ == "__main__":
    _serve()
