"""Caches two answers that Beam works out anew at every step, in the tests' own process.

They take half the time of a small pipeline. The scripts, the command and the engines' workers run
in other processes, on Beam as it is.
"""

import functools
import types

from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import core


def install():
    core.get_function_args_defaults = _by_method(core.get_function_args_defaults)
    PipelineOptions.view_as = _by_flags(PipelineOptions.view_as)


def _by_method(read_signature):
    known = {}

    @functools.wraps(read_signature)
    def cached(function):
        if type(function) is not types.MethodType:
            return read_signature(function)
        if function.__func__ not in known:
            known[function.__func__] = read_signature(function)
        return tuple(map(list, known[function.__func__]))

    return cached


def _by_flags(view_as):
    """A view parses the flags again, only to fill in the options that no view has yet."""
    known = {}

    @functools.wraps(view_as)
    def cached(options, kind):
        key = kind, None if options._flags is None else tuple(options._flags)
        if key in known and known[key][1] <= options._all_options.keys():
            view = object.__new__(kind)
            vars(view).update(known[key][0], _all_options=options._all_options)
            return view
        view = view_as(options, kind)
        known[key] = dict(vars(view)), set(view._visible_option_list())
        return view

    return cached
