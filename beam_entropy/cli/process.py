"""Settings of the whole process that save CPU time, which a library must leave alone."""

import contextlib
import gc
import importlib.util
import os
import re
import sys
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
#: Beam loads these clients if they are installed, and does without them if they are not.
_CLOUD_CLIENTS = ("google.cloud", "google.auth", "google.api_core", "apitools")
#: As NumPy 2.4 names them, and then as earlier versions do. Each passes over the other's names.
_AVX_512 = "X86_V4 AVX512_ICL AVX512_SPR AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL"

_owns_process = False


def tune() -> None:
    """Call this before NumPy and Arrow load.

    By default, glibc and Arrow's allocator hand each batch's arrays back to the kernel, which
    then clears the same pages for the next batch.
    """
    global _owns_process
    _owns_process = True
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin.
    _avoid_slow_sort()
    if "CS_GNU_LIBC_VERSION" not in getattr(os, "confstr_names", ()):
        return
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


def _avoid_slow_sort() -> None:
    """On AMD's Zen 4, NumPy sorts with AVX-512 at a quarter of its speed without.

    See https://github.com/numpy/x86-simd-sort/issues/6. Only NumPy's own wheels are changed,
    since a build for this very processor would refuse to start without AVX-512.
    """
    try:
        with open("/proc/cpuinfo") as file:
            processor = file.read(4096)
    except OSError:
        return
    is_zen_4 = re.search(r"AuthenticAMD\ncpu family\s*: 25\n.*avx512f", processor, re.DOTALL)
    numpy = importlib.util.find_spec("numpy")
    is_wheel = numpy and numpy.origin and os.path.isdir(f"{os.path.dirname(numpy.origin)}.libs")
    if is_zen_4 and is_wheel and "NPY_ENABLE_CPU_FEATURES" not in os.environ:
        os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", _AVX_512)


def skip_cloud_clients() -> None:
    """Let Beam load as if Google Cloud's clients were not installed, which shortens its start.

    It is for a run that stays on this machine, and does nothing unless ``tune`` was called.
    Python refuses to import a module whose entry in ``sys.modules`` is ``None``.
    """
    if _owns_process and "apache_beam" not in sys.modules:
        sys.modules.update(dict.fromkeys(_CLOUD_CLIENTS))  # type: ignore[arg-type]


@contextlib.contextmanager
def loading(module: str) -> Iterator[None]:
    """Pause the garbage collector during a module's first import, whose objects all stay."""
    if module in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
