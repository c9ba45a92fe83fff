"""Nothing forms a d x d matrix of a structured model unasked."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import corvec
from corvec import plots
from corvec._cli import main
from corvec._joint.any_model import part_of
from corvec.plots import _correlations, _html, _observed

pytest.importorskip("matplotlib")

WIDE = 200_000  # whose matrix would take 320 GB


@pytest.fixture
def small_pictures(monkeypatch):
    """Keeps the figures, and saves the time that large ones and their rendering take."""
    figures = {}
    monkeypatch.setattr(_html, "image", lambda one, text: str(figures.setdefault(text, one)))
    monkeypatch.setattr(_correlations, "MOST_VARIABLES", 60)
    monkeypatch.setattr(_observed, "MOST_DRAWN_VALUES", 20_000)
    monkeypatch.setattr(_observed, "FEWEST_DRAWN_ROWS", 4)
    return figures


@pytest.fixture(scope="module")
def loadings():
    return np.random.default_rng(1).uniform(0.1, 0.9, WIDE)


@pytest.fixture(scope="module")
def wide(loadings):
    """Neither its target nor what it achieves has any structure."""
    joint = corvec.Joint(corvec.Normal(), corvec.Factor(loadings), method="pearson")
    joint = joint.with_margins(corvec.Bernoulli(0.5))
    with pytest.raises(MemoryError):
        _ = joint.achieved
    return joint


def test_the_plots_of_a_wide_model(wide, loadings, small_pictures, tmp_path):
    draws = wide.sample(3, rng=1, sparse=True)
    plots.report(wide, tmp_path / "r.html", data=draws)
    alone = plots.target_vs_achieved(wide, draws, figure=_html.blank(9, 4))
    shown = loadings[np.linspace(0, WIDE - 1, 60).round().astype(int)]
    sheppard = 2 / np.pi * np.arcsin(np.outer(shown, shown)[np.triu_indices(60, 1)])
    for figure in (
        alone,
        small_pictures["Achieved correlations and their errors, against the targets"],
    ):
        assert "60 of 200,000 variables" in figure.get_suptitle()
        np.testing.assert_allclose(
            figure.axes[0].lines[1].get_xydata().T, [sheppard] * 2, atol=1e-4
        )


def test_a_wide_mixture_is_saved_pickled_printed_and_reported(wide, small_pictures, tmp_path):
    mixture = pickle.loads(pickle.dumps(corvec.Mixture({"a": wide, "b": wide})))
    assert all("200,000 variables" in repr(one) for one in (wide, mixture))
    model, page = str(tmp_path / "m.corvec"), str(tmp_path / "r.html")
    mixture.save(model)
    assert main(["sample", model, "-n", "0", "-o", os.devnull, "--report", page]) == 0
    assert "42 of 200,000 variables" in (tmp_path / "r.html").read_text("utf-8")
    assert len(plots.margins(mixture, sparse.eye(2, WIDE), figure=_html.blank(9, 6)).axes) == 12


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize(
    "corr",
    [
        corvec.AR1(6, 0.6),
        corvec.AR1(6, 1),
        corvec.Exchangeable(6, -0.2),
        corvec.Factor(np.linspace(-0.5, 0.7, 12).reshape(6, 2)),
        corvec.BlockDiagonal([corvec.Toeplitz([1, 0.4, 0.1]), np.ones((3, 3))]),
        np.corrcoef(np.random.default_rng(1).normal(size=(6, 3))),
    ],
    ids=lambda corr: type(corr).__name__,
)
@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_a_part_has_the_wholes_correlations(corr, df):
    margins = dict(zip("abcdef", [corvec.Poisson(2), corvec.Gamma(3)] * 3, strict=True))
    whole, places = corvec.Joint(margins, corr, method="spearman", df=df), [5, 0, 3, 4]
    part = part_of(whole, places)
    assert (list(part.columns), part.df) == (list("fade"), df)
    for name in ("target", "latent", "achieved"):
        expected = np.asarray(getattr(whole, name))[np.ix_(places, places)]
        np.testing.assert_allclose(getattr(part, name), expected, atol=1e-4)


def test_a_part_that_is_semidefinite_only_to_rounding():
    lags = np.exp(-((np.arange(1500) / 100) ** 2)).round(9)
    whole = corvec.Joint(corvec.Normal(), corvec.Toeplitz(lags), method="latent")
    places = np.linspace(0, 1499, 50).round().astype(int)
    part, expected = part_of(whole, list(places)), lags[abs(places - places[:, None])]
    np.testing.assert_allclose(part.achieved, expected, atol=1e-6)
    np.testing.assert_allclose(np.cov(part.sample(10_000, rng=1).T), expected, atol=0.07)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_a_part_of_a_mixture_draws_as_the_whole_does():
    rng, n = np.random.default_rng(1), 20_000
    depth = rng.gamma(2, size=200) + 0.1
    data = pd.DataFrame(rng.poisson(np.outer(depth, [1, 4, 9])), columns=list("abc"))
    data = data.assign(flag=rng.choice(["no", "yes"], 200), depth=depth)
    options = {"margins": dict.fromkeys("abc", "poisson"), "exposure": "depth"}
    turned = data.assign(c=3 * data["c"]).iloc[:, ::-1]
    joints = {"p": corvec.Joint.fit(data, **options), "q": corvec.Joint.fit(turned, **options)}
    mixture = corvec.Mixture(joints, [1, 3])
    part, whole = part_of(mixture, [3, 2, 1]).sample(n, rng=1), mixture.sample(n, rng=2)
    assert list(part) == ["group", "flag", "c", "b"]

    def figures(draws):
        flags = [draws["group"] == "q", draws["flag"] == "yes"]
        return np.array([*flags, draws["b"], draws["c"], draws["b"] * draws["c"]], float)

    error = figures(whole).std(axis=1) * np.sqrt(2 / n)
    assert (abs(figures(part).mean(axis=1) - figures(whole).mean(axis=1)) < 4 * error).all()


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_the_page_spends_no_room_on_constant_columns(small_pictures, tmp_path):
    rng = np.random.default_rng(1)
    data = np.zeros((50, 119))
    data[:, ::4] = rng.poisson(3 * rng.gamma(3, size=(50, 1)), (50, 30))
    plots.report(corvec.Joint.fit(data, rank=1), tmp_path / "r.html", data=data)
    assert "30 of 119 variables" in (tmp_path / "r.html").read_text("utf-8")
    titles = [
        axes.get_title()
        for axes in small_pictures["Histograms of the data with the model's margins"].axes
    ]
    titles += [
        axes.get_xlabel() for axes in small_pictures["Scatter plots of pairs of variables"].axes
    ]
    assert {int(title.split()[1]) % 4 for title in titles if title} == {0}


def test_a_heat_map_with_fewer_pixels_shows_the_blocks_means():
    values = np.corrcoef(np.random.default_rng(1).normal(size=(60, 9)))
    axes, excerpt = _html.blank(4, 4).subplots(), _correlations.Excerpt.of(values, "r")
    _correlations.draw_matrix(axes, excerpt, values, np.arange(60), 1, pixels=20)
    means = values.reshape(20, 3, 20, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(axes.images[0].get_array(), means)
