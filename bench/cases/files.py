"""Reading and writing CSV, beside pandas."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bench.harness import Row, case, cost, seconds, shared_file, skipped, speedup
from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions
from corvec._files.writing.destination import Destination, write_table


@case()
def write_csv() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    shape = 1000, 1000
    tables = {"counts": rng.negative_binomial(2, 1e-4, shape), "floats": rng.gamma(2, 10, shape)}
    for kind, values in tables.items():
        frame = pd.DataFrame(values)
        ours = seconds(partial(write_table, [frame], len(frame), Destination.named(os.devnull)))
        theirs = seconds(partial(frame.to_csv, os.devnull, index=False), repeat=2)
        yield speedup(f"write a million {kind} as CSV", ours, "pandas to_csv", theirs)


@case()
def read_csv() -> Iterator[Row]:
    label, path = "read brca_1212x1026.csv.gz", shared_file("data/brca_1212x1026.csv.gz")
    if path is None:
        yield skipped(label, "the data folder is absent")
        return
    ours = seconds(partial(read_observations, str(path), ReadOptions()))
    yield cost(label, ours, "pandas read_csv", seconds(partial(pd.read_csv, path)))
