"""Flags, methods, exit statuses and the terminal."""

import os
import pty
import random
import signal
import subprocess
import sys
import tempfile

import pytest

from beam_entropy import estimators
from beam_entropy.cli import arguments, process
from beam_entropy.cli.engine import split_arguments
from beam_entropy.io import paths, pieces
from tests.cli.support import compare, entropy, estimate, run, write

COMMAND = [sys.executable, "-m", "beam_entropy.cli"]


@pytest.mark.parametrize("words", ["--help", "estimate --help", "plan --k 1000 --epsilon 0.25"])
def test_answers_without_importing_beam(words):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout
    assert "beam_entropy.cli.arguments" in done.stderr
    assert "apache_beam" not in done.stderr


def test_progress_shows_on_a_terminal_and_nothing_else_does():
    write("a.csv", "k,v\nx,a\nx,b\n")
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "estimate", "a.csv", "--value=v"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
    ) as child:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError), open(ours, "rb", buffering=0) as terminal:
            while data := terminal.read(4096):
                shown += data
            raise OSError  # Linux ends a terminal with an error, and macOS with no data.
        assert b"1.0000" in child.stdout.read()
    assert child.returncode == 0
    assert b"running, " in shown
    assert b"\n" not in shown
    assert shown.endswith(b"\r\x1b[K")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vaule v", "did you mean --value?"),
        ("--val=v", "did you mean --value?"),
        ("--input_format=csv", "did you mean --input-format?"),
        ("--runer=FlinkRunner", "did you mean --runner?"),
        ("--frobnicate=1", "unknown flag --frobnicate"),
        ("--runner=FlinkRunner --environment_type=LOOPBACK --kye=k", "did you mean --key?"),
        ("--runner=FlinkRunner", "--temp_location"),
        ("--runner=NoSuchRunner", "cannot load --runner"),
        ("--direct_num_workers=many", "invalid int"),
        ("--time=t", "--time and --window go together"),
        ("--time=t --window=5", "not a length"),
        ("--time=t --window=1M", "not a length"),
        ("--time=t --window=1h --timezone=Mars", "not a known zone"),
        ("--timezone=UTC", "needs --time"),
        ("--encoding=hex", "not a known encoding"),
        ("--k=10", "--k has no meaning for --method sketch"),
        ("--method=recurrence --size=4096", "--size has no meaning"),
        ("--method=intervals", "--method intervals needs --k"),
        ("--size=16384 --epsilon=0.1", "not both"),
        ("--delta=2", "--delta must be"),
        ("--input-format=lines --value=v", "has no columns"),
        ("--input-format=lines --no-header", "is for CSV"),
        ("--output=./a.csv", "would overwrite an input"),
        ("--plot=a.bmp", ".png"),
        ("--unit=nats --unit=bits", "--unit contradicts an earlier --unit"),
        ("--no-header --header-line=1", "--header-line contradicts --no-header"),
        ("--header-line=1 --no-header", "--no-header contradicts an earlier --header-line"),
        ("--method=recurrence --shuffle --no-shuffle", "--no-shuffle contradicts --shuffle"),
        ("--direct_num_workers=1 --direct_num_workers=2", "contradicts"),
    ],
)
def test_wrong_flags(flags, words):
    estimate(write("a.csv", "k,v\nx,a\n"), *flags.split()).assert_refused(words, status=2)


def test_a_flag_may_be_repeated_with_the_same_meaning():
    flags = ["--delimiter=tab", "--delimiter=\t", "--no-header", "--no-header", "--value=#2"]
    assert estimate(write("a.csv", "k\tv\nx\ta\n"), *flags).row["samples"] == 2


def test_beam_flags_are_told_from_paths(capsys):
    words = "a.csv --runner FlinkRunner --streaming b.csv --environment_type=LOOPBACK"
    words += " --checkpointing_interval=1000 -- --c.csv"
    paths, engine = split_arguments(words.split(), ["--key"])
    assert paths == ["a.csv", "b.csv", "--c.csv"]
    assert engine.flags[1:] == [word for word in words.split()[:-2] if not word.endswith(".csv")]
    assert (engine.is_embedded, engine.is_parallel) == (False, True)
    assert "--checkpointing_interval" in capsys.readouterr().err


