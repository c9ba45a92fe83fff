import csv
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import read_matrix
from corvec._files.writing.delimited_text import PADDING, float_words, integer_words
from corvec._files.writing.destination import Destination, write_matrix, write_table


def spelled(words):
    return [row.tobytes().replace(PADDING, b"").decode() for row in words]


def test_floats_are_spelled_as_python_does():
    rng = np.random.default_rng(1)
    edges = np.concatenate([10.0 ** np.arange(-6, 18), 2.0 ** np.arange(-20, 60)])
    values = np.concatenate(
        [
            rng.normal(size=50_000) * 10 ** rng.uniform(-6, 17, 50_000),
            *(rng.uniform(0, 1000, 2000).round(places) for places in range(15)),
            *((edges.view(np.int64) + step).view(np.float64) for step in range(-20, 21)),
            [0.0, -0.0, np.inf, -np.inf, 5e-324, 1.7976931348623157e308],
        ]
    )
    assert spelled(float_words(values)) == list(map(repr, values.tolist()))


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_any_floats_round_trip(values):
    assert list(map(float, spelled(float_words(np.array(values))))) == values


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_any_integers_are_exact(values):
    assert spelled(integer_words(np.array(values))) == list(map(str, values))


@pytest.fixture
def frame():
    rng = np.random.default_rng(2)
    return pd.DataFrame(
        {
            "count": rng.poisson(5000, 9000),
            "größe, cm": rng.normal(size=9000),
            'say "no"': rng.choice(["a\tb", "c\nd"], 9000),
            "signed": rng.integers(-5, 5, 9000),
            "flag": rng.random(9000) < 0.5,
        }
    )


def write(frame, path):
    blocks = (frame.iloc[start : start + 5000] for start in range(0, len(frame) or 1, 5000))
    write_table(blocks, len(frame), Destination.named(str(path)))


@pytest.mark.parametrize("name", ["t.csv", "t.TSV", "t.csv.gz", "t.parquet"])
@pytest.mark.parametrize("rows", [0, 9000])
@pytest.mark.filterwarnings("ignore:.*float_precision")  # pandas 3 no longer needs it
def test_pandas_reads_back_what_was_written(frame, tmp_path, name, rows):
    if name.endswith("parquet"):
        pytest.importorskip("pyarrow")
    write(frame.iloc[:rows], tmp_path / name)
    if name.endswith("parquet"):
        back = pd.read_parquet(tmp_path / name)
    else:
        delimiter = "," if "csv" in name else "\t"
        back = pd.read_csv(tmp_path / name, sep=delimiter, float_precision="round_trip")
    assert back.to_dict("list") == frame.iloc[:rows].to_dict("list")


def test_npy(frame, tmp_path):
    for columns in (["count", "signed"], ["count", "größe, cm"]):
        write(frame[columns], tmp_path / "t.npy")
        np.testing.assert_array_equal(
            np.load(tmp_path / "t.npy"), frame[columns].values, strict=True
        )
    with pytest.raises(ValueError, match="npy holds only numbers, unlike 'say"):
        write(frame, tmp_path / "text.npy")
    assert not (tmp_path / "text.npy").exists()


def test_text_cannot_become_a_formula_and_reads_back(tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "＝A1", "x;=A1", "-1"]
    frame = pd.DataFrame(np.arange(21).reshape(3, 7) - 3, columns=names)
    frame["text"] = ["=A1", "+", "+"]
    write(frame, tmp_path / "t.csv")
    header, first, *_ = csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines())
    assert header == [*("'" + name for name in names[:5]), "x;=A1", "-1", "text"]
    assert (first[0], first[-1]) == ("-3", "'=A1")
    assert '"x;=A1"' in (tmp_path / "t.csv").read_text("utf-8")
    back = read_observations(str(tmp_path / "t.csv"), ReadOptions()).data
    assert back.to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("name", ["r.csv", "r.tsv.gz", "r.parquet"])
def test_a_labelled_matrix_reads_back(tmp_path, name):
    pytest.importorskip("pyarrow")
    labels = ["=a", "b,c", "7"]
    matrix = pd.DataFrame([[1, 1 / 3, 0], [1 / 3, 1, -1e-9], [0, -1e-9, 1]], labels, labels)
    write_matrix(matrix, Destination.named(str(tmp_path / name)))
    back = read_matrix(str(tmp_path / name), ReadOptions())
    pd.testing.assert_frame_equal(back, matrix, check_exact=True)


@pytest.mark.parametrize("name", ["t.csv", "t.npy"])
def test_memory_does_not_grow_with_the_rows(tmp_path, name):
    def peak(count):
        blocks = (pd.DataFrame(np.full((1000, 20), k + 0.5)) for k in range(count))
        tracemalloc.start()
        write_table(blocks, 1000 * count, Destination.named(str(tmp_path / name)))
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    assert peak(50) < 1.5 * peak(5)
