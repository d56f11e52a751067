"""The benchmark's measure, on a made-up file of the same form."""

import zipfile

import pytest

from benchmarks import darpa


def lines():
    """Twenty windows, newest first. One is an attack, and two are neither attack nor clean."""
    extra = {12: 900, 14: 10, 16: 9}
    for window in reversed(range(20)):
        minute = f"06/01/1998-{window // 6:02}:{window % 6}{window % 10}"
        yield from (f"{host},server,{minute},-" for host in range(1 if window == 16 else 100))
        yield from [f"flood,server,{minute},smurf"] * extra.get(window, 0)


@pytest.mark.parametrize("zipped", [False, True])
def test_windows_are_ordered_and_scored_by_their_labels(tmp_path, capsys, zipped):
    path, text = tmp_path / "traffic", "\n".join(lines())
    if zipped:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("traffic.csv", text)
    else:
        path.write_text(text)
    darpa.main([str(path)])
    assert "| `ShiftDetector()` | 1 of 1 (100%) | 0 of 17 (0.00%) |" in capsys.readouterr().out


def test_another_file_is_refused(tmp_path, capsys):
    (tmp_path / "other.csv").write_text("a,b\n")
    with pytest.raises(SystemExit):
        darpa.main([str(tmp_path / "other.csv")])
    assert "as source, destination, minute, label" in capsys.readouterr().err
