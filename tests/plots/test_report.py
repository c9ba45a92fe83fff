import base64
import tracemalloc
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import corvec
from corvec import plots
from corvec._tables.reading.any_table import as_table
from corvec.plots import _html
from corvec.plots._components import principal_scores
from corvec.plots._counts import CountSummary, kolmogorov_distance
from corvec.plots._extremes import Extremes, draw_extremes
from corvec.plots._observed import Observed, Variables

pytest.importorskip("matplotlib")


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


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Writes a report, and keeps its figures without the time that rendering them takes."""

    def write(model, data):
        figures = {}
        monkeypatch.setattr(_html, "image", lambda one, text: str(figures.setdefault(text, one)))
        plots.report(model, tmp_path / "r.html", data=data)
        return Page(tmp_path / "r.html").text, figures

    return write


def observed(model, data):
    return Observed.read(data, "data", Variables.of(model))


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_mixtures_page_has_its_groups_as_text(tmp_path):
    rng = np.random.default_rng(1)
    names, depth = ["<video>", "_$\\bad{$"], rng.uniform(1, 3, 160)
    data = pd.DataFrame(rng.poisson(np.outer(depth, [2, 5])), columns=["a", "b"])
    data = data.assign(depth=depth, **{"<audio>": np.repeat(names, [120, 40])})
    mixture = corvec.Mixture.fit(data, "<audio>", margins="poisson", exposure="depth")
    plots.report(mixture, tmp_path / "r.html", data=data)
    page = Page(tmp_path / "r.html")
    assert not page.tags & {"audio", "video"}
    for text in ("'<audio>'", "<video>75.0%75.0%120", f"{names[1]} (25.0%)", "row's exposure"):
        assert text in page.text
    assert any(set(names) <= set(picture.itertext()) for picture in page.pictures())


@pytest.mark.filterwarnings("ignore:the group .q.")
def test_anndata_gives_its_groups_and_its_counts(page_of):
    anndata = pytest.importorskip("anndata")
    counts = np.random.default_rng(1).poisson([0.3, 1, 4], (80, 3))
    obs = pd.DataFrame({"type": ["p"] * 79 + ["q"]}, index=list(map(str, range(80))))
    data = anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32), obs)
    mixture = corvec.Mixture.fit(data, "type", margins="poisson", rank=1)
    text, figures = page_of(mixture, data)
    assert "q1.2%1.2%1" in text
    panels = figures["Means, variances, shares of zeros and totals of data and draws"].axes
    figures = counts.mean(axis=0), counts.var(axis=0, ddof=1), (counts == 0).mean(axis=0)
    np.testing.assert_allclose([axes.lines[0].get_xdata() for axes in panels[:3]], figures)
    np.testing.assert_allclose(panels[0].lines[0].get_ydata(), figures[0], atol=0.12)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_raw_is_read_with_its_own_genes_and_its_parents_groups():
    anndata = pytest.importorskip("anndata")
    counts = np.random.default_rng(1).poisson([1, 2, 4], (80, 3))
    obs = pd.DataFrame({"type": list("pq") * 40}, index=list(map(str, range(80))))
    data = anndata.AnnData(sparse.csr_matrix(counts), obs, pd.DataFrame(index=list("abc")))
    data.raw = data.copy()
    raw = data[:, :1].copy().raw
    np.testing.assert_allclose(corvec.corr(raw, method="pearson"), np.corrcoef(counts.T))
    for rank in (None, 1):
        joint = corvec.Joint.fit(raw, margins="poisson", rank=rank)
        np.testing.assert_allclose(joint.margins.mean(), counts.mean(axis=0))
    assert sparse.issparse(as_table(raw, "data", keep_sparse=True).values)
    seen = observed(corvec.Mixture.fit(raw, obs["type"], rank=1), raw)
    np.testing.assert_array_equal(seen.take([0, 1, 2]), counts)
    assert list(seen.groups) == [0, 1] * 40


def test_the_users_layout_setting_does_not_move_the_pictures():
    import matplotlib

    def panel(autolayout):
        with matplotlib.rc_context({"figure.autolayout": autolayout}):
            axes = _html.blank(3, 2).subplots()
            _html.image(axes.figure, "a panel")
        return axes.get_position().bounds

    assert panel(True) == panel(False)


LARGE_TEXT = {"font.size": 18, "ytick.labelsize": 16, "xtick.major.pad": 11, "ytick.major.pad": 11}


@pytest.mark.parametrize("settings", [{}, LARGE_TEXT | {"figure.autolayout": True}])
def test_pictures_with_fixed_edges_have_them_and_hold_their_text(settings, tmp_path, monkeypatch):
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    fixed = []

    def measure(figure, text):
        if figure.get_layout_engine() is None:
            renderer = FigureCanvasAgg(figure).get_renderer()
            box, panels = figure.get_tightbbox(renderer), figure.axes
            assert min(*box.min, *(figure.get_size_inches() - box.max)) >= 0, text
            assert (
                panels[0]
                .get_tightbbox(renderer)
                .count_overlaps([one.get_tightbbox(renderer) for one in panels[1:]])
                == 0
            ), text
            fixed.append(figure.subplotpars.left)
        return ""

    monkeypatch.setattr(_html, "image", measure)
    # With no error at all, the ticks are at their longest.
    joint = corvec.Joint(corvec.Normal(), corvec.Exchangeable(51, -0.0123), method="latent")
    with matplotlib.rc_context(settings):
        plots.report(joint, tmp_path / "r.html")
    assert fixed == [0.08, 0.01, 0.01]


@pytest.mark.parametrize("n", [1, 7, 2170])
def test_the_band_of_extremes_is_the_binomials(n):
    chances = np.array([0.999, 0.3, 0.003, 1e-9])
    rows = np.tile(np.append(1, chances), (3, 1))
    extremes = Extremes(0.01, np.full((3, 5), n), (1e9 * rows).round().astype(int))
    band = draw_extremes(_html.blank(3, 2), extremes).axes[0].collections[0]
    k, height = band.get_paths()[0].vertices.T
    drawn = [[end(height[k == count]) for count in (1, 2, 3, 4)] for end in (min, max)]
    np.testing.assert_array_equal(np.floor(drawn), stats.binom.interval(0.95, n, chances))


def test_sparse_data_are_never_dense_as_a_whole():
    n, d = 400_000, 250
    rng = np.random.default_rng(1)
    data = sparse.csr_matrix((np.ones(n), (np.arange(n), rng.integers(d, size=n))), (n, d))
    joint = corvec.Joint(corvec.Poisson(1 / d), corvec.AR1(d, 0.0), method="pearson")
    tracemalloc.start()
    try:
        seen = observed(joint, data)
        summary = CountSummary.of(seen, np.arange(d))
        plots.margins(joint, data, figure=_html.blank(4, 4))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * d / 5
    assert (summary.totals == 1).all()


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
)
def test_count_summaries_leave_out_gaps(form):
    values = np.random.default_rng(1).poisson(0.8, (40, 5)).astype(float)
    values[[3, 7, 7], [0, 0, 4]] = np.nan
    summary = CountSummary.of(Observed.alone(form(values), "data", None), np.array([2, 0]))
    frame = pd.DataFrame(values[:, [2, 0]])
    np.testing.assert_allclose([summary.mean, summary.variance], [frame.mean(), frame.var()])
    np.testing.assert_allclose(summary.zeros, (frame == 0).sum() / frame.count())
    np.testing.assert_array_equal(summary.totals, frame.dropna().sum(axis=1))
    np.testing.assert_array_equal(summary.detected, (frame.dropna() > 0).sum(axis=1))
    distance = stats.ks_2samp(values[:, 1], values[:9, 2], method="asymp").statistic
    assert kolmogorov_distance(values[:, 1], values[:9, 2]) == pytest.approx(distance)


def test_principal_scores_are_those_of_the_svd():
    values = np.random.default_rng(1).normal(5, [1, 2, 3, 4], (30, 4))
    for standardise, scaled in (
        (False, values - values.mean(axis=0)),
        (True, stats.zscore(values)),
    ):
        left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
        scores, shares = principal_scores(values, standardise)
        np.testing.assert_allclose(np.abs(scores), np.abs(left * singular)[:, :2])
        np.testing.assert_allclose(shares, singular[:2] ** 2 / (singular**2).sum())


def test_independent_extremes_are_binomial_whatever_the_ties_and_gaps():
    margins = [corvec.Poisson(0.1), corvec.Normal(), corvec.Poisson(2), corvec.Normal()]
    joint, rng = corvec.Joint(margins, np.eye(4), method="latent"), np.random.default_rng(1)
    data = joint.sample(1000, rng=2)
    data[:, 3] = np.nan
    extremes = Extremes.of(joint, observed(joint, data), rng)
    chances = stats.binom.sf(np.arange(5) - 1, 3, [[0.05], [0.05], [0.1]])
    error = np.sqrt(chances * (1 - chances) / 50_000)
    assert (np.abs(extremes.expected / 1000 - chances) <= 4 * error + 1e-12).all()
    assert not extremes.exceed_the_model()


def test_the_page_tells_when_df_is_needed(page_of):
    shape = 0.4 + 0.6 * np.eye(5)
    heavy = stats.multivariate_t(shape=shape, df=2).rvs(1500, random_state=1)
    light = stats.multivariate_normal(cov=shape).rvs(1500, random_state=1)
    assert 'fit with df="auto"' in page_of(corvec.Joint.fit(heavy), heavy)[0]
    assert "no clear excess" in page_of(corvec.Joint.fit(light), light)[0]
    text = page_of(corvec.Joint.fit(heavy, df=2), heavy)[0]
    assert "t copula with 2 degrees" in text
    assert "no clear excess" in text


def test_the_stocks_crash_together_more_than_a_gaussian_copula_allows(shared):
    prices = pd.read_csv(shared / "data" / "stock_prices_8313x20.csv.gz", index_col=0)
    returns = prices.pct_change().dropna()
    joint = corvec.Joint.fit(returns)
    extremes = Extremes.of(joint, observed(joint, returns), np.random.default_rng(1))
    at_once = (returns.rank() <= 83).sum(axis=1)
    assert extremes.seen[0, 10] == (at_once >= 10).sum()
    assert extremes.expected[0, 10] == pytest.approx(0.8, abs=0.5)
    assert extremes.exceed_the_model()
