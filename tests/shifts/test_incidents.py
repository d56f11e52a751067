"""The benchmark's measure, on a made-up folder."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import incidents


def rows():
    """Newest first. Of two incidents one shows, in its second window; so does one clean window."""
    labels = {12: "incident", 13: "incident", 15: "unscored", 17: "incident"}
    for start in reversed(range(24)):
        window = {"stream": "web", "start": start, "label": labels.get(start, "clean")}
        yield from (window | {"value": f"host {host}", "count": 20} for host in range(10))
        if start in (13, 15):
            yield window | {"value": "flood", "count": 2000}
        if start == 20:
            yield window | {"value": "guest", "count": 100}


def test_windows_are_ordered_and_scored_by_their_labels(tmp_path, capsys):
    pq.write_table(pa.Table.from_pylist(list(rows())), tmp_path / "web.parquet")
    pq.write_table(pa.table({"path": ["/"]}), tmp_path / "wide.parquet")
    incidents.main([str(tmp_path)])
    printed = capsys.readouterr().out
    assert "| `web` | 2 | 20 | 50%, 5.0% | 50%, 5.0% | 50%, 0.0% | 50%, 0.0% |" in printed
    assert "wide.parquet has no column named value" in printed


def test_midas_has_the_papers_statistic():
    stream = [incidents.LabelledWindow("clean", ["a"], [count]) for count in [10] * 9 + [110]]
    *_, score = incidents.midas_scores(stream)
    assert score == pytest.approx((110 - 20) ** 2 / 20 + (90 - 180) ** 2 / 180)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pa.table({"value": ["a"]}), "lacks the columns stream, start, count, label"),
        (pa.Table.from_pylist([next(rows()) | {"label": "attack"}]), "not 'attack'"),
        (pa.table({"path": ["/"]}), "has no Parquet file with"),
    ],
)
def test_another_layout_is_refused(tmp_path, capsys, table, message):
    pq.write_table(table, tmp_path / "other.parquet")
    with pytest.raises(SystemExit):
        incidents.main([str(tmp_path)])
    assert message in capsys.readouterr().err
