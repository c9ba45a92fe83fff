"""Invalid matrices of every shape, and checks of a repair that share no code with the solvers."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
import scipy.stats


def symmetric(upper, diagonal=1.0):
    upper = np.triu(upper, 1)
    return upper + upper.T + diagonal * np.eye(len(upper))


def noise(d, seed=0):
    return symmetric(np.random.default_rng(seed).uniform(-1, 1, (d, d)))


def observations(d, rows, factors=0, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(rows, factors)) @ rng.normal(size=(factors, d))
    return common + rng.normal(size=(rows, d))


def spearman(data):
    """Spearman's matrix after its conversion to the latent scale."""
    ranks = scipy.stats.rankdata(data, axis=0)
    return symmetric(2 * np.sin(np.pi / 6 * np.corrcoef(ranks, rowvar=False)))


def kendall(data):
    first, second = np.triu_indices(len(data), 1)
    signs = np.sign(data[first] - data[second])
    return symmetric(np.sin(np.pi / 2 * (signs.T @ signs) / len(signs)))


def groups(d, count=8, seed=0):
    """One correlation for each pair of groups, which leaves a few negative eigenvalues."""
    rng = np.random.default_rng(seed)
    member = rng.integers(count, size=d)
    between = symmetric(rng.uniform(0, 0.7, (count, count)), 0.4)
    return symmetric(between[np.ix_(member, member)])


def edited(r, *entries):
    r = r.copy()
    for i, j, value in entries:
        r[i, j] = r[j, i] = value
    return r


D = 480

# Large enough for the fast paths: some take them, and some must notice that they cannot.
LARGE = {
    "spearman": lambda: spearman(observations(D, 50)),
    "kendall": lambda: kendall(observations(D, 60)),
    "strong factors": lambda: spearman(observations(D, 60, factors=4)),
    "strong factors, kendall": lambda: kendall(observations(D, 50, factors=4)),
    "raw sample": lambda: symmetric(np.corrcoef(observations(D, 40), rowvar=False)),
    "duplicates": lambda: spearman(np.tile(observations(D // 2, 40), 2)),
    "equal blocks": lambda: np.kron(np.eye(2), spearman(observations(D // 2, 25))),
    "a lone variable": lambda: scipy.linalg.block_diag(spearman(observations(D - 1, 50)), 1),
    "hidden edits": lambda: edited(spearman(observations(D, 50)), (1, 3, 0.95), (7, 11, -0.9)),
    "half rank": lambda: spearman(observations(D, 300, factors=3)),
    "groups": lambda: groups(D),
    "one bad triangle": lambda: edited(np.eye(D), (1, 3, 0.9), (3, 7, 0.9), (1, 7, -0.5)),
    "stressed": lambda: edited(
        symmetric(np.corrcoef(observations(D, 4000), rowvar=False)), (1, 3, 0.9), (3, 7, 0.9)
    ),
    "noise": lambda: noise(D),
}


def assert_valid(matrix, min_eigenvalue=1e-8, slack=1e-11):
    assert np.array_equal(matrix, matrix.T)
    assert np.array_equal(np.diag(matrix), np.ones(len(matrix)))
    assert np.abs(matrix).max() <= 1
    assert np.linalg.eigvalsh(matrix)[0] >= min_eigenvalue - slack
    if min_eigenvalue > 0:
        np.linalg.cholesky(matrix)


def optimum(r, min_eigenvalue=1e-8):
    """The nearest correlation matrix by plain Newton steps in NumPy.

    Whatever the steps, the positive part of r + diag(y) is optimal once its diagonal is right.
    """
    d, target = len(r), 1 - min_eigenvalue
    diagonal = np.full(d, target)
    for _ in range(50):
        values, vectors = np.linalg.eigh(symmetric(r, 0) + np.diag(diagonal))
        positive = values > 0
        kept, part = values[positive], vectors[:, positive]
        excess = part**2 @ kept - target
        if np.abs(excess).max() < 2e-13:
            return (part * kept) @ part.T + min_eigenvalue * np.eye(d)
        omega = np.ones_like(part)
        omega[~positive] = 2 * kept / (kept - values[~positive, None])

        def hessian(h, vectors=vectors, part=part, omega=omega):
            return (vectors @ (omega * ((vectors.T * h) @ part)) * part).sum(axis=1)

        operator = scipy.sparse.linalg.LinearOperator((d, d), hessian, dtype=float)
        size = np.linalg.norm(excess)
        diagonal -= scipy.sparse.linalg.cg(operator, excess, atol=size * min(size, 0.01))[0]
    raise AssertionError("the reference did not converge")


def constrained_optimum(r, squared_weights, fixed, min_eigenvalue=1e-8):
    """The weighted optimum with fixed entries, by the alternating direction method."""
    d = len(r)
    floor = min_eigenvalue * np.eye(d)
    held, target = fixed | np.eye(d, dtype=bool), symmetric(r)
    weights = squared_weights / squared_weights.mean()
    cone, multiplier = target, np.zeros((d, d))
    for _ in range(50_000):
        free = np.where(held, target, (weights * target + cone - multiplier) / (weights + 1))
        values, vectors = np.linalg.eigh(free + multiplier - floor)
        before, cone = cone, (vectors * np.maximum(values, 0)) @ vectors.T + floor
        multiplier += free - cone
        if max(np.abs(free - cone).max(), np.abs(cone - before).max()) < 1e-13:
            return cone
    raise AssertionError("the reference did not converge")
