import base64
import copy
import datetime as dt
import json
import pickle
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from beam_entropy import TableDetector, TableSketch
from benchmarks.table_cases import FAULTS, batch, days_of, nycflights, restless, sketch_of

FIXTURE = json.loads((Path(__file__).parents[1] / "fixtures/table-detector-v1.json").read_text())


def window(number, rows=300, arguments=None, **changes):
    """A window of three fields. A change of ``None`` drops a field."""
    random = np.random.default_rng(number)
    columns = {
        "path": random.choice(["/", "/cart", "/pay"], rows, p=[0.7, 0.2, 0.1]),
        "status": random.choice([200, 404], rows, p=[0.9, 0.1]),
        "ms": random.lognormal(3, 0.8, rows),
    } | changes
    sketch = TableSketch(**arguments or {})
    sketch.update(pa.table({name: some for name, some in columns.items() if some is not None}))
    return sketch


def warm(**arguments):
    detector = TableDetector(**arguments)
    verdicts = [detector.update(window(number)).verdict for number in range(12)]
    assert verdicts == ["learning"] * 8 + ["normal"] * 4
    return detector


@pytest.fixture(scope="module")
def known():
    return warm()


@pytest.fixture
def detector(known):
    return copy.deepcopy(known)


def test_clean_batches_pass_and_each_fault_names_its_field_alone():
    detector = TableDetector()
    shifts = [detector.update(sketch_of(batch(number))) for number in range(108)]
    assert sum(shift.flagged for shift in shifts) <= 2
    assert sum(shift.score is not None for shift in shifts) == 100
    gainers = {"latency": (20, 60), "temperature": (292, 297), "balance": (0, 50)}
    for fault in FAULTS:
        shift = copy.deepcopy(detector).update(sketch_of(batch(108, fault)))
        assert (shift.flagged, shift.fields) == (True, (fault,))
        first = shift.causes[0]
        assert first.field == fault
        assert first.after > first.before + 0.3
        assert gainers[fault][0] <= float(first.value.split(" to ")[0]) <= gainers[fault][1]


def test_the_winter_storms_stand_out_among_the_flights():
    detector, end = TableDetector(), dt.date(2013, 3, 10)
    days = [(day, rows) for day, rows in days_of(nycflights("flights")) if day < end]
    shifts = {f"{day:%m-%d}": detector.update(sketch_of(rows)) for day, rows in days}
    flagged = {day for day, shift in shifts.items() if shift.flagged}
    assert {"02-08", "02-09", "03-08"} <= flagged
    assert len(flagged) <= 4
    assert "missing" in shifts["02-08"].reasons
    assert shifts["03-08"].fields[0] in ("dep_delay", "arr_delay")

    last = days[-1][1].to_pandas()
    shift = detector.update(sketch_of(last.replace({"carrier": {"UA": "XX"}})))
    assert shift.fields == ("carrier",)
    assert {cause.value for cause in shift.causes} == {"UA", "XX"}


def test_thirty_fields_raise_few_false_alarms():
    """With no allowance for their number, 8 of the 30 windows that are judged are flagged."""
    detector, random = TableDetector(), np.random.default_rng(0)
    shifts = [detector.update(sketch_of(restless(30, random, 2000))) for _ in range(38)]
    assert sum(shift.flagged for shift in shifts) <= 1


