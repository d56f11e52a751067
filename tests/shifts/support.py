import itertools

import numpy as np

from beam_entropy.shifts import ShiftDetector
from benchmarks.shift_cases import sketch_of, zipf

SMALL = zipf(1, 100)


def quiet(windows, events=2000, draw=SMALL, seed=0):
    random = np.random.default_rng(seed)
    return [draw(random, events) for _ in range(windows)]


def judged(windows, detector=None, **arguments):
    detector = detector or ShiftDetector()
    return [detector.update(sketch_of(values, **arguments)) for values in windows]


def warm(windows=20, **arguments):
    detector = ShiftDetector(**arguments)
    judged(quiet(windows), detector)
    return detector


def runs(shifts):
    grouped = itertools.groupby(shift.verdict for shift in shifts)
    return [(verdict, len(list(run))) for verdict, run in grouped]


def flooded(values, share=0.9):
    return np.concatenate((np.full(round(share * len(values)), -1), values))[: len(values)]
