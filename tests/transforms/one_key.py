"""A runner for one key of the judging DoFn, whose state and timers a test can read and set."""

import inspect

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.utils.timestamp import Timestamp


class _Cell:
    def __init__(self, cells, name, is_bag):
        self._cells, self._name, self._is_bag = cells, name, is_bag

    def read(self):
        return self._cells.get(self._name, [] if self._is_bag else None)

    def write(self, value):
        self._cells[self._name] = value

    def add(self, value):
        self.write([*self.read(), value])

    def set(self, time):
        self.write(time.micros // 1000)

    def clear(self):
        self._cells.pop(self._name, None)


class OneKey:
    """``cells`` holds the state by name, and ``timers`` their milliseconds."""

    def __init__(self, fn, cells=(), timers=()):
        self._fn, self.cells, self.timers = fn, dict(cells), dict(timers)
        self._callbacks = {s.name: s._attached_callback for s in userstate.get_dofn_specs(fn)[1]}
        self.output = []

    def process(self, element):
        self._call(type(self._fn).process, None, element)

    def advance(self, milliseconds, strictly=False):
        """The timers that are due fire before any that they set, or ``strictly`` by their times."""
        while due := sorted((at, name) for name, at in self.timers.items() if at <= milliseconds):
            due = due[:1] if strictly else due
            for _, name in due:
                del self.timers[name]
            for at, name in due:
                self._call(self._callbacks[name], Timestamp(micros=1000 * at))

    def _call(self, method, now, *arguments):
        for parameter in list(inspect.signature(method).parameters.values())[1 + len(arguments) :]:
            wanted = parameter.default
            if isinstance(wanted, beam.DoFn.StateParam):
                is_bag = isinstance(wanted.state_spec, userstate.BagStateSpec)
                given = _Cell(self.cells, wanted.state_spec.name, is_bag)
            elif isinstance(wanted, beam.DoFn.TimerParam):
                given = _Cell(self.timers, wanted.timer_spec.name, False)
            else:
                given = '"web"' if wanted == beam.DoFn.KeyParam else now
            arguments = (*arguments, given)
        self.output += method(self._fn, *arguments) or ()
