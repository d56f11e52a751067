"""Running the command in this process, and the exact answers to hold it to."""

import contextlib
import io
import json
import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from beam_entropy.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def row(self):
        [row] = self.rows
        return row

    def assert_refused(self, *words, status=1):
        """The run failed with one short line that holds all the words."""
        assert (self.status, self.out) == (status, "")
        [message] = [line for line in self.err.splitlines() if not line.startswith("note: ")]
        assert message.startswith("beam-entropy: ")
        assert len(message) < 400
        assert "--verbose" not in message  # That marks an exception that nobody expected.
        assert [word for word in words if word not in message] == [], message


def run(*argv):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in argv])
    return Outcome(status, out.getvalue(), err.getvalue())


def estimate(*argv):
    """Run on the command's default engine, FnApiRunner, with JSON output."""
    return run("estimate", "--format=json", *argv)


def compare(*argv):
    return run("compare", "--format=json", *argv)


def shifts(*argv):
    return run("shifts", "--format=json", *argv)


def write(name, content):
    path = Path(name)
    assert path.is_absolute() or not Path("pyproject.toml").exists(), "use a temporary folder"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def entropy(symbols):
    counts = Counter(symbols)
    total = sum(counts.values())
    return sum(count / total * math.log2(total / count) for count in counts.values())


def divergence(before, after):
    """Jensen-Shannon, in bits."""
    sides = [
        {value: n / len(side) for value, n in Counter(side).items()} for side in (before, after)
    ]
    return sum(
        share * math.log2(2 * share / (share + other.get(value, 0))) / 2
        for own, other in (sides, sides[::-1])
        for value, share in own.items()
    )


def assert_measures(row, symbols, missing=0):
    assert (row["samples"], row["missing"]) == (len(symbols), missing)
    assert abs(row["entropy"] - entropy(symbols)) < 1e-9
