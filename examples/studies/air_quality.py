"""The air quality workflow, step by step: estimate, choose margins, match and draw."""

from __future__ import annotations

from matplotlib.figure import Figure

import corvec as cv
from corvec._examples import airquality
from examples.studies import METHODS, parser_for, save


def main() -> None:
    options = parser_for(__doc__, "air_quality.png").parse_args()
    # New York, 1973 (Chambers et al. 1983, from R's datasets package).
    data = airquality()[["Temp", "Ozone"]].dropna()
    joint = cv.Joint.fit(data, margins={"Temp": "normal", "Ozone": "lognormal"})
    print(f"{len(data)} days. Margins: {joint.margins}\n")

    print("measure    bounds             target   latent   100,000 draws")
    for method in METHODS:
        target = cv.corr(data, method=method)
        lower, upper = (bound.iloc[0, 1] for bound in cv.bounds(joint.margins, method=method))
        matched = cv.Joint(joint.margins, target, method=method)
        drawn = cv.corr(matched.sample(100_000, rng=1), method=method)
        figures = (matrix.iloc[0, 1] for matrix in (target, matched.latent, drawn))
        print(
            f"{method:<9}  {lower:.4f} to {upper:.4f}  " + "   ".join(f"{r:.4f}" for r in figures)
        )

    draws = joint.sample(3000, rng=1)
    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.scatter(draws["Temp"], draws["Ozone"], s=5, alpha=0.25, linewidths=0, label="3,000 draws")
    axes.scatter(data["Temp"], data["Ozone"], s=12, color="black", label=f"{len(data)} days")
    axes.set(xlabel="temperature (°F)", ylabel="ozone (ppb)", ylim=(0, 250))
    axes.legend(frameon=False, markerscale=2)
    save(figure, options.output)


if __name__ == "__main__":
    main()
