"""The guide's picture: correlated normals become draws with other margins, rank for rank.

Run it as `python examples/copula_picture.py docs/images/copula.png`.
"""

from __future__ import annotations

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import corvec as cv

BLUE, ORANGE = "#0072b2", "#d55e00"


def main(path: str) -> None:
    margins = {"visits": cv.Poisson(3), "cost": cv.LogNormal(4, 0.6)}
    joint = cv.Joint(margins, 0.7, method="spearman")
    normals = cv.Joint([cv.Normal()] * 2, joint.latent.to_numpy(), method="latent").sample(
        600, rng=3
    )
    percentiles = stats.norm.cdf(normals)
    draws = np.column_stack([joint.margins[j].ppf(percentiles[:, j]) for j in range(2)])
    followed = np.abs(percentiles - [0.88, 0.95]).sum(axis=1).argmin()

    steps = [
        ("1. Draw correlated normals", normals, ("first", "second"), "{:.1f}, {:.1f}"),
        (
            "2. Take each one's percentile",
            100 * percentiles,
            ("first (%)", "second (%)"),
            "{:.0f}%, {:.0f}%",
        ),
        (
            "3. Look it up in your margin",
            draws,
            ("visits (Poisson)", "cost (log-normal)"),
            "{:.0f} visits, cost {:.0f}",
        ),
    ]
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    for part, (title, points, names, text) in zip(figure.subfigures(1, 3), steps, strict=True):
        grid = part.add_gridspec(2, 2, width_ratios=(6, 1), height_ratios=(1, 6))
        axes = part.add_subplot(grid[1, 0], xlabel=names[0], ylabel=names[1])
        axes.scatter(*points.T, s=6, color=BLUE, alpha=0.35, linewidths=0)
        axes.scatter(*points[followed], s=40, color=ORANGE)
        axes.annotate(
            text.format(*points[followed]),
            points[followed],
            (0.03, 0.91),
            textcoords="axes fraction",
            color=ORANGE,
            size=9,
            arrowprops={"arrowstyle": "-", "color": ORANGE},
            bbox={"color": "white", "alpha": 0.8, "pad": 1},
        )
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=6, integer=True)
        above, beside = (
            part.add_subplot(grid[0, 0], sharex=axes),
            part.add_subplot(grid[1, 1], sharey=axes),
        )
        for side, values, way in zip(
            (above, beside), points.T, ("vertical", "horizontal"), strict=True
        ):
            is_count = (values % 1 == 0).all()
            bins = np.arange(values.max() + 2) - 0.5 if is_count else 14
            side.hist(values, bins, orientation=way, color=BLUE, alpha=0.5, rwidth=0.9)
            side.set_axis_off()
        part.suptitle(title, size=11)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "copula.png")
