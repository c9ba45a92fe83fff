"""Each kernel as a share of what limits it, both measured in this run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import corvec as cv
from bench.harness import Row, case, duration, seconds


def share(label: str, ours: float, limit: str, best: float) -> Row:
    return Row(label, duration(ours), f"{limit}: {duration(best)}", 100 * best / ours, "% of limit")


@case()
def kernels() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    square = rng.normal(size=(3000, 3000))
    per_flop = seconds(lambda: square @ square) / (2 * 3000**3)
    per_byte = seconds(lambda: np.ones(2**25)) / 2**28
    product, write = "its flops at `dgemm`'s rate", "writing the result once"

    n, d = 1000, 5000
    data = rng.normal(size=(n, d))
    yield share(
        "Pearson, 1,000 × 5,000", seconds(lambda: cv.corr(data)), product, per_flop * n * d * d
    )

    target = cv.corr(data)
    matching = seconds(lambda: cv.match(target, cv.Gamma(2), method="spearman"))
    yield share("match by the closed form, d = 5,000", matching, write, per_byte * 8 * d * d)

    n, d = 4000, 3000
    dense = cv.Joint(cv.Normal(), cv.AR1(d, 0.5).to_dense(), method="latent")
    yield share(
        "dense sampling, 4,000 × 3,000",
        seconds(lambda: dense.sample(n)),
        product,
        per_flop * n * d * d,
    )

    n = 2**24
    for name, margin in (
        ("normal", cv.Normal()),
        ("gamma", cv.Gamma(2.5)),
        ("Poisson, by thresholds", cv.Poisson(5)),
        ("negative binomial, by rounding up", cv.NegativeBinomial(2, mean=1e4)),
    ):
        joint = cv.Joint(margin, [[1]], method="latent")
        drawing = seconds(lambda joint=joint: joint.sample(n)) / n
        yield share(f"normals and table, a value: {name}", drawing, write, per_byte * 8)
