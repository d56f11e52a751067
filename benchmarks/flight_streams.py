"""Ordinary data: six columns of nycflights13, with a stream for each origin and month."""

import functools
import json
import tempfile
from pathlib import Path

import apache_beam as beam
import numpy as np
import pandas as pd

from beam_entropy import EntropyEstimate, EstimateEntropy
from pipelines.flights import ENGINE, data_path

COLUMNS = ("dest", "carrier", "tailnum", "flight", "dep_delay", "distance")

#: From (column, origin, month) to the values that are not missing, numbered within their column.
Streams = dict[tuple[str, str, int], np.ndarray]


@functools.cache
def read_streams() -> Streams:
    flights = pd.read_csv(data_path(), usecols=["origin", "month", *COLUMNS])
    groups = flights.groupby(["origin", "month"]).indices
    streams = {}
    for column in COLUMNS:
        codes = pd.factorize(flights[column])[0]
        for (origin, month), rows in groups.items():
            streams[column, origin, int(month)] = codes[rows][codes[rows] >= 0]
    return streams


def _pair(key: tuple) -> tuple[tuple, np.ndarray]:
    return key, read_streams()[key]


def estimate_all(with_k: bool) -> dict[tuple, EntropyEstimate]:
    """Run ``EstimateEntropy()``, or give it the number of values that the whole column has."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        with beam.Pipeline(ENGINE) as pipeline:
            outputs = []
            for columns in [[column] for column in COLUMNS] if with_k else [COLUMNS]:
                keys = [key for key in read_streams() if key[0] in columns]
                k = 1 + max(int(read_streams()[key].max()) for key in keys) if with_k else None
                steps = beam.Create(keys, reshuffle=False) | beam.Map(_pair) | EstimateEntropy(k)
                outputs.append(pipeline | columns[0] >> steps)
            lines = outputs | beam.Flatten() | beam.Map(json.dumps)
            lines | beam.io.WriteToText(str(path), shard_name_template="")
        rows = map(json.loads, path.read_text().splitlines())
    return {tuple(key): EntropyEstimate(*fields) for key, fields in rows}
