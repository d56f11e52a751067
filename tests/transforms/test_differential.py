"""Each row is in its right window, a dead letter or counted as late, whatever the pipeline."""

import dataclasses

import pytest

from beam_entropy.transforms.gather import row_windows, schedule, source
from tests.transforms import differential
from tests.transforms.differential import Case
from tests.transforms.harness import counted, pipeline


def run(case, folder):
    if not case.bounded and case.transform != "sketch":
        # Python's streaming engine holds no watermark for a timer, so it could group no such rows.
        case = dataclasses.replace(case, grouped_after=False)
    with counted() as counters, pipeline(streaming=not case.bounded) as root:
        differential.steps(root, case.bounded) | differential.Run(case, folder)
    differential.check(
        case, folder, counters, exact=case.upstream not in ("windowed batches", "grouping")
    )


@pytest.mark.parametrize(
    "case",
    [Case.generated(seed, bounded) for bounded in (True, False) for seed in range(16)],
    ids=lambda case: f"{'bounded' if case.bounded else 'unbounded'}-{case.seed}",
)
def test_against_plain_counting(case, tmp_path):
    if differential.is_refused(case):
        with pytest.raises(ValueError, match="allowed lateness"):
            run(case, tmp_path)
    else:
        run(case, tmp_path)


@pytest.mark.parametrize(
    "case",
    [
        Case(False, "sketch", "tables", 30, 15, most_lag=100, grouped_after=True, packed=True),
        Case(False, "estimate", "batches", trigger="early", lateness=25, most_lag=100, packed=True),
        Case(False, "shifts", "nothing", 20, 45, "Asia/Kolkata", most_lag=100, packed=True),
        Case(True, "estimate", "stamped after grouping", grouped_after=True, packed=True),
    ],
    ids=lambda case: f"{'bounded' if case.bounded else 'unbounded'}-{case.transform}",
)
def test_packed_keys_against_plain_counting(case, tmp_path):
    run(case, tmp_path)


@pytest.mark.parametrize("seed", [100, 101, 102, 229])
@pytest.mark.parametrize("bounded", [True, False])
def test_on_fields_against_plain_counting(seed, bounded, tmp_path):
    case = Case.generated(seed, bounded)
    run(dataclasses.replace(case, transform="sketch", on_fields=True), tmp_path)


def _timestamp_as_watermark(monkeypatch):
    monkeypatch.setattr(
        row_windows.RowWindows, "_earliest_open", lambda _, stamp: stamp - 60 * 10**6
    )


def _no_mode(monkeypatch):
    windowing = source.Windowing

    def plain(windowfn, *_, **__):
        return windowing(windowfn, allowed_lateness=500)

    monkeypatch.setattr(source, "Windowing", plain)


def _delay_on_bounded_input(monkeypatch):
    monkeypatch.setattr(schedule.Schedule, "for_input", lambda self, _: self)


@pytest.mark.parametrize(
    ("undo", "case"),
    [
        (_timestamp_as_watermark, Case(False, upstream="batches", dead_letters=True)),
        (_no_mode, Case(False, trigger="late", accumulates=True, lateness=500, most_lag=100)),
        (_delay_on_bounded_input, Case(True, max_delay=45)),
    ],
)
def test_the_check_fails_on_a_known_fault(undo, case, monkeypatch, tmp_path):
    undo(monkeypatch)
    with pytest.raises(AssertionError):
        run(case, tmp_path)
