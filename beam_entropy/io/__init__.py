"""Reading files of records. ``ReadRecords`` is public; the modules below it are not."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from beam_entropy.io.read_records import ReadRecords

__all__ = ["ReadRecords"]


def __getattr__(name: str) -> Any:
    """Beam takes seconds to import, so it loads only when the transform is asked for."""
    if name != "ReadRecords":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from beam_entropy.io.read_records import ReadRecords

    return ReadRecords
