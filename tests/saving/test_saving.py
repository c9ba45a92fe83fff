"""Round trips, refusals, and files that are not what they should be."""

import json
import os
import pickle
import struct
import threading
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv
from corvec._saving.file_bytes import ArrayReader, ArrayWriter
from corvec._saving.json_values import decode, encode
from corvec._saving.margins import FAMILIES

SAVED = Path(__file__).parent / "version1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.corvec"


def reloaded(joint, path):
    joint.save(path)
    return cv.Joint.load(path)


def assert_same(first, second):
    draws = [pd.DataFrame(joint.sample(40, rng=1)) for joint in (first, second)]
    pd.testing.assert_frame_equal(*draws, check_exact=True, check_freq=False)
    assert (first.method, str(first.report)) == (second.method, str(second.report))


def unpacked(name):
    """Read a file by docs/model-format.md alone."""
    content = (SAVED / f"{name}.corvec").read_bytes()
    _, _, header_size, _ = struct.unpack_from("<8sIQQ", content)
    return json.loads(content[32 : 32 + header_size]), content[32 + header_size : -4]


def packed(header, arrays, version=1, array_size=None):
    """Write a file by docs/model-format.md alone."""
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    prefix = struct.pack("<8sIQQ", b"\x89CORVEC\n", version, len(text), array_size or len(arrays))
    parts = (prefix, text + arrays)
    return b"".join(part + struct.pack("<I", zlib.crc32(part)) for part in parts)


@pytest.mark.parametrize("name", ["families", "batches", "types", "labels", "low_rank"])
def test_round_trip(name, path):
    joint = cv.Joint.load(SAVED / f"{name}.corvec")
    assert_same(joint, reloaded(joint, path))


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("margins", ["empirical", "auto", "zinb", "interpolated"])
def test_a_fitted_model_with_more_columns_than_rows(method, margins, path):
    data = pd.DataFrame(np.random.default_rng(1).poisson(2, (12, 16))).add_prefix("g")
    data = data.assign(zero=0, flag=data["g0"] > 1, g1=data["g1"].where(data["g1"] != 2))
    joint = cv.Joint.fit(data, margins=margins, method=method, nan_policy="pairwise")
    assert joint.report.repaired
    assert_same(joint, reloaded(joint, path))


def test_every_public_family_has_a_name_in_files():
    public = [getattr(cv, name) for name in cv.__all__]
    families = {one for one in public if isinstance(one, type) and issubclass(one, cv.Margin)}
    assert families - {cv.Margin} == set(FAMILIES.values())


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["a", "β\n"], name="gene"),
        pd.Index(["\ud800"] * 2, dtype=object),
        pd.Index([7, 9], dtype="int32"),
        pd.Index([0.5, np.nan]),
        pd.Index([True, False]),
        pd.Index([("a", 1), ("b",)], tupleize_cols=False),
        pd.RangeIndex(2),
        pd.MultiIndex.from_product([pd.to_datetime(["2020"]), [1, 2]], names=["day", None]),
        pd.to_datetime(["2020-01-01", "2020-07-01"]).tz_localize("America/New_York"),
        pd.to_datetime(["2020-01-01", "2020-07-01"], utc=True),
        pd.to_timedelta([1, 2], "D"),
        pd.period_range("2020", periods=2, freq="Y"),
        pd.period_range("2020", periods=2, freq="W"),
        pd.period_range("2020", periods=2, freq="15min"),
        pd.interval_range(0, 2),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels(labels, path):
    joint = cv.Joint.fit(pd.DataFrame([[1, 2], [2, 1], [3, 3]], columns=labels))
    pd.testing.assert_index_equal(reloaded(joint, path).sample(1).columns, labels)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.genextreme(0.2, loc=1, scale=3),
        stats.gompertz(c=2),
        stats.nhypergeom(20, 7, 3),
        stats.skellam(3, 5, loc=2),
        stats.zipf(9),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_scipy_distributions(frozen, path):
    joint = cv.Joint([frozen, cv.ZeroInflated(frozen, 0.2)], 0.3, method="latent")
    assert_same(joint, reloaded(joint, path))


class Square:
    def ppf(self, q):
        return q**2


class Ramp(stats.rv_continuous):
    def _ppf(self, q):
        return np.sqrt(q)


class Subclass(cv.Empirical):
    pass


@pytest.mark.parametrize(
    ("margin", "name"),
    [
        (Square(), "Square"),
        (cv.Shifted(Square(), 1), "Square"),
        (Ramp(a=0, b=1, name="gompertz")(), "gompertz"),
        (Subclass([1, 2]), "Empirical"),
    ],
)
def test_other_margins_are_refused_by_name(margin, name, path):
    path.write_bytes(b"before")
    joint = cv.Joint({"x": cv.Normal(), "y": margin}, 0.3, method="latent")
    with pytest.raises(TypeError, match=f"column 'y', {name}.* cannot be saved"):
        joint.save(path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"before"]


def test_margins_that_were_selected_away_do_not_count(path):
    margins = cv.Joint([Square(), cv.Poisson([1, 2, 3])], np.eye(4), method="latent").margins
    joint = cv.Joint(margins[[3, 1]], 0.3, method="latent")
    assert reloaded(joint, path).margins.mean().tolist() == [3, 1]


def test_a_label_that_cannot_be_saved(path):
    joint = cv.Joint({"x": cv.Normal(), frozenset(): cv.Normal()}, 0.3, method="latent")
    with pytest.raises(TypeError, match=r"label frozenset\(\).*rename"):
        joint.save(path)
    assert not path.exists()


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary(),
        lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    )
)
def test_any_state_survives(state):
    text = json.dumps(encode(state, ArrayWriter()), allow_nan=False)
    assert repr(decode(json.loads(text), ArrayReader(np.empty(0, np.uint8)))) == repr(state)


