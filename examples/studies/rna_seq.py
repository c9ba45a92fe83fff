"""The RNA-seq study: negative binomial margins by moments, a Spearman target and 10,000 draws."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import corvec as cv
from examples.studies import parser_for, save


def pairs_of(matrix: pd.DataFrame) -> np.ndarray:
    return matrix.to_numpy()[np.triu_indices(len(matrix), 1)]


def joint_tail(joint: cv.Joint, genes: int = 5) -> None:
    """How often are the most correlated genes all in their own top tenth?"""
    chosen = joint.target[joint.target.sum().idxmax()].nlargest(genes).index
    margins = {gene: joint.margins[gene] for gene in chosen}
    high = pd.Series({gene: margin.ppf(0.9) for gene, margin in margins.items()})
    part = cv.Joint(margins, joint.latent.loc[chosen, chosen], method="latent")
    estimate, error = part.probability(lambda x: (x > high).all(axis=1), 1_000_000, rng=2)
    alone = np.prod([margin.sf(high[gene]) for gene, margin in margins.items()])
    print(f"\nP({', '.join(map(str, chosen))} all above their 90th percentiles)")
    print(f"  = {estimate:.5f} ± {error:.5f}; if they were independent, {alone:.5f}")


def estimation_error(joint: cv.Joint, rows: int, repeats: int = 20) -> None:
    """How far is a Spearman matrix from the truth, when estimated from a study of this size?"""
    truth = pairs_of(joint.achieved)
    errors = [
        np.sqrt(np.mean((pairs_of(cv.corr(study, method="spearman")) - truth) ** 2))
        for study in joint.chunks(repeats * rows, rows, rng=3)
    ]
    print(
        f"\nRoot mean square error of a Spearman entry from {rows:,} rows, over {repeats} studies"
    )
    print(f"  = {np.mean(errors):.4f}, from {min(errors):.4f} to {max(errors):.4f}")


def main() -> None:
    parser = parser_for(__doc__, "rna_seq.png")
    parser.add_argument("counts", help="a CSV file: a row for each sample, a column for each gene")
    options = parser.parse_args()
    counts = pd.read_csv(options.counts).select_dtypes("number")
    counts = counts.loc[:, counts.nunique() > 1]
    joint = cv.Joint.fit(counts, margins="nbinom")
    draws = joint.sample(10_000, rng=1)
    print(f"{len(counts):,} samples of {joint.dimension:,} genes\n\n{joint.report}\n")

    moved = np.abs(
        pairs_of(joint.latent - cv.match(joint.target, joint.margins, method="spearman"))
    )
    print(
        f"Repair moved latent entries by {moved.mean():.5f} on average, {moved.max():.4f} at most"
    )
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    panels = {
        "mean": (counts.mean(), draws.mean()),
        "variance": (counts.var(), draws.var()),
        "Spearman correlation": (
            pairs_of(joint.target),
            pairs_of(cv.corr(draws, method="spearman")),
        ),
    }
    for axes, (name, (target, drawn)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        is_moment = name in ("mean", "variance")
        error = np.abs(drawn / target - 1 if is_moment else drawn - target)
        kind = "relative" if is_moment else "absolute"
        print(f"{name}: {kind} error {error.mean():.4f} on average, {error.max():.4f} at most")
        axes.plot(target, drawn, "." if is_moment else ",", ms=3)
        axes.plot(*[(target.min(), target.max())] * 2, color="black", lw=0.6)
        scale = "log" if is_moment else "linear"
        axes.set(title=name, xlabel="data", xscale=scale, yscale=scale)
    figure.axes[0].set_ylabel("10,000 draws")

    joint_tail(joint)
    estimation_error(joint, len(counts))
    save(figure, options.output)


if __name__ == "__main__":
    main()
