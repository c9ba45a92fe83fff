"""Fit and draw with scdesigner, in an interpreter that has it: `python FILE CELLS OUT SAMPLES`."""

import sys
import time

import anndata
import numpy as np
import pandas as pd
import torch
from scdesigner.simulators import NegBinIRLSCopula


def main(cells_path: str, out_path: str, samples: str) -> None:
    """Means by type and depth, and a dispersion and a copula for each type, as in our own fit."""
    cells = pd.read_csv(cells_path)
    counts = cells.iloc[:, 1:].to_numpy(np.float32)
    obs = pd.DataFrame(
        {"kind": pd.Categorical(cells.iloc[:, 0]), "depth": np.log(counts.sum(axis=1))},
        index=cells.index.astype(str),
    )
    obs["depth"] -= obs["depth"].mean()
    torch.manual_seed(1)
    np.random.seed(1)  # noqa: NPY002 (it draws from NumPy's global generator)
    start = time.perf_counter()
    # Its default estimator refuses a type with fewer cells than genes.
    simulator = NegBinIRLSCopula("~ kind + depth", "~ kind", "~ -1 + kind", "ledoit_wolf")
    simulator.fit(anndata.AnnData(counts, obs))
    fitted = time.perf_counter()
    draws = [simulator.sample().X for _ in range(int(samples))]
    seconds = fitted - start, (time.perf_counter() - fitted) / len(draws)
    np.savez(out_path, draws=draws, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
