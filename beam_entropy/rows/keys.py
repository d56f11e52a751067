"""Keys in one form, so that equal cells of rows, tables and frames fall into one group."""

from typing import Any

import numpy as np


def as_python(cell: Any) -> Any:
    """Return Python's own value for a scalar of NumPy or pandas.

    >>> as_python(np.int32(7)), as_python(np.datetime64("NaT"))
    (7, None)
    """
    if isinstance(cell, (np.datetime64, np.timedelta64)) and type(cell.item()) is int:
        coarse = cell.astype(f"{cell.dtype.kind}8[us]")
        # What is finer than Python's types can hold stays whole, as text.
        return coarse.item() if coarse == cell else str(cell)
    if isinstance(cell, np.generic):
        return cell.item()
    if type(cell).__name__ in ("NaTType", "NAType"):
        return None
    if getattr(cell, "nanosecond", 0) or getattr(cell, "nanoseconds", 0):
        return as_python(cell.to_numpy())
    return cell


def key_part(cell: Any, may_be_whole: bool = True) -> Any:
    """Undo what pandas does to a column with an empty cell: NaN for it, and floats beside it.

    >>> key_part(443.0), key_part(float("nan")), key_part(0.5)
    (443, None, 0.5)
    """
    if not isinstance(cell, float):
        return cell
    if cell != cell:
        return None
    return int(cell) if may_be_whole and cell.is_integer() and abs(cell) < 2**63 else cell
