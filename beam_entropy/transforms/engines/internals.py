"""All use of Beam's private parts. Each use checks that the part is there and still has its effect.

Setting an attribute that Beam has renamed would otherwise pass silently, and give wrong windows.
"""

import copy
import importlib
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import Timestamp


class UnsupportedBeamError(RuntimeError):
    """This release of Beam lacks a private part that the transforms need."""

    def __init__(self, part: str) -> None:
        super().__init__(
            f"beam-entropy needs {part}, which apache-beam {beam.__version__} does not have; "
            "upgrade beam-entropy, or go back to an earlier apache-beam"
        )


def _replace(owner: Any, name: str, value: Any) -> None:
    if not hasattr(owner, name):
        raise UnsupportedBeamError(f"{type(owner).__name__}.{name}")
    setattr(owner, name, value)


def set_windowing(pcoll: beam.PCollection, windowing: Any) -> None:
    """Declare the windows that a DoFn gave its own output, with no ``WindowInto`` step."""
    pcoll._windowing = windowing
    if pcoll.windowing is not windowing:
        raise UnsupportedBeamError("PCollection._windowing")


def set_holding_timer(timer: Any, time: Timestamp, hold: Timestamp) -> None:
    """Set an event-time timer that holds the output's watermark at ``hold`` until it fires.

    Python has no argument for a hold (apache/beam#20705), but gives a processing-time timer one at
    its element's time, and sends both kinds alike.
    """
    if not type(timer).__module__.startswith("apache_beam.runners.worker"):
        timer.set(time)  # Python's own streaming engine has another kind of timer, and no holds.
        return
    held = copy.copy(timer)
    _replace(held, "_time_domain", beam.TimeDomain.REAL_TIME)
    _replace(held, "_input_timestamp", hold)
    held.set(time)


def dict_by_window(pairs: beam.PCollection) -> Any:
    """Return ``AsDict(pairs)``, where each element reads the pairs of its own window.

    Beam would find that window by asking the ``WindowFn`` again, with no element. That crashes
    one that reads its element, and picks another of several windows that overlap.

    Annotate the parameter that takes it as ``Any``: Beam 2.63 cannot check a ``Mapping``.
    """
    view = beam.pvalue.AsDict(pairs)
    if not isinstance(pairs.windowing.windowfn, GlobalWindows):
        _replace(view, "_window_mapping_fn", _same)
    return view


def _same(window: Any) -> Any:
    return window


def edges_reader() -> Callable[[IntervalWindow], tuple[int, int]]:
    """Return the quickest function from a window to its start and end in microseconds.

    The private fields only save time, so the public ones stand in where they are gone.
    """
    private = operator.attrgetter("_start_micros", "_end_micros")
    try:
        if private(IntervalWindow(1, 2)) == (10**6, 2 * 10**6):
            return private
    except AttributeError:
        pass
    return operator.attrgetter("start.micros", "end.micros")


def pickle_by_value(module: ModuleType) -> None:
    """Make a module's code travel inside the job, so that workers need not have it."""
    # Beam has had its own copy of cloudpickle since 2.65. Before, it used the package.
    for name in ("apache_beam.internal.cloudpickle.cloudpickle", "cloudpickle"):
        try:
            cloudpickle = importlib.import_module(name)
        except ImportError:
            continue
        cloudpickle.register_pickle_by_value(module)
        return
    raise UnsupportedBeamError("apache_beam.internal.cloudpickle")
