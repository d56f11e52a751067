"""Batches of a table with the columns that trouble a detector, and faults to put in them."""

import datetime as dt

import numpy as np
import pyarrow as pa

#: Each fault is in the field of its name.
FAULTS = ("latency", "temperature", "balance")


def batch(number: int, fault: str | None = None, rows: int = 2000, seed: int = 0) -> pa.Table:
    """One day's rows: an id, a date, a time, a wide text field and three float fields."""
    random = np.random.default_rng([seed, number])
    day = dt.date(2026, 1, 1) + dt.timedelta(days=number)
    seconds = np.sort(random.integers(0, 86_400, rows)).astype("timedelta64[s]")
    latency = random.lognormal(3, 0.8, rows)
    temperature = random.normal(290, 4, rows)
    balance = random.normal(200, 1000, rows)
    return pa.table(
        {
            "id": np.arange(number * rows, (number + 1) * rows),
            "date": [day.isoformat()] * rows,
            "time": np.datetime64(day) + seconds,
            "user": [f"user{rank}" for rank in random.zipf(1.1, rows).tolist()],
            "latency": latency * 3 if fault == "latency" else latency,
            "temperature": temperature + 8 if fault == "temperature" else temperature,
            "balance": np.abs(balance) if fault == "balance" else balance,
        }
    )
