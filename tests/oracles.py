"""Correlations of a Gaussian copula by direct sums and quadrature, sharing nothing with corvec."""

import numpy as np
from scipy import special, stats


def bivariate_normal_cdf(h, k, rho):
    """By Owen's T function."""
    h, k = np.broadcast_arrays(np.clip(h, -37, 37), np.clip(k, -37, 37))
    if abs(rho) == 1:
        a, b = special.ndtr(h), special.ndtr(k)
        return np.minimum(a, b) if rho > 0 else np.maximum(a + b - 1, 0)
    h, k = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k)
    root = np.sqrt(1 - rho**2)
    return (
        (special.ndtr(h) + special.ndtr(k)) / 2
        - special.owens_t(h, (k - rho * h) / (h * root))
        - special.owens_t(k, (h - rho * k) / (k * root))
        - (h * k < 0) / 2
    )


def atoms(frozen):
    """A SciPy count distribution's values and cumulative probabilities."""
    values = np.arange(frozen.ppf(1e-13), frozen.isf(1e-13) + 1)
    return values, np.append(frozen.cdf(values[:-1]), 1.0)


def discrete_correlation(a, b, rho, method):
    """From the full table of joint probabilities. Each margin is (values, cumulative)."""
    (x, f), (y, g) = a, b
    f, g = np.append(0, f), np.append(0, g)
    joint = bivariate_normal_cdf(special.ndtri(f)[:, None], special.ndtri(g)[None, :], rho)
    cells, p, q = np.diff(np.diff(joint, axis=0), axis=1), np.diff(f), np.diff(g)
    if method == "kendall":
        concordant = (cells * joint[:-1, :-1]).sum()
        discordant = (cells * (f[:-1, None] - joint[:-1, 1:])).sum()
        return 2 * (concordant - discordant) / np.sqrt((1 - p @ p) * (1 - q @ q))
    if method == "spearman":
        x, y = f[:-1] + p / 2, g[:-1] + q / 2
    x, y = x - p @ x, y - q @ y
    return x @ cells @ y / np.sqrt((p @ x**2) * (q @ y**2))


def from_score(frozen):
    """g(z) for a SciPy distribution."""
    return lambda z: np.where(z > 0, frozen.isf(special.ndtr(-z)), frozen.ppf(special.ndtr(z)))


def smooth_pearson(g, h, rho, reach=9.0, step=0.05):
    """By the trapezoid rule in two independent normals, which is exact for smooth g and h."""
    z = np.arange(-reach, reach + step / 2, step)
    w = stats.norm.pdf(z) * step
    noise = np.arange(-8, 8.1, 0.25)
    given = h(rho * z[:, None] + np.sqrt(1 - rho**2) * noise) @ (stats.norm.pdf(noise) * 0.25)
    x, y = g(z) - w @ g(z), h(z) - w @ h(z)
    return w @ (x * given) / np.sqrt((w @ x**2) * (w @ y**2))


def sample_correlation(draws, method, batches=20):
    """SciPy's estimate for two columns, and its standard error from batch means."""
    measure = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    parts = [measure[method](*part.T)[0] for part in np.array_split(np.asarray(draws), batches)]
    return measure[method](*np.asarray(draws).T)[0], np.std(parts, ddof=1) / np.sqrt(batches)


def tabulated(margin, u):
    """What the sampler's table gives for these uniforms."""
    import corvec as cv

    return cv.Joint([margin], [[1.0]], method="latent").transform(np.reshape(u, (-1, 1)))[:, 0]
