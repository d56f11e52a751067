"""Telling the user what reading had to guess: in the log, unless the caller takes the notes."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_LOGGER = logging.getLogger("beam_entropy.io")
_receiver: ContextVar[Callable[[str], None] | None] = ContextVar("receiver", default=None)


def note(text: str) -> None:
    if receiver := _receiver.get():
        receiver(text)
    else:  # The text may quote a file, whose control characters must not reach a terminal.
        _LOGGER.warning("%s", text if text.isprintable() else ascii(text)[1:-1])


@contextlib.contextmanager
def sent_to(receiver: Callable[[str], None]) -> Iterator[None]:
    """Hand this thread's notes to ``receiver``, in place of the log."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)
