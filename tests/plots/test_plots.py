import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import corvec
from corvec import plots
from corvec.plots._bins import Bins

Figure = pytest.importorskip("matplotlib.figure").Figure


def blocks(d, count, rng):
    """A matrix of shuffled groups, and each variable's group."""
    group = rng.permutation(np.arange(d) % count)
    return np.where(np.eye(d), 1, 0.3 * (group[:, None] == group)), group


@pytest.fixture(scope="module")
def joint():
    margins = {"count": corvec.Poisson(2), "height": corvec.Normal(170, 10)}
    return corvec.Joint(margins, [[1, 0.5], [0.5, 1]], method="spearman")


def test_target_vs_achieved_shows_the_model_and_the_draws(joint):
    draws = joint.sample(200, rng=1)
    left, right = plots.target_vs_achieved(joint, draws[["height", "count"]], figure=Figure()).axes
    measured = stats.spearmanr(draws).statistic
    np.testing.assert_allclose(left.lines[0].get_xydata(), [[0.5, measured]])
    np.testing.assert_allclose(right.lines[0].get_xydata(), [[0.5, measured - 0.5]])
    np.testing.assert_allclose(left.lines[1].get_xydata(), [[0.5, 0.5]], atol=1e-4)


def test_the_worst_pair_survives_thinning():
    target = np.eye(800)
    target[3, 700] = target[700, 3] = -0.9  # two such margins go no lower than -1/e
    with pytest.warns(corvec.ApproximationWarning):
        joint = corvec.Joint(corvec.LogNormal(0, 1), target, method="pearson")
    errors = plots.target_vs_achieved(joint, figure=Figure()).axes[1].lines[0].get_ydata()
    assert len(errors) < 800 * 799 / 4
    assert errors.max() == pytest.approx(0.9 - 1 / np.e, abs=1e-3)


def test_margins_compare_shares_with_probabilities(joint):
    data = pd.DataFrame({"height": [160.5, 170, 181, np.nan, 175], "count": [0, 1, 1, 3, 1]})
    counts, heights = plots.margins(joint, data, figure=Figure()).axes
    observed, expected = (patch.get_data().values for patch in counts.patches)
    np.testing.assert_allclose(observed, [0.2, 0.6, 0, 0.2, 0, 0])
    np.testing.assert_allclose(expected, stats.poisson(2).pmf(range(6)))
    observed, expected = (patch.get_data() for patch in heights.patches)
    assert observed.values.sum() == pytest.approx(1)
    np.testing.assert_allclose(expected.values, np.diff(stats.norm(170, 10).cdf(expected.edges)))


def test_pairs_put_each_column_on_its_axis():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(50, 3)), columns=list("abc"))
    panel = plots.pairs(data, data[["c", "b", "a"]] + 1, columns=["c", 0], figure=Figure()).axes[1]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("c", "a")
    np.testing.assert_array_equal(panel.lines[0].get_xydata(), data[["c", "a"]])
    np.testing.assert_array_equal(panel.lines[1].get_xydata(), data[["c", "a"]] + 1)


def test_a_large_heatmap_shows_its_blocks():
    matrix, _ = blocks(1000, 4, np.random.default_rng(1))
    axes = plots.heatmap(matrix, figure=Figure()).axes[0]
    np.testing.assert_array_equal(
        axes.images[0].get_array() > 0, np.kron(np.eye(4), np.ones((250, 250)))
    )
    assert axes.images[0].get_clim() == pytest.approx((-0.3, 0.3))
    assert not len(axes.get_xticks())


def test_labels_follow_the_clustering():
    matrix, _ = blocks(6, 2, np.random.default_rng(2))
    frame = pd.DataFrame(matrix, list("abcdef"), list("abcdef"))
    axes = plots.heatmap(frame, figure=Figure()).axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names != list(frame)
    np.testing.assert_array_equal(axes.images[0].get_array(), frame.loc[names, names])