def test_ids_and_times_do_not_flag_by_being_new():
    detector, random, rows = TableDetector(), np.random.default_rng(0), 40
    for number in range(26):
        seconds = 1.7e9 + 3600 * (number + random.random(rows))
        day = 20260101 + number // 12
        columns = {
            "serial": np.arange(rows) + number * rows,
            "snowflake": (np.arange(rows) + number * rows) * 4096 + 10**18,
            "uuid": [random.bytes(16).hex() for _ in range(rows)],
            "run": [f"run {number}"] * rows,
            "seconds": seconds,
            "typed": seconds.astype("datetime64[s]"),
            "partition": [day] * rows,
            "folder": [str(day)] * rows,
            "period": [f"2026-{1 + number // 12:02}"] * rows,
            "dayOfWeek": [number // 12] * rows,
        }
        assert detector.update(sketch_of(pa.table(columns))).fields == ()
    shift = detector.update(sketch_of(pa.table(columns | {"uuid": ["stuck"] * rows})))
    assert shift.fields == ("uuid",)
    assert shift.causes[0][1:] == ("stuck", 0, 1)


@pytest.mark.parametrize(
    ("changes", "reason", "value"),
    [
        ({"ms": None}, "vanished", "<missing>"),
        ({"ms": [None] * 300}, "vanished", "<missing>"),
        ({"region": ["eu"] * 300}, "appeared", "<missing>"),
        ({"ms": ["slow"] * 300}, "type", "slow"),
        (
            {"path": [None, "/"] * 45 + ["/"] * 133 + ["/cart"] * 51 + ["/pay"] * 26},
            "missing",
            "<missing>",
        ),
        ({"status": [200, 200, 503] * 100}, "values", "503"),
        (
            {"ms": np.random.default_rng(0).lognormal(3, 0.8, 300) * ([0, 1, 1] * 100)},
            "values",
            "0",
        ),
    ],
)
def test_a_change_is_named_with_its_reason(detector, changes, reason, value):
    shift = detector.update(window(20, **changes))
    assert (shift.verdict, shift.reasons, shift.fields) == ("changed", (reason,), tuple(changes))
    assert shift.causes[0].value == value
    assert shift.score == shift.scores[0] > 4
    assert detector.update(window(21)).verdict == "normal"


def test_whole_numbers_that_arrive_as_floats_are_no_change(detector):
    assert not detector.update(window(20, status=[200.0] * 270 + [404.0] * 30)).flagged


def test_more_rows_flag_only_with_volume(detector):
    assert not detector.update(window(20, rows=3000)).flagged
    shift = warm(volume=True).update(window(20, rows=3000))
    assert (shift.reasons, shift.fields, shift.samples) == (("volume",), (), 3000)
    assert shift.expected_samples == pytest.approx(300)


def test_a_flood_is_flagged_though_its_mix_was_seen_once_before():
    def stalls(share, rows):
        return sketch_of(pa.table({"cdn": np.where(np.arange(rows) < share * rows, "a", "b")}))

    detector = TableDetector()
    for share in (0.5, 0.9, 0.5, 0.45, 0.55, 0.5, 0.5, 0.5):
        detector.update(stalls(share, 1000))
    assert not copy.deepcopy(detector).update(stalls(0.9, 1000)).flagged
    assert not copy.deepcopy(detector).update(stalls(0.5, 5000)).flagged
    (cause,) = detector.update(stalls(0.9, 5000)).causes
    assert cause == ("cdn", "a", pytest.approx(0.55, abs=0.001), 0.9)


def test_once_alerts_for_an_incident_and_for_each_further_field():
    detector, failing = warm(once=True), [503] * 300
    windows = [window(20, status=failing), window(21, status=failing)]
    windows += [window(22, status=failing, ms=None), window(23, ms=None), window(24), window(25)]
    windows += [TableSketch(), TableSketch(), window(26)]
    found = []
    for each in windows:
        detector = TableDetector.from_bytes(detector.to_bytes())
        found.append(detector.update(each)[:2])
    assert found == [
        *[(True, "changed"), (False, "ongoing")] * 2,
        *[(False, "recovered"), (False, "normal")],
        *[(True, "silent"), (False, "ongoing"), (False, "recovered")],
    ]


def test_silence_is_flagged_once_and_only_when_the_table_is_known(detector):
    assert TableDetector().silence()[:2] == (False, "unknown")
    first, second = detector.silence(), detector.update(sketch_of([]))
    assert (first.verdict, first.samples, first.expected_samples) == ("silent", 0, 300)
    assert (first.flagged, second.flagged) == (True, False)


def test_a_lasting_change_is_learned_while_other_fields_are_still_judged():
    detector = warm(memory=8)
    shifts = [detector.update(window(20 + n, status=[503] * 300)) for n in range(10)]
    assert [shift.flagged for shift in shifts] == [True] * 8 + [False] * 2
    assert detector.update(window(30, status=[503] * 300, path=["/x"] * 300)).fields == ("path",)


def test_other_arguments_of_the_sketch_are_no_change(detector):
    assert detector.update(window(20, arguments={"fields": ["ms"]})).verdict == "normal"
    assert detector.update(window(21, arguments={"seed": 1})).verdict == "learning"


def test_a_row_is_bounded_however_many_fields_change():
    def wide(value):
        return sketch_of(pa.table({f"f{n}": [value] * 50 for n in range(25)}))

    detector = TableDetector(warm_up=4)
    for _ in range(4):
        detector.update(wide("a"))
    shift = detector.update(wide("b"))
    assert (len(shift.fields), len({cause.field for cause in shift.causes})) == (25, 10)


def test_bad_input_is_named_and_changes_nothing(detector):
    before = detector.to_bytes()
    with pytest.raises(TypeError, match="expected a TableSketch, not list"):
        detector.update([{"a": 1}])
    with pytest.raises(ValueError, match="warm_up"):
        TableDetector(warm_up=2)
    assert detector.to_bytes() == before


def test_storing_between_windows_changes_no_row():
    kept, stored = TableDetector(volume=True), TableDetector(volume=True)
    for number in range(14):
        each = window(number, **{10: {"ms": None}, 11: {"new": [1.5] * 300}}.get(number, {}))
        stored = pickle.loads(pickle.dumps(stored))
        assert stored.update(each) == kept.update(each)
    assert stored.to_bytes() == kept.to_bytes()


def test_resume_takes_the_past_and_not_the_arguments(detector):
    resumed = TableDetector(volume=True).resume(detector.to_bytes())
    assert resumed.update(window(20, rows=3000)).reasons == ("volume",)


def test_stored_bytes_carry_on():
    """The fixture is ``warm(once=True)`` after one window with every status 503."""
    data = base64.b64decode(FIXTURE["bytes"])
    detector = TableDetector.from_bytes(data)
    assert detector.to_bytes() == data
    assert detector.update(window(21, status=[503] * 300)).verdict == "ongoing"
    assert detector.update(window(22)).verdict == "recovered"
    assert detector.update(window(23, ms=np.linspace(100, 200, 300))).fields == ("ms",)


def test_cut_or_damaged_bytes_are_refused(detector):
    data = detector.to_bytes()
    for place in range(0, len(data), 37):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(ValueError, match="not a valid TableDetector"):
                TableDetector.from_bytes(damaged)
    with pytest.raises(ValueError, match="version 2 needs a newer beam-entropy"):
        TableDetector.from_bytes(data[:4] + b"\2" + data[5:])
    with pytest.raises(ValueError, match="starts with b'BETS'"):
        TableDetector.from_bytes(window(0).to_bytes())


def test_a_table_with_no_field_to_watch_is_never_normal():
    detector, misspelt = TableDetector(), window(0, arguments={"fields": ["latency"]})
    assert {detector.update(misspelt).verdict for _ in range(10)} == {"unknown"}


@pytest.mark.parametrize("told", [True, False])
def test_a_routine_is_learned_across_gaps_that_the_detector_is_told_of(detector, told):
    flags = []
    for number in range(200, 250):  # A short past would widen for such frequent alarms.
        detector.update(window(number))
    for night in range(7):
        calm = 1 + 2 * (night % 2)
        for number in range(calm):
            detector.update(window(100 + 10 * night + number))
        detector.skip(told * (9 - calm))
        flags.append(detector.update(window(night, path=["/backup"] * 300)).flagged)
    assert flags == [True] * 5 + [not told] * 2


def test_an_erratic_field_whose_values_are_all_replaced_needs_no_allowance():
    random, detector = np.random.default_rng(0), TableDetector()

    def rows(values):
        shares = random.dirichlet([10] * 4)
        steady = {f"f{n}": [0] * 500 for n in range(15)}
        return sketch_of(pa.table({"kind": random.choice(values, 500, p=shares), **steady}))

    for _ in range(9):
        detector.update(rows(list("abcd")))
    assert detector.update(rows(list("ABCD"))).fields == ("kind",)