def test_default_engine_needs_no_download():
    assert split_arguments(["a.csv"], [])[1].flags == ["--runner=FnApiRunner"]


def test_only_a_run_on_this_machine_skips_the_cloud_clients(monkeypatch):
    skipped = []
    monkeypatch.setattr(process, "skip_cloud_clients", lambda: skipped.append(words))
    monkeypatch.setattr(paths, "find_sources", lambda *_: sys.exit(0))  # Nothing is opened.
    for words in [
        "estimate a.csv --output=b.csv",
        "estimate a.csv gs://bucket/a.csv",
        "compare a.csv gs://bucket/a.csv",
        "estimate a.csv --output=gs://bucket/b.csv",
        "estimate a.csv --plot=gs://bucket/b.png",
        "estimate a.csv --bad-rows-output=gs://bucket/b.json",
        "estimate a.csv --runner=FlinkRunner --environment_type=LOOPBACK",
    ]:
        assert run(*words.split()).status == 0
    assert skipped == ["estimate a.csv --output=b.csv"]


def test_every_method_of_the_library_is_offered():
    assert set(arguments.METHODS) == {"sketch", *estimators.METHODS}


VALUES = sorted(random.Random(0).choices("abcd", [4, 2, 1, 1], k=60_000))


def sorted_values():
    return write("a.txt", "\n".join(VALUES))


@pytest.mark.parametrize("method", estimators.METHODS)
def test_estimators_on_a_sorted_file(method):
    row = estimate(sorted_values(), "--method", method, "--k=4", "--epsilon=0.5").row
    assert (row["method"], row["status"]) == (method, "ok")
    assert row["lower"] < entropy(VALUES) < row["upper"]


def test_repeat_and_nats():
    flags = ["--method=recurrence", "--epsilon=0.2", "--repeat", "--unit=nats"]
    rows = estimate(sorted_values(), *flags).rows
    assert len(rows) > 3
    assert [row["sequence"] for row in rows] == list(range(len(rows)))
    assert (rows[0]["unit"], rows[0]["entropy"]) == ("nats", pytest.approx(1.213, abs=0.2))


def test_status_gets_a_line_on_what_to_do():
    outcome = run("estimate", sorted_values(), "--method=intervals", "--k=1000")
    assert outcome.out.splitlines()[-1].startswith("incomplete (1 row): the data ended first")
    bursts = write("b.txt", "".join(f"{value}\n" * 20 for value in range(50)) * 200)
    outcome = estimate(bursts, "--method=recurrence", "--no-shuffle")
    assert outcome.row["status"] == "dependent"
    assert "use --shuffle" in outcome.err


def test_size_and_seed_reach_the_sketch():
    name = write("a.txt", "\n".join(map(str, range(2048))))
    exact = estimate(name, "--size=64KiB").row
    assert (exact["status"], exact["entropy"]) == ("exact", pytest.approx(11))
    first, again, other = (estimate(name, f"--seed={seed}").row for seed in (1, 1, 2))
    assert first == again != other


def test_several_workers_compare_as_one_does():
    for part in range(4):
        write(f"{part % 2}/{part}.csv", "k,v\n" + f"x,a\ny,{part}\n" * (part + 1))
    flags = ["0", "1", "--key=k", "--value=v"]
    parallel = compare(*flags, "--direct_num_workers=2", "--direct_running_mode=multi_threading")
    assert parallel.rows == compare(*flags).rows
    assert [(row["key"], row["js"]) for row in parallel.rows] == [("y", 1), ("x", 0)]


def test_shared_folder_is_left_empty():
    engine = split_arguments(["--runner=FlinkRunner", "--temp_location=shared"], [])[1]
    with engine.scratch() as folder:
        write(f"{folder}/records", "x")
        assert len(os.listdir("shared")) == 1
    assert os.listdir("shared") == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_during_the_run_ends_it_quietly(monkeypatch, number):
    os.mkdir("scratch")
    monkeypatch.setattr(tempfile, "tempdir", os.path.abspath("scratch"))
    monkeypatch.setattr(pieces, "read", lambda *_: signal.raise_signal(number))
    assert estimate(write("a.txt", "a\n")) == (128 + number, "", "")
    assert os.listdir("scratch") == []
