"""Pages, their stored form, and folding, with no pipeline."""

import json
import zlib
from collections import Counter, defaultdict
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import FixedWindows, IntervalWindow
from apache_beam.utils.timestamp import Timestamp

from beam_entropy import EntropySketch, Estimator, ShiftDetector
from beam_entropy.sketch.settings import checked
from beam_entropy.transforms.combining.combiners import SketchCombiner
from beam_entropy.transforms.combining.packed import SketchFolder
from beam_entropy.transforms.judging import packed as judging
from beam_entropy.transforms.judging.series import Policy
from beam_entropy.transforms.judging.timeline import Timeline
from beam_entropy.transforms.packing import codec, folding, in_state, patterns
from beam_entropy.transforms.packing import page as pages
from beam_entropy.transforms.packing.codec import Header
from beam_entropy.transforms.packing.packer import messages
from beam_entropy.transforms.packing.page import Page, objects
from beam_entropy.transforms.packing.settings import Packing, Sharding
from beam_entropy.transforms.sampling.packed import EstimateFolder
from benchmarks import packed_accuracy
from benchmarks.distributions import Source, hard_cases
from benchmarks.trials import most_misses
from tests.transforms import harness

FIXTURE = Path(__file__).parents[1] / "fixtures" / "packed-v1.json"
WINDOW = IntervalWindow(0, 60)


def page_of(symbols_by_key, missing=0, named=False):
    lists = list(symbols_by_key.values())
    symbols = np.array([symbol for some in lists for symbol in some], np.int64)
    return Page(
        objects([key.encode() for key in symbols_by_key]),
        np.full(len(lists), missing),
        np.array([*map(len, lists)], np.int64),
        objects([b""] * len(lists)),
        symbols,
        objects([f"é{symbol}" for symbol in symbols]) if named else None,
    )


def listed(page):
    return [None if column is None else column.tolist() for column in page]


def sharding(shards=1):
    return Sharding(Packing(shards), str, beam.Pipeline(harness.FN_API))


def random_pages(seed, count=6):
    random = np.random.default_rng(seed)
    for _ in range(count):
        keys = random.choice(30, random.integers(20), replace=False)
        symbols = {f"k{key}": random.integers(5, size=random.integers(3 + key)) for key in keys}
        yield page_of(symbols, missing=int(random.integers(2)))


def by_hand(some_pages):
    symbols, missing = defaultdict(list), Counter()
    for page in some_pages:
        rest = iter(page.symbols.tolist())
        for key, skipped, length in zip(*page[:3], strict=True):
            symbols[key] += [next(rest) for _ in range(length)]
            missing[key] += skipped
    return dict(symbols), missing


