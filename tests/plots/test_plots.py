import base64
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec
from corvec import plots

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


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        contents = (link.removeprefix("data:image/svg+xml;base64,") for link in self.links)
        return [ElementTree.fromstring(base64.b64decode(each, validate=True)) for each in contents]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    names = ["<script>a()</script>", "$\\bad{$ & \x01", "身長"]
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(60, 3)), columns=names)
    data["kind"] = rng.choice(["<video>", "$x$"], 60)
    path = tmp_path / "report.html"
    plots.report(corvec.Joint.fit(data), path, data=data, title="<marquee>", notes=["<audio>"])
    page = Page(path)
    assert not page.tags & {"script", "marquee", "audio", "video", "link"}
    assert all(text in page.text for text in [*names, "<marquee>", "<audio>"])
    pictures = page.pictures()
    assert len(pictures) == 5
    assert {names[0], names[2], "$x$"} <= set(pictures[3].itertext())


@pytest.mark.parametrize(("d", "method", "pictures"), [(1, "spearman", 1), (2, "latent", 5)])
def test_reports_of_unusual_models(tmp_path, d, method, pictures):
    plots.report(corvec.Joint(corvec.Poisson(1), np.eye(d), method=method), tmp_path / "r.html")
    assert len(Page(tmp_path / "r.html").pictures()) == pictures


def test_a_huge_structured_matrix_is_not_made_dense():
    axes = plots.heatmap(corvec.AR1(199_901, 0.99), cluster=False, figure=Figure()).axes[0]
    assert axes.get_title() == "2,000 of 199,901 variables"
    np.testing.assert_allclose(axes.images[0].get_array()[0, :3], 0.99 ** np.array([0, 100, 200]))
