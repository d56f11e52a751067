"""One line of progress on a terminal."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from beam_entropy.cli.messages import ERASE_LINE, is_terminal
from beam_entropy.io.progress import bytes_read
from beam_entropy.rows.messages import byte_size

_INTERVAL_SECONDS = 0.2
_BAR_CELLS = 20


@contextlib.contextmanager
def shown(waiting: str, total_bytes: int, enabled: bool = True) -> Iterator[None]:
    """Draw the line until the block ends. It says ``waiting`` until bytes are read here."""
    if not enabled or not is_terminal():
        yield
        return
    started, before, done = time.monotonic(), bytes_read(), threading.Event()

    def draw() -> None:
        while not done.wait(_INTERVAL_SECONDS):
            line = describe(waiting, bytes_read() - before, total_bytes, time.monotonic() - started)
            print(ERASE_LINE + line[: _columns() - 1], end="\r", file=sys.stderr, flush=True)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        print(ERASE_LINE, end="", file=sys.stderr, flush=True)


def describe(waiting: str, read: int, total: int, seconds: float) -> str:
    """
    >>> describe("starting", 2**20, 2**22, 3.2)
    'reading [#####...............] 25% of 4 MiB, 3 s'
    """
    if not read or not total:
        state = waiting
    elif read >= total:
        state = "estimating"
    else:
        bar = ("#" * (_BAR_CELLS * read // total)).ljust(_BAR_CELLS, ".")
        state = f"reading [{bar}] {100 * read // total}% of {byte_size(total)}"
    return f"{state}, {seconds:.0f} s"


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80
