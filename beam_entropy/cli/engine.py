"""The flags that are Beam's, and what they say about where the pipeline runs."""

import argparse
import contextlib
import difflib
import os
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from beam_entropy.cli import arguments
from beam_entropy.cli.messages import PROGRAM, note
from beam_entropy.io.streams import is_remote
from beam_entropy.rows.messages import UsageError

#: Unlike DirectRunner, it never tries a download.
DEFAULT_RUNNER = "FnApiRunner"
_EMBEDDED = ("fnapi", "direct", "bundlebaseddirect", "switchingdirect")


class Engine(NamedTuple):
    flags: list[str]
    is_embedded: bool = True
    is_parallel: bool = False
    #: A folder that this process and the workers can both reach, if the local one is not.
    shared_folder: str | None = None

    @contextlib.contextmanager
    def scratch(self) -> Iterator[str]:
        """A folder for the results and copies of pipes, deleted afterwards."""
        parent = self.shared_folder
        if parent is None or not is_remote(parent):
            if parent:
                os.makedirs(parent, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="beam-entropy-", dir=parent) as folder:
                yield folder
            return
        from apache_beam.io.filesystems import FileSystems

        folder = FileSystems.join(parent, f"beam-entropy-{uuid.uuid4().hex}")
        FileSystems.mkdirs(folder)
        try:
            yield folder
        finally:
            with contextlib.suppress(OSError):
                FileSystems.delete([folder + "/"])

    @staticmethod
    def folder_in(scratch: str, name: str) -> str:
        folder = f"{scratch}/{name}"
        if not is_remote(folder):
            os.mkdir(folder)
        return folder


#: The engine of a run with none of Beam's flags.
DEFAULT_ENGINE = Engine([f"--runner={DEFAULT_RUNNER}"])


def split_arguments(
    rest: Sequence[str], ours: Sequence[str], command: str = "estimate"
) -> tuple[list[str], Engine]:
    """Sort what a subcommand did not recognize into paths and Beam's flags."""
    end = rest.index("--") if "--" in rest else len(rest)
    words, literal = rest[:end], rest[end + 1 :]
    if not any(map(_is_flag, words)):
        return [*words, *literal], DEFAULT_ENGINE

    parser = _beam_parser(f"{PROGRAM} {command}")
    beams = arguments.flags_of(parser)
    paths: list[str] = []
    flags: list[str] = []
    unknown = []
    remaining = iter(words)
    for word in remaining:
        name, equals, _ = word.partition("=")
        if not _is_flag(word):
            paths.append(word)
        elif name not in beams:
            unknown.append(word)
        elif equals or beams[name].nargs == 0:
            flags.append(word)
        else:
            flags += [word, next(remaining, "--")]
    options = parser.parse_args(flags, argparse.Namespace(runner=DEFAULT_RUNNER))
    flags.insert(0, f"--runner={DEFAULT_RUNNER}")
    runner = options.runner.rpartition(".")[2].lower().removesuffix("runner")
    is_embedded = runner in _EMBEDDED
    for word in unknown:
        _check_unknown(word, ours, parser, is_embedded)
    _check_runner(options.runner)
    is_parallel = not is_embedded or options.direct_num_workers != 1
    folder = None if is_embedded else _shared_folder(options, runner)
    return [*paths, *literal], Engine(flags + unknown, is_embedded, is_parallel, folder)


def _is_flag(word: str) -> bool:
    return word.startswith("-") and word != "-"


def _beam_parser(program: str) -> argparse.ArgumentParser:
    from apache_beam.options.pipeline_options import PipelineOptions

    class BeamParser(arguments.Parser):
        def add_value_provider_argument(self, *names: Any, **settings: Any) -> None:
            self.add_argument(*names, **settings)

    parser = BeamParser(prog=program, conflict_handler="resolve")
    for options in PipelineOptions.__subclasses__():
        options._add_argparse_args(parser)
    return parser


def _check_unknown(
    word: str, ours: Sequence[str], beams: argparse.ArgumentParser, embedded: bool
) -> None:
    """Refuse a mistyped flag, which Beam would ignore.

    A job server has flags of its own, though, which only it can list.
    """
    name = word.partition("=")[0]
    spelled = "--" + name.lstrip("-").lower().replace("_", "-")
    near = [flag for flag in ours if len(spelled) > 2 and flag.startswith(spelled)]
    near += difflib.get_close_matches(spelled, ours, 1, 0.75)
    near += difflib.get_close_matches(
        name, arguments.flags_of(beams), 1, 0.9 if not embedded else 0.75
    )
    if near:
        raise UsageError(f"unknown flag {name}; did you mean {near[0]}?")
    if embedded:
        raise UsageError(f"unknown flag {name}; see '{beams.prog} --help'")
    if "=" not in word or not word.startswith("--"):
        raise UsageError(f"unknown flag {name}; write a flag of the runner's own as --name=value")
    note(f"{name} is not a flag of this command or of Beam's SDK, and is passed to the runner")


def runner_path(name: str) -> str:
    """Older versions of Beam know the default runner only by its full path."""
    is_default = name.lower() == DEFAULT_RUNNER.lower()
    return f"apache_beam.runners.portability.fn_api_runner.{DEFAULT_RUNNER}" if is_default else name


def _check_runner(name: str) -> None:
    from apache_beam.runners import create_runner

    try:
        create_runner(runner_path(name))
    except (ValueError, ImportError, AttributeError) as error:
        raise UsageError(
            f"cannot load --runner {name}; among Beam's are FlinkRunner, PrismRunner, "
            "SparkRunner and DataflowRunner, which needs beam-entropy[gcp]"
        ) from error


def _shared_folder(options: argparse.Namespace, runner: str) -> str | None:
    workers_are_here = options.environment_type == "LOOPBACK" or (
        runner == "prism" and options.environment_type is None
    )
    if workers_are_here and runner != "dataflow":
        return None
    if not options.temp_location:
        raise UsageError(
            f"--runner {options.runner} needs a way to hand back its results: pass "
            "--temp_location with a folder that its workers and this machine can both reach, "
            "or --environment_type=LOOPBACK to run the workers here"
        )
    folder: str = options.temp_location
    return folder if is_remote(folder) else os.path.abspath(folder)
