"""The entry point: picks the subcommand, and turns each failure into a message and a status."""

import argparse
import contextlib
import importlib
import itertools
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from beam_entropy.cli import arguments, process
from beam_entropy.cli.messages import PROGRAM, note, report_failure
from beam_entropy.io import notes
from beam_entropy.rows.messages import InputError, UsageError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if argv is None:  # The process is the command's own.
        process.tune()
    parser, readers = arguments.parsers()
    verbose, status = False, 0
    try:
        args, rest = parser.parse_known_args(argv)
        verbose = getattr(args, "verbose", False)
        if rest and args.command not in readers:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        if args.version:
            from importlib.metadata import version

            print(PROGRAM, version(PROGRAM))
        elif args.command == "plan":
            from beam_entropy.cli import plan

            plan.run(args)
        elif args.command in readers:
            with _beam_log(verbose), _exit_on_signals(), notes.sent_to(note):
                status = _read(args, rest, readers)
        else:
            parser.print_help(sys.stderr)
            return 2
        sys.stdout.flush()
    except SystemExit as stop:  # After --help, or a signal.
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # As under `| head`. Python flushes stdout again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        report_failure(str(error))
        return error.exit_status
    except Exception as error:
        if verbose:
            raise
        # A runner's error holds a worker's whole traceback, and its last line is the cause.
        cause = (str(error).strip().splitlines() or [""])[-1][:400]
        report_failure(f"{type(error).__name__}: {cause} (--verbose shows more)")
        return 1
    return status


def _read(
    args: argparse.Namespace, rest: Sequence[str], readers: dict[str, arguments.Parser]
) -> int:
    """Run one of the subcommands that read files. Each has a module of its name."""
    from beam_entropy.cli.engine import split_arguments

    parser = readers[args.command]
    for word in itertools.takewhile("--".__ne__, rest):
        flag = word.partition("=")[0]
        if others := [name for name in readers if flag in arguments.flags_of(readers[name])]:
            raise UsageError(f"{args.command} has no {flag}; it is for {' and '.join(others)}")
    patterns, engine = split_arguments(rest, list(arguments.flags_of(parser)), args.command)
    if not patterns and (args.command != "compare" or args.split_at is not None):
        if sys.stdin.isatty():
            raise UsageError(f"name a file, or pipe one in; see '{parser.prog} --help'")
        patterns = ["-"]
    with process.loading(module := f"beam_entropy.cli.{args.command}"):
        subcommand = importlib.import_module(module)
    return int(subcommand.run(args, patterns, engine))


@contextlib.contextmanager
def _beam_log(verbose: bool) -> Iterator[None]:
    if verbose:
        logging.basicConfig(level=logging.INFO)
        yield
        return
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _exit_on_signals() -> Iterator[None]:
    """Leave by ``SystemExit``, so that temporary files are deleted and a remote job cancelled."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        sys.exit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except Exception:
        if received:  # Beam wraps whatever is raised inside a step.
            sys.exit(128 + received[0])
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
