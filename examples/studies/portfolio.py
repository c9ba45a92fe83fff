"""A portfolio's value at risk and expected shortfall, under the Gaussian and the t copula."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import corvec as cv
from examples.studies import parser_for, save

LEVELS = (0.95, 0.99, 0.999)
WORST = 0.01


def risk(losses: np.ndarray, level: float) -> tuple[float, float]:
    """The value at risk, and the expected shortfall: the mean loss from there on."""
    limit = np.quantile(losses, level)
    return limit, losses[losses >= limit].mean()


def outcomes(returns: pd.DataFrame, limits: pd.Series) -> np.ndarray:
    """Each day's loss in percent, with equal weights, and how many stocks fell below a limit."""
    return np.column_stack([-100 * returns.mean(axis=1), (returns < limits).sum(axis=1)])


def print_row(label: str, cells: list[str]) -> None:
    print(f"| {label} | {' | '.join(cells)} |")


def main() -> None:
    parser = parser_for(__doc__, "portfolio.png")
    parser.add_argument("prices", help="a CSV file: the date, then a column for each stock")
    parser.add_argument("--draws", type=int, default=4_000_000, help="days to draw from each model")
    parser.add_argument("--df", type=float, help="the degrees of freedom; by default, estimated")
    options = parser.parse_args()
    returns = pd.read_csv(options.prices, index_col=0).pct_change().dropna()
    (days, stocks), limits = returns.shape, returns.quantile(WORST)

    # Both have the data's own margins and Spearman correlations: only the copula differs.
    models = {
        "Gaussian": cv.Joint.fit(returns),
        "t": cv.Joint.fit(returns, df=options.df or "auto"),
    }
    df = models["t"].df
    print(f"{days:,} days of {stocks} stocks; df = {'none' if df is None else f'{df:.2f}'}\n")
    results = {"data": outcomes(returns, limits)}
    for name, joint in models.items():
        blocks = joint.chunks(options.draws, 100_000, rng=1)
        results[name] = np.vstack([outcomes(block, limits) for block in blocks])
    losses, together = ({name: both[:, k] for name, both in results.items()} for k in (0, 1))

    print_row("", list(results))
    print_row("---", ["---"] * len(results))
    for level in LEVELS:
        figures = np.transpose([risk(each, level) for each in losses.values()])
        for label, row in zip(("value at risk", "expected shortfall"), figures, strict=True):
            print_row(f"{label}, {100 * level:g}%", [f"{value:.2f}%" for value in row])
    for k in (stocks // 4, stocks // 2, 3 * stocks // 4):
        counts = [f"{days * np.mean(each >= k):.2f}" for each in together.values()]
        print_row(f"days with {k} or more stocks in their worst {WORST:.0%}", counts)
    years = returns.index.str[:4][together["data"] >= stocks // 2].value_counts().sort_index()
    print(f"\nDays with {stocks // 2} or more, by year: {years.to_dict()}")

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    panels = (
        (left, losses, np.linspace(0, losses["data"].max(), 40)),
        (right, together, np.arange(1, stocks + 1)),
    )
    for axes, values, grid in panels:
        for name, each in values.items():
            reached = days * (1 - np.searchsorted(np.sort(each), grid) / len(each))
            style = {"marker": ".", "ls": "", "color": "black"} if name == "data" else {}
            axes.plot(grid, reached, label=name if style else f"{name} copula", **style)
    left.set(xlabel="the portfolio's loss (%)", ylabel=f"days of {days:,} with at least that")
    left.set_yscale("log", nonpositive="mask")
    left.set_ylim(0.02, days)
    right.set_xlabel(f"stocks in their own worst {WORST:.0%}")
    right.locator_params(axis="x", integer=True)
    left.legend(frameon=False)
    save(figure, options.output)


if __name__ == "__main__":
    main()
