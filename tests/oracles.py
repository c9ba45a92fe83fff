"""Correlations of a copula by direct sums and quadrature, sharing nothing with corvec."""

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


def scale_nodes(df, step=0.125):
    """Nodes and weights for S = sqrt(chi-squared / df), by the trapezoid rule in its score."""
    z = np.arange(-8.5, 8.51, step)
    return np.sqrt(from_score(stats.chi2(df))(z) / df), stats.norm.pdf(z) * step


def copula_cdf(u, v, rho, df=None):
    """Of the Gaussian copula, or of the t copula as a mixture of normals over its scale."""
    if df is None:
        return bivariate_normal_cdf(special.ndtri(u), special.ndtri(v), rho)
    h, k = (np.where(p > 0, stats.t.ppf(p, df), -np.inf) for p in (u, v))
    return sum(
        w * bivariate_normal_cdf(h * s, k * s, rho) for s, w in zip(*scale_nodes(df), strict=True)
    )


def discrete_correlation(a, b, rho, method, df=None):
    """From the full table of joint probabilities. Each margin is (values, cumulative)."""
    (x, f), (y, g) = a, b
    f, g = np.append(0, f), np.append(0, g)
    joint = copula_cdf(f[:, None], g[None, :], rho, df)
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


def student_pearson(g, h, rho, df):
    """For g and h of normal scores. The t pair is R cos(a) and R cos(a - arccos(rho)).

    For large R each steps where its cosine is 0, so Gauss's rule is taken between those angles.
    """
    z = np.arange(-8, 8.01, 0.1)
    w = stats.norm.pdf(z) * 0.1
    radii = np.sqrt(df * np.expm1(-2 / df * special.log_ndtr(-z)))[:, None]
    nodes, weights = special.roots_legendre(100)
    turn = np.arccos(rho)
    ends = np.pi / 2 + np.array([0, turn, np.pi, np.pi + turn, 2 * np.pi])
    angles = (ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
    shares = np.outer(np.diff(ends), weights).ravel() / (4 * np.pi)

    def centred(f, angle):
        t = radii * np.cos(angle)
        return f(-np.sign(t) * special.ndtri(special.stdtr(df, -np.abs(t)))) - w @ f(z)

    x, y = centred(g, angles), centred(h, angles - turn)
    return w @ (x * y) @ shares / np.sqrt((w @ x**2 @ shares) * (w @ y**2 @ shares))


def one_factor_probability(loadings, lower, upper, df=None):
    """The log probability that every variable is between two quantiles, given as normal scores."""
    f, a = np.arange(-12, 12, 0.02)[:, None], np.asarray(loadings)
    ends = [np.broadcast_to(end, a.shape) for end in (lower, upper)]
    scales, weights = ([1.0], [1.0]) if df is None else scale_nodes(df)
    if df is not None:
        ends = [np.where(np.isinf(end), end, from_score(stats.t(df))(end)) for end in ends]
    logs = []
    for s in scales:
        low, high = ((end * s - a * f) / np.sqrt(1 - a**2) for end in ends)
        mass = np.where(
            low > 0,
            special.ndtr(-low) - special.ndtr(-high),
            special.ndtr(high) - special.ndtr(low),
        )
        with np.errstate(divide="ignore"):
            logs.append(special.logsumexp(np.log(mass).sum(axis=1) + stats.norm.logpdf(f[:, 0])))
    return special.logsumexp(logs, b=0.02 * np.asarray(weights))


def sample_correlation(draws, method, batches=20):
    """SciPy's estimate for two columns, and its standard error from batch means."""
    measure = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    parts = [measure[method](*part.T)[0] for part in np.array_split(np.asarray(draws), batches)]
    return measure[method](*np.asarray(draws).T)[0], np.std(parts, ddof=1) / np.sqrt(batches)


def tabulated(margin, u):
    """What the sampler's table gives for these uniforms."""
    import corvec as cv

    return cv.Joint([margin], [[1.0]], method="latent").transform(np.reshape(u, (-1, 1)))[:, 0]
