"""Planning a single-cell study: a test's power and false discoveries, against cells and depth."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import corvec as cv
from examples.studies import parser_for, save

DEPTHS = (0.25, 1, 4)  # times the pilot's
LEVEL = 0.05
SCALINGS = ("true depth", "total count")


def fold_changes(control: cv.Joint, fold: float, rng: np.random.Generator) -> pd.Series:
    """Double or halve (for a `fold` of 2) a tenth of the genes."""
    genes = pd.Index(control.columns)
    changed = rng.choice(genes, len(genes) // 10, replace=False)
    return pd.Series(fold ** np.resize([1.0, -1.0], len(changed)), changed)


def with_changes(control: cv.Joint, changes: pd.Series) -> cv.Joint:
    """Keep each gene's dispersion and the copula, and move the means."""
    before = {gene: control.margins[gene] for gene in changes.index}
    return control.with_margins(
        {
            gene: cv.NegativeBinomial(margin.size, mean=changes[gene] * margin.mean())
            for gene, margin in before.items()
        }
    )


def discoveries(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Wilcoxon's rank-sum test of each gene, with Benjamini and Hochberg's correction."""
    with np.errstate(invalid="ignore"):  # a gene that no cell shows
        chances = stats.mannwhitneyu(first, second, method="asymptotic").pvalue
    return stats.false_discovery_control(np.nan_to_num(chances, nan=1)) <= LEVEL


def simulate(
    arms: tuple[cv.Joint, cv.Joint],
    changed: np.ndarray,
    cells: int,
    depth: float,
    studies: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return, for each study and each of `SCALINGS`, the power and the share of false findings."""
    results = np.empty((studies, len(SCALINGS), 2))
    for study in results:
        scaled = []
        for arm in arms:
            depths = depth * rng.choice(arm.exposure, cells)
            counts = arm.sample(cells, rng=rng, exposure=depths).to_numpy()
            scaled.append([counts / by[:, None] for by in (depths, counts.sum(axis=1).clip(1))])
        for result, found in zip(study, map(discoveries, *scaled), strict=True):
            result[:] = found[changed].mean(), found[~changed].sum() / max(found.sum(), 1)
    return results


def main() -> None:
    parser = parser_for(__doc__, "power.png")
    parser.add_argument("counts", help="a CSV file: each cell's type, then a column for each gene")
    parser.add_argument("--type", default="Stem", help="the type of cell to study")
    parser.add_argument("--fold", type=float, default=2, help="the fold change")
    parser.add_argument("--cells", type=int, nargs="+", default=[50, 100, 200, 400, 800])
    parser.add_argument("--studies", type=int, default=20, help="studies to simulate at each point")
    options = parser.parse_args()
    table = pd.read_csv(options.counts, index_col=0)
    if options.type not in table.index:
        parser.error(f"no cell is of the type {options.type!r}: {', '.join(table.index.unique())}")
    pilot = table.loc[[options.type]].reset_index(drop=True)
    pilot = pilot.loc[:, (pilot > 0).mean() >= 0.1]

    rng = np.random.default_rng(1)
    # Five factors are not meant to follow the sampling noise of every pair.
    with warnings.catch_warnings(action="ignore", category=cv.ApproximationWarning):
        control = cv.Joint.fit(pilot, margins="nbinom_mle", exposure="total", rank=5)
    changes = fold_changes(control, options.fold, rng)
    arms, changed = (control, with_changes(control, changes)), pilot.columns.isin(changes.index)
    print(f"{len(pilot)} cells of {control.dimension} genes, of which {len(changes)} are changed\n")

    figure = Figure(figsize=(8.5, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    headings = [f"{what}, by {name}" for name in SCALINGS for what in ("power", "false")]
    print(f"| depth | cells in each arm | {' | '.join(headings)} |\n" + "| --- " * 6 + "|")
    for k, depth in enumerate(DEPTHS):
        results = [simulate(arms, changed, n, depth, options.studies, rng) for n in options.cells]
        means, errors = np.mean(results, axis=1), stats.sem(results, axis=1)
        for n, mean, error in zip(options.cells, means, errors, strict=True):
            figures = map("{:.3f} ± {:.3f}".format, mean.flat, error.flat)
            print(f"| {depth:g} | {n} | {' | '.join(figures)} |")
        for (scaling, panel), _ in np.ndenumerate(means[0]):
            figure.axes[panel].errorbar(
                options.cells,
                means[:, scaling, panel],
                errors[:, scaling, panel],
                fmt=f"C{k}.{('-', '--')[scaling]}",
                elinewidth=0.6,
                label=f"{depth:g} × depth, scaled by {SCALINGS[scaling]}",
            )
    right.axhline(LEVEL, color="black", lw=0.6)
    left.set(ylabel=f"power at a fold change of {options.fold:g}", ylim=(0, 1.02))
    right.set(ylabel=f"false discovery rate, meant to be {LEVEL:g}", ylim=(0, None))
    right.legend(frameon=False, fontsize=8, loc="upper left")
    for axes in (left, right):
        axes.set(xscale="log", xlabel="cells in each arm")
        axes.set_xticks(options.cells, map(str, options.cells))
        axes.minorticks_off()
    save(figure, options.output)


if __name__ == "__main__":
    main()
