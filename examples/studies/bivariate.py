"""The bivariate accuracy study: two identical margins, and 100 targets across their range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

import corvec as cv
from examples.studies import METHODS, parser_for, save

MARGINS = {
    "normal": cv.Normal(),
    "gamma": cv.Gamma(10, rate=1),
    "negative binomial": cv.NegativeBinomial(4, 3e-4),
}
# Schissler et al.'s mean absolute errors, in units of 1e-5: by draws, then measure, then margin.
PUBLISHED = {
    1_000: [(1562, 1593, 1625), (1754, 1822, 1511), (1303, 1147, 1260)],
    10_000: [(602, 577, 582), (624, 561, 493), (326, 381, 332)],
    100_000: [(176, 170, 296), (166, 164, 153), (104, 111, 120)],
}


@dataclass(frozen=True)
class Cell:
    """The errors of two independent samples at each target."""

    targets: np.ndarray
    errors: np.ndarray
    repeats: np.ndarray

    @property
    def error(self) -> float:
        return float(np.abs(self.errors).mean())

    @property
    def noise(self) -> float:
        """The mean absolute error of sampling alone: a bias cancels between the two samples."""
        return float(np.abs(self.errors - self.repeats).mean() / np.sqrt(2))


def run_cell(margin: cv.Margin, method: str, n: int, seed: int) -> Cell:
    lower, upper = (bound[0, 1] for bound in cv.bounds(margin, method=method))
    targets = np.linspace(lower + 0.01, upper - 0.01, 100)
    rng = np.random.default_rng(seed)
    errors = []
    for target in targets:
        joint = cv.Joint(margin, target, method=method)
        errors.append(
            [cv.corr(*joint.sample(n, rng=rng).T, method=method) - target for _ in range(2)]
        )
    return Cell(targets, *np.transpose(errors))


def main() -> None:
    parser = parser_for(__doc__, "bivariate.png")
    parser.add_argument("--draws", type=int, nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    options = parser.parse_args()
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    print("Mean absolute error (sampling noise; published)\n")
    print(f"| draws | measure | {' | '.join(MARGINS)} |\n|{' --- |' * 5}")
    for n in options.draws:
        for row, method in enumerate(METHODS):
            entries = []
            for column, (name, margin) in enumerate(MARGINS.items()):
                cell = run_cell(margin, method, n, seed=n + 3 * row + column)
                published = PUBLISHED[n][row][column] / 1e5
                entries.append(f"{cell.error:.5f} ({cell.noise:.5f}; {published:.5f})")
                grid[row, column].plot(cell.targets, cell.errors, ".", ms=4, label=f"{n:,} draws")
                grid[row, column].set_title(f"{name}, {method.capitalize()}", fontsize=10)
            print(f"| {n:,} | {method.capitalize()} | {' | '.join(entries)} |", flush=True)
    figure.supxlabel("target")
    figure.supylabel("sample correlation less target")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=3,
        frameon=False,
        markerscale=2,
    )
    save(figure, options.output)


if __name__ == "__main__":
    main()
