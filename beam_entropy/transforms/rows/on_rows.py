"""Programs import the class that ``on_rows`` returns from here."""

from beam_entropy.transforms.flat_rows.on_rows import OnRows

__all__ = ["OnRows"]
