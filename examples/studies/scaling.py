"""The scaling study, stage by stage: estimate from 1,000 rows, match, repair and draw 1,000."""

from __future__ import annotations

from matplotlib.figure import Figure

from bench.cases.pipeline import stages
from examples.studies import METHODS, parser_for, save

SIZES = (100, 250, 500, 1000, 2500, 5000, 10_000, 20_000)
STAGES = ("estimate", "match", "repair", "draw")
# Total seconds on an 8-core i9: from Schissler et al. up to d = 500, and above that from the
# authors' saved timings (SchisslerGroup/article_bigsimr).
PUBLISHED = {
    "pearson": (0.081, 0.378, 1.425, 9.7, 66, 275, 1145),
    "spearman": (0.027, 0.062, 0.135, 0.55, 8.5, 45, 289),
    "kendall": (0.075, 0.375, 1.495, 5.2, 30, 162, 1709),
}


def main() -> None:
    parser = parser_for(__doc__, "scaling.png")
    parser.add_argument("--largest", type=int, default=20_000, help="20,000 needs 12 GB")
    options = parser.parse_args()
    if options.largest < SIZES[0]:
        parser.error(f"--largest must be at least {SIZES[0]}")
    figure = Figure(figsize=(10, 4), layout="constrained")
    print(f"| measure | d | {' | '.join(STAGES)} | total | peak GB | published, other hardware |")
    print("|" + " --- |" * 9)
    for method, axes in zip(METHODS, figure.subplots(1, 3, sharey=True), strict=True):
        published = dict(zip(SIZES, PUBLISHED[method], strict=False))
        sizes = [
            d for d in SIZES if d <= options.largest and (d in published or method == "spearman")
        ]
        for d in sizes:
            run = stages(d, method)
            times = " | ".join(f"{getattr(run, name):.3g}" for name in (*STAGES, "total"))
            theirs = f"{published[d]:,g}" if d in published else "under an hour"
            print(
                f"| {method.capitalize()} | {d:,} | {times} | {run.peak / 1e9:.1f} | {theirs} |",
                flush=True,
            )
        for name in STAGES:
            axes.loglog(sizes, [getattr(stages(d, method), name) for d in sizes], lw=1, label=name)
        axes.loglog(sizes, [stages(d, method).total for d in sizes], "k.-", label="total")
        axes.loglog(
            list(published),
            list(published.values()),
            "k:",
            label="published total, on 8 other cores",
        )
        axes.set(title=method.capitalize(), xlabel="d", ylim=(1e-4, 3e3))
    figure.axes[0].set_ylabel("seconds")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=6,
        frameon=False,
    )
    save(figure, options.output)


if __name__ == "__main__":
    main()
