"""A side input for elements of the same windows."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows


def dict_by_window(pairs: beam.PCollection) -> Any:
    """Return ``AsDict(pairs)``, where each element reads the pairs of its own window.

    Beam would find that window by asking the ``WindowFn`` again, with no element. That crashes
    one that reads its element, and picks another of several windows that overlap.

    Annotate the parameter that takes it as ``Any``: Beam 2.63 cannot check a ``Mapping``.
    """
    view = beam.pvalue.AsDict(pairs)
    if not isinstance(pairs.windowing.windowfn, GlobalWindows):
        view._window_mapping_fn = _same
    return view


def _same(window: Any) -> Any:
    return window