@pytest.mark.parametrize("seed", range(5))
def test_pages_are_cut_and_joined_with_each_key_in_order(seed, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_BYTES", 200)
    monkeypatch.setattr(pages, "ENTRY_LENGTH", 8)
    given = list(random_pages(seed))
    whole, _ = pages.by_key(given)
    assert len(set(whole.keys)) == len(whole.keys)
    sent = list(messages(sharding(4), whole, [WINDOW] * len(whole.keys)))
    parts = [codec.decode(data, 4) for _, _, data in sent]
    assert by_hand(parts) == by_hand([whole]) == by_hand(given)
    assert len(sent) > 8
    assert max(len(data) for _, _, data in sent) < 200 + 8 * 8 + 40
    for (shard, _, _), part in zip(sent, parts, strict=True):
        assert {zlib.crc32(key) % 4 for key in part.keys} <= {shard}


def test_shard_0_hears_of_every_window():
    sent = messages(
        sharding(64), page_of({"a": [1], "b": [2], "c": [3]}), ["early", "late", "early"]
    )
    shards = defaultdict(list)
    for shard, window, _ in sent:
        shards[window].append(shard)
    assert shards == {"early": [0, 3, 47], "late": [0, 57]}


def test_patterns_are_equal_just_where_the_symbols_fall_alike():
    random = np.random.default_rng(0)
    lists = [random.integers(1 + n % 7, size=n % 33).tolist() for n in range(2000)]
    page = page_of({str(n): some for n, some in enumerate(lists)})
    assert patterns.order_patterns(page) == [bytes(map(some.index, some)) for some in lists]
    counts = [tuple(sorted(Counter(some).values())) for some in lists]
    found = patterns.count_patterns(page)
    assert len(set(found)) == len(set(counts)) == len(set(zip(found, counts, strict=True)))


def stored_form():
    """A header, a page of every column, and the pages that each transform has folded."""
    plan = Estimator().plan
    symbols = {"few": [1, 2, 2], "many": [n * n % 7 for n in range(100)]}
    return {
        "header": Header(32, False, True, -5, 70_000, 12).to_bytes(),
        "page": codec.encode(
            page_of({"a": [-1, 2**62], "": []}, 300, True)._replace(states=objects([b"", b"s"])), 32
        ),
        "estimate": codec.encode(
            folding.fold([page_of(symbols)], EstimateFolder(plan, True))[0], 1
        ),
        "sketch": codec.encode(folding.fold([page_of(symbols)], sketch_folder())[0], 1),
    }


def sketch_folder(size=16_384):
    return SketchFolder(SketchCombiner(checked(size, None, 0.05, "bits", "skip", 0)))


def fixture(name):
    return bytes.fromhex(json.loads(FIXTURE.read_text())[name])


def test_version_1_opens():
    assert Header.from_bytes(fixture("header"), 32) == Header(32, False, True, -5, 70_000, 12)
    assert listed(codec.decode(fixture("page"), 32)) == [
        *([b"a", b""], [300, 300], [2, 0], [b"", b"s"], [-1, 2**62], ["é-1", f"é{2**62}"])
    ]
    for name, folder in [
        ("estimate", EstimateFolder(Estimator().plan, True)),
        ("sketch", sketch_folder()),
    ]:
        log = [codec.decode(fixture(name), 1), page_of({"few": [1], "many": [1]})]
        rows = dict(folding.finish(log, folder))
        assert (rows[b"few"].samples, rows[b"many"].samples) == (4, 101)
    assert rows[b"few"].entropy == 1


def test_version_1_is_what_is_written():
    assert stored_form() == {name: fixture(name) for name in stored_form()}


def test_a_key_stays_in_its_shard():
    keys = ["a", "key-1", "é"]
    assert sharding(32).shards_of(sharding().encoded(keys)).tolist() == [3, 26, 30]


def resealed(data):
    return data[:-4] + zlib.crc32(data[:-4]).to_bytes(4, "little")


def test_damaged_and_newer_bytes_are_refused():
    for data, read in [(fixture("page"), codec.decode), (fixture("header"), Header.from_bytes)]:
        for place in range(len(data)):
            flipped = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
            for damaged in (flipped, data[:place]):
                with pytest.raises(ValueError, match="packed keys cannot be read"):
                    read(damaged, 32)
        with pytest.raises(ValueError, match="version 2 needs a newer"):
            read(resealed(data[:4] + b"\2" + data[5:]), 32)
        with pytest.raises(ValueError, match="shorter than it has"):
            read(resealed(data + b"1234"), 32)
        with pytest.raises(ValueError, match=r"with_packed_keys\(shards=32\)"):
            read(data, 16)


class State:
    """Stands in for a cell, a bag or a timer."""

    def __init__(self, value=None):
        self.value, self.reads = value, 0

    def read(self):
        self.reads += 1
        return self.value

    def write(self, value):
        self.value = value

    set = write

    def add(self, value):
        self.value = [*self.value, value]

    def clear(self):
        self.value = []


@pytest.mark.parametrize(
    ("folder", "most"),
    [(EstimateFolder(Estimator(repeat=True).plan, False), 158), (sketch_folder(256), 256)],
    ids=["estimate", "sketch"],
)
def test_a_shard_stays_bounded_however_long_the_stream(folder, most, monkeypatch):
    monkeypatch.setattr(in_state, "LEAST_LOG", 1000)
    fn, cell, bag = in_state.ShardFn(folder, sharding()), State(), State([])
    random, rows, sizes = np.random.default_rng(0), [], []
    for _ in range(300):
        page = page_of({f"k{n}": random.integers(999, size=2) for n in random.integers(20, size=5)})
        message = 0, codec.encode(page, 1)
        rows += fn.process(message, WINDOW, Timestamp(1), cell, bag, State(), State())
        sizes.append((len(page.symbols), sum(map(len, bag.value))))
    assert max(size for _, size in sizes) <= 2 * 20 * (most + 10)
    assert 0 < bag.reads < 30
    rows += fn.on_window_end(WINDOW, cell, bag, State())
    assert sum(row.value[1].samples for row in rows) == sum(length for length, _ in sizes)
    with harness.counted() as counters:
        assert not list(fn.process(message, WINDOW, Timestamp(1), cell, bag, State(), State()))
    assert (counters, bag.value) == ({"late_elements": len(page.symbols)}, [])
    with pytest.raises(ValueError, match="split each key"):
        list(in_state.ShardFn(folder, sharding(2)).process(message, WINDOW, 1, cell, bag))


def judge(shards=1):
    policy = Policy(ShiftDetector(warm_up=3), silent_after=1, forget_after=5)
    return judging.JudgeShardFn(policy, Timeline(FixedWindows(60)), sharding(shards))


def judged(minutes, woken, cell, bag):
    """Give a shard these windows of one key, wake it as some end, and return the verdicts."""
    sketch = EntropySketch(describe=True)
    sketch.update("abcd" * 50)
    for minute in minutes:
        window = IntervalWindow(60 * minute, 60 * minute + 60)
        _, state = judging._as_waiting(("key", sketch.to_bytes()), window)
        page = codec.encode(Page.of_states([b"key"], [state]), 1)
        judge().process(judging._note_window((0, page), window), cell, bag, State(), State())
    times = [Timestamp(60 * minute + 60) for minute in woken]
    rows = [row for now in times for row in judge().on_wake(now, cell, bag, State(), State())]
    return [(row.timestamp.seconds() // 60, row.value[1].verdict) for row in rows]


def test_a_stored_judge_goes_on_with_its_detector_and_its_waiting_window():
    """The fixture is what ``judged([0, 1, 2, 4], [0], ...)`` left."""
    cell, bag = State(fixture("judge header")), State([fixture("judge")])
    assert judged([3], [3], cell, bag) == [(3, "normal"), (4, "normal")]
    assert judged([], [5, 5, 9], cell, bag) == [(5, "silent")]
    assert bag.value == []
    with pytest.raises(ValueError, match="split each key"):
        judge(2).process((0, (0, b"")), cell, bag, State(), State())


@pytest.mark.parametrize("shape", ["uniform", "Zipf", "head 0.98"])
@pytest.mark.parametrize("length", [20, 21, None])
def test_miss_rate(shape, length):
    source = Source(hard_cases(20)[shape])
    assert packed_accuracy.misses(source, length, 20, epsilon=0.5) <= most_misses(20, 0.05)