def test_arrays_of_any_layout_survive():
    block = np.arange(15).reshape(3, 5)
    state = [block > 3, block.T, block[::-1, ::2], block[0, ::2], block.astype(">f4"), block[:0]]
    state += [np.array(2.5), np.broadcast_to(1.0, 4)]
    writer = ArrayWriter()
    header = encode(state, writer)
    reader = ArrayReader(np.frombuffer(b"".join(writer.blocks()), np.uint8))
    for before, after in zip(state, decode(header, reader), strict=True):
        np.testing.assert_array_equal(after, before.astype(before.dtype.name), strict=True)


def test_truncation_and_changed_bytes_are_caught(path):
    content = (SAVED / "repaired.corvec").read_bytes()
    for k in [*range(1, 40), *range(40, len(content), 13), len(content) - 1]:
        path.write_bytes(content[:k])
        with pytest.raises(ValueError, match=r"model\.corvec is truncated"):
            cv.Joint.load(path)
        path.write_bytes(content[:k] + bytes([content[k] ^ 1]) + content[k + 1 :])
        with pytest.raises(ValueError, match="is damaged" if k >= 8 else "not a corvec model"):
            cv.Joint.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "not a corvec model"),
        (pickle.dumps([1, 2]), "not a corvec model"),
        (packed({}, b"", version=3), "version 3, which is newer.*upgrade"),
        (packed({}, b"", array_size=2**60), "truncated"),
        (packed({}, b"") + b"\n", "bytes after its end"),
        (packed({}, b""), "lacks 'margins'"),
        (packed(b"{", b""), "damaged"),
        (packed(b"[" * 100_000, b""), "damaged"),
    ],
    ids=range(9),
)
def test_other_files(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        cv.Joint.load(path)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"family": "Normal", "arguments": {}}, "family 'Normal'.*upgrade"),
        ({"family": "normal", "arguments": {"skew": 1}}, "argument 'skew'.*upgrade"),
        ({"family": "normal", "arguments": {"sd": -1}}, "damaged.*sd must not be negative"),
        ({"family": "scipy", "name": "describe", "arguments": {}}, "'describe', which SciPy"),
    ],
)
def test_only_listed_families_are_built(part, message, path):
    header, arrays = unpacked("repaired")
    header["margins"]["parts"][0] = part
    path.write_bytes(packed(header, arrays))
    with pytest.raises(ValueError, match=message):
        cv.Joint.load(path)


def test_an_unknown_kind_names_the_release_that_wrote_it(path):
    header, arrays = unpacked("repaired")
    path.write_bytes(packed({**header, "kind": "vine", "writer": "corvec 99"}, arrays))
    with pytest.raises(ValueError, match=r"'vine'.*written by 'corvec 99'"):
        cv.Joint.load(path)


def test_an_array_larger_than_the_file_is_refused(path):
    header, arrays = unpacked("repaired")
    header["state"]["dict"]["target"]["array"]["shape"] = [10**6, 10**6]
    path.write_bytes(packed(header, arrays))
    with pytest.raises(ValueError, match="no room for an array"):
        cv.Joint.load(path)


def entries(node):
    for key, child in list(node.items() if isinstance(node, dict) else enumerate(node)):
        yield node, key
        if isinstance(child, dict | list):
            yield from entries(child)


def test_any_wrong_entry_is_an_error_or_a_model_that_works(path):
    data = pd.DataFrame({"x": [1, 2, 4], "t": list("aba"), "f": [True, True, False]})
    data["c"] = pd.Categorical([1, 5, 5], ordered=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cv.Joint.fit(data, margins="zip").save(path)
    header, arrays = unpacked(path.with_suffix(""))
    refused = 0
    for node, key in entries(header):
        right = node[key]
        for node[key] in (None, -1, 10**30, "x", [], {}):
            path.write_bytes(packed(header, arrays))
            try:
                joint = cv.Joint.load(path)
            except ValueError:
                refused += 1
            else:
                assert joint.sample(20, rng=1).shape == (20, 4)
        node[key] = right
    assert refused > 500


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_through_a_pipe(path):
    joint = cv.Joint.load(SAVED / "repaired.corvec")
    os.mkfifo(path)
    writer = threading.Thread(target=joint.save, args=[path], daemon=True)
    writer.start()
    assert_same(joint, cv.Joint.load(path))
    writer.join()


def test_categorical_labels_come_back_as_a_plain_index(path):
    labels = pd.CategoricalIndex(["b", "a"], categories=list("abc"), name="gene")
    joint = cv.Joint(cv.Normal(0, 1), pd.DataFrame(np.eye(2), labels, labels), method="pearson")
    columns = reloaded(joint, path).sample(1).columns
    pd.testing.assert_index_equal(columns, pd.Index(["b", "a"], name="gene"))


@pytest.mark.parametrize(
    "name",
    [
        "_joint.Joint",
        "_joint.joint.Joint",
        "_joint.mixture.Mixture",
        "_tables.output.ColumnType",
        "_tables.groups.GroupColumns",
        "_tables.times.Clock",
        "_correlation.kinds.Factor",
        "_match.report.Report",
        "_sample.probability.Probability",
    ],
)
def test_the_classes_that_earlier_pickles_name_are_found(name):
    module, _, kind = f"corvec.{name}".rpartition(".")
    assert pickle.loads(f"c{module}\n{kind}\n.".encode()).__name__ == kind