def test_bad_arguments(joint):
    draws = joint.sample(5, rng=1)
    for message, call in {
        "columns has 'age'": lambda: plots.pairs(draws, columns=["age"]),
        "data has 1 columns": lambda: plots.margins(joint, draws[["count"]]),
        "'count' is in joint but not in data": lambda: plots.margins(joint, draws.add_prefix("x")),
        "square": lambda: plots.heatmap(draws),
        "has no values": lambda: plots.pairs(draws.iloc[:0]),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_a_missing_matplotlib_is_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(
        ImportError, match=r"^Plotting needs matplotlib: pip install 'corvec\[plots\]'$"
    ):
        plots.heatmap(np.eye(2))


def test_a_huge_structured_matrix_is_not_made_dense():
    axes = plots.heatmap(corvec.AR1(199_901, 0.99), cluster=False, figure=Figure()).axes[0]
    assert axes.get_title() == "2,000 of 199,901 variables"
    np.testing.assert_allclose(axes.images[0].get_array()[0, :3], 0.99 ** np.array([0, 100, 200]))


def test_skewed_counts_are_spread_over_a_logarithmic_axis():
    law = stats.nbinom(0.2, 0.001)
    data = law.rvs(3000, random_state=1)[:, None]
    joint = corvec.Joint(law, np.eye(1), method="spearman")
    axes = plots.margins(joint, data, figure=Figure()).axes[0]
    observed, expected = (patch.get_data() for patch in axes.patches)
    assert axes.get_xscale() == "symlog"
    assert observed.values[0] == np.mean(data == 0)
    assert observed.values.sum() == pytest.approx(1)
    assert observed.values[1:].max() < 0.1
    np.testing.assert_allclose(expected.values, np.diff(law.cdf(expected.edges)), atol=1e-9)
    panel = plots.pairs(np.hstack([data, -data]), figure=Figure()).axes[1]
    assert (panel.get_xscale(), panel.get_yscale()) == ("symlog", "linear")


@pytest.mark.parametrize("seed", range(20))
def test_logarithmic_bins_hold_every_value(seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(rng.normal(0, 1 if seed % 2 else 20), 3, 300) * (rng.random(300) < 0.7)
    values = np.floor(values) if seed % 2 else values
    bins = Bins.of(values)
    assert bins.unit is not None
    assert (np.diff(bins.edges) > 0).all()
    assert bins.shares(values).sum() == pytest.approx(1)


@pytest.fixture(scope="module")
def mixture():
    def part(low, high, correlation):
        margins = {"a": corvec.Poisson(low), "b": corvec.Poisson(high)}
        return corvec.Joint(margins, correlation, method="pearson")

    turned = corvec.Joint({"b": corvec.Poisson(2), "a": corvec.Poisson(6)}, -0.4, method="pearson")
    parts = {"x": part(1, 3, 0.5), "y": turned, "z": part(3, 3, 0.1)}
    return corvec.Mixture(parts, [0.5, 0.3, 0.2], name="kind")


def test_a_mixture_is_checked_within_its_groups(mixture):
    draws = mixture.sample(600, rng=1)
    left = plots.target_vs_achieved(mixture, draws, figure=Figure()).axes[0]
    within = [group["a"].corr(group["b"]) for _, group in draws.groupby("kind")]
    np.testing.assert_allclose(left.lines[0].get_xydata().T, [[0.5, -0.4, 0.1], within])
    with pytest.raises(ValueError, match="must have the groups, 'kind'"):
        plots.target_vs_achieved(mixture, draws[["a", "b"]])


def test_a_mixtures_margins_are_blended(mixture):
    data = mixture.sample(300, rng=1)
    expected = plots.margins(mixture, data, figure=Figure()).axes[0].patches[1].get_data()
    blend = np.diff(stats.poisson([1, 6, 3]).cdf(expected.edges[:, None]) @ [0.5, 0.3, 0.2])
    np.testing.assert_allclose(expected.values, blend, atol=4 * 0.5 / np.sqrt(20_000))


def test_margins_allow_for_the_exposure_that_the_data_hold():
    rng = np.random.default_rng(1)
    depth = rng.choice([1.0, 10.0], 2000)
    data = pd.DataFrame({"depth": depth, "a": rng.poisson(depth), "b": rng.poisson(depth)})
    joint = corvec.Joint.fit(data, margins="poisson", exposure="depth")
    expected = plots.margins(joint, data, figure=Figure()).axes[0].patches[1].get_data()
    blend = np.diff(stats.poisson([1, 10]).cdf(expected.edges[:, None]).mean(axis=1))
    np.testing.assert_allclose(expected.values, blend, atol=0.025)


def test_pairs_pool_a_mixtures_groups(mixture):
    draws = mixture.sample(50, rng=1)
    for data in (None, draws, draws[["b", "a"]], sparse.csr_matrix(draws[["a", "b"]])):
        figure = plots.pairs(draws, data, figure=Figure())
        assert (len(figure.axes), figure.axes[1].get_ylabel()) == (3, "b")


def test_text_keeps_its_meaning_in_data_that_lack_a_value():
    joint = corvec.Joint.fit(pd.DataFrame({"smokes": ["no", "yes", "no"]}))
    axes = plots.margins(joint, pd.DataFrame({"smokes": ["yes"]}), figure=Figure()).axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["no", "yes"]
    np.testing.assert_array_equal(axes.patches[0].get_data().values, [0, 1])


@pytest.mark.parametrize(("unit", "tick"), [("ns", "2024-03-01\n00:00:00.0"), ("s", "2024-0")])
def test_times_keep_their_places_in_data_that_begin_later(unit, tick):
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(100) * 100_001, unit)
    data = pd.DataFrame({"at": times, "wait": times - times[0]})
    joint, later = corvec.Joint.fit(data), data + pd.Timedelta(days=400)
    when, wait = plots.margins(joint, data, figure=Figure()).axes
    np.testing.assert_allclose(*(patch.get_data().values for patch in when.patches))
    assert when.get_xticklabels()[0].get_text().startswith(tick)
    assert wait.get_xticklabels()[1].get_text().endswith(" s" if unit == "ns" else " days")
    panel = plots.pairs(data, later, figure=Figure()).axes[1]
    shift = panel.lines[1].get_xdata() - panel.lines[0].get_xdata()
    np.testing.assert_allclose(shift, 400 * 86400, atol=1)
    observed, expected = plots.margins(joint, later, figure=Figure()).axes[0].patches
    assert observed.get_data().values @ expected.get_data().values == 0
