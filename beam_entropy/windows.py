"""The released home of ``Windows``, which ``on_rows`` takes as its ``window``."""

from beam_entropy.rows.windows import Windows

__all__ = ["Windows"]
