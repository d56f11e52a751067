"""Settings of the whole process that save CPU time, which a library must leave alone."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.


def tune() -> None:
    """Call this before NumPy and Arrow load.

    By default, glibc and Arrow's allocator hand each batch's arrays back to the kernel, which
    then clears the same pages for the next batch.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin.
    if "CS_GNU_LIBC_VERSION" not in getattr(os, "confstr_names", ()):
        return
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


@contextlib.contextmanager
def loading(module: str) -> Iterator[None]:
    """Spare the garbage collector what the first import of a module makes, since it all stays."""
    if module in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
