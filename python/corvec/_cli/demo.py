"""`corvec demo`: a small real example, and a large one made up on the spot."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

import corvec
from corvec._examples import airquality

_DRAWS = 10_000
_GENES, _SAMPLES, _PATHWAYS = 1000, 2000, 8


def demo() -> None:
    """Fit and simulate both examples, and print target beside achieved."""
    _air_quality()
    print()
    _counts()
    print(
        "\ntarget: the data's correlation. achieved: the model's, computed without sampling."
        "\ndraws: measured on the draws, so it has sampling error."
        "\n\nNow with your own table:  corvec simulate DATA.csv -n 1000 -o draws.csv"
    )


def _air_quality() -> None:
    data = airquality()[["Temp", "Ozone"]].dropna().astype(float)
    print(
        f"1. Air quality in New York, 1973: temperature and ozone on {len(data)} days\n"
        "   (New York State Department of Conservation and National Weather Service,\n"
        "   from R's datasets package)\n"
    )
    joint = corvec.Joint.fit(data, margins={"Temp": "normal", "Ozone": "lognormal"})
    draws = joint.sample(_DRAWS, rng=1)
    lines = [
        [f"{name}: {margin}", f"{data[name].median():.1f}", f"{draws[name].median():.1f}"]
        for name, margin in zip(data, joint.margins, strict=True)
    ]
    _print_table(["margin", "data median", "draws median"], lines)
    print()
    _print_correlations(joint, draws, [(0, 1)])


def _made_up_counts() -> pd.DataFrame:
    """Poisson counts whose log rates share a few factors, as genes share pathways."""
    rng = np.random.default_rng(1)
    loadings = rng.normal(0, 0.08, (_PATHWAYS, _GENES))
    own_pathway = rng.integers(_PATHWAYS, size=_GENES), np.arange(_GENES)
    loadings[own_pathway] = rng.uniform(-0.6, 0.6, _GENES)
    levels = np.exp(rng.uniform(1, 8, _GENES))
    rates = levels * np.exp(rng.normal(size=(_SAMPLES, _PATHWAYS)) @ loadings)
    counts = rng.poisson(rates * rng.gamma(6, 1 / 6, rates.shape))
    return pd.DataFrame(counts, columns=[f"gene{j + 1}" for j in range(_GENES)])


def _counts() -> None:
    print(
        f"2. Counts of {_GENES:,} genes in {_SAMPLES:,} samples (generated, like RNA-seq),\n"
        "   with negative binomial margins\n",
        flush=True,
    )
    data = _made_up_counts()
    started = time.perf_counter()
    joint = corvec.Joint.fit(data, margins="nbinom")
    fitted = time.perf_counter()
    draws = joint.sample(_DRAWS, rng=1)
    drawn = time.perf_counter()
    print(
        f"   Fitted in {fitted - started:.2f} s; drew {_DRAWS:,} rows in {drawn - fitted:.2f} s.\n"
    )

    rows, columns = np.triu_indices(_GENES, 1)
    ranked = np.argsort(np.asarray(joint.target)[rows, columns])
    shown = ranked[np.rint(np.array([0, 0.01, 0.5, 0.99, 1]) * (len(ranked) - 1)).astype(int)]
    _print_correlations(joint, draws, list(zip(rows[shown], columns[shown], strict=True)))
    print(
        f"\n   Over all {len(ranked):,} pairs, achieved is off target by "
        f"{joint.report.mean_error:.2g} on average and {joint.report.max_error:.2g} at most."
    )


def _print_correlations(
    joint: corvec.Joint, draws: pd.DataFrame, pairs: Sequence[tuple[int, int]]
) -> None:
    target, achieved = np.asarray(joint.target), np.asarray(joint.achieved)
    lines = []
    for i, j in pairs:
        measured = corvec.corr(draws.iloc[:, i], draws.iloc[:, j], method="spearman")
        values = (f"{value:.4f}" for value in (target[i, j], achieved[i, j], measured))
        lines.append([f"{draws.columns[i]}, {draws.columns[j]}", *values])
    _print_table(["Spearman correlation", "target", "achieved", f"{len(draws):,} draws"], lines)


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *others in (header, *rows):
        print(f"   {first:{widths[0]}}", *map(str.rjust, others, widths[1:]), sep="   ")
