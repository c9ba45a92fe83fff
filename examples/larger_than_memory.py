"""Write a sample of any size to Zarr or Parquet, holding only a few blocks in memory.

    python examples/larger_than_memory.py draws.zarr --rows 20000000    # 160 GB as float64
    python examples/larger_than_memory.py draws.parquet

Zarr needs `pip install 'corvec[dask]' zarr`, and Parquet `pip install 'corvec[files]'`.
Both get the rows of `joint.sample(rows, rng=1)`.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import corvec as cv

DAYS = 1000
BLOCK_ROWS = 4000
SEED = 1


def write_zarr(joint: cv.Joint, rows: int, path: Path) -> None:
    """Worker processes each draw their own blocks and write them."""
    from dask.distributed import Client, LocalCluster

    with LocalCluster(host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster):
        joint.to_dask(rows, chunks=BLOCK_ROWS, rng=SEED).astype("int16").to_zarr(str(path))


def write_parquet(joint: cv.Joint, rows: int, path: Path) -> None:
    """One process appends a row group at a time."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = pa.schema([(name, pa.int16()) for name in joint.columns])
    with pq.ParquetWriter(path, schema) as writer:
        for block in joint.chunks(rows, BLOCK_ROWS, rng=SEED, dtype="int16"):
            writer.write_table(pa.Table.from_pandas(block, schema, preserve_index=False))


def main() -> None:
    writers = {".zarr": write_zarr, ".parquet": write_parquet}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?", type=Path, help="default: a temporary Parquet file")
    parser.add_argument("--rows", type=int, default=10_000)
    arguments = parser.parse_args()
    if arguments.path and arguments.path.suffix not in writers:
        parser.error("path must end in .zarr or .parquet")

    margins = {f"day {day}": cv.Poisson(3) for day in range(DAYS)}
    joint = cv.Joint(margins, cv.AR1(DAYS, 0.8), method="spearman")
    with tempfile.TemporaryDirectory() as scratch:
        path = arguments.path or Path(scratch, "draws.parquet")
        writers[path.suffix](joint, arguments.rows, path)
    print(f"wrote {arguments.rows:,} x {DAYS:,} counts to {path.name}")


if __name__ == "__main__":
    main()
