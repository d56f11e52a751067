"""The package as users install it, away from the checkout. Its dependencies are this Python's."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.examples import ROOT, check_engines, parse


def call(*command, cwd=None, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # By way of the sdist.
    return str(next(source.glob("dist/*.whl")))


def git_url(source):
    call("git", "init", cwd=source)
    call("git", "add", ".", cwd=source)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    call("git", *identity, "commit", "--no-gpg-sign", "--message", "Add the source", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel, git_url])
def test_the_first_example_runs(requirement, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "beam_entropy", source / "beam_entropy", ignore=skip)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement(source))

    examples = parse((ROOT / "README.md").read_text("utf-8"))
    example, shown, *_ = (block for block in examples if block.language != "sh")
    check_engines([example])
    code = example.text + "import beam_entropy; print(beam_entropy.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(site)}
    printed = call(sys.executable, "-c", code, cwd=tmp_path, env=environment)
    *rows, location = printed.splitlines()
    assert sorted(rows) == sorted(shown.text.splitlines())
    assert location.startswith(str(site))
    assert (site / "beam_entropy" / "py.typed").exists() and (
        site / "bin" / "beam-entropy"
    ).exists()
