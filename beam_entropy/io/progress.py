"""How many stored bytes this process has read, for a progress line on an embedded engine."""

_bytes_read = 0


def advance(count: int) -> None:
    global _bytes_read
    _bytes_read += count


def bytes_read() -> int:
    return _bytes_read
