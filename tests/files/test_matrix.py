import itertools

import numpy as np
import pandas as pd
import pytest

from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import read_matrix

FULL = np.array(
    [[1, 0.5, -0.25, 0], [0.5, 1, 0.75, 0.2], [-0.25, 0.75, 1, -0.6], [0, 0.2, -0.6, 1]]
)
THREE = FULL[:3, :3]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "matrix").write_text(content, encoding="utf-8")
        return read_matrix(str(tmp_path / "matrix"), ReadOptions(**options))

    return read


SHAPES = {
    "full": lambda i, j: True,
    "no diagonal": lambda i, j: i != j,
    "lower": lambda i, j: i >= j,
    "strictly lower": lambda i, j: i > j,
    "upper": lambda i, j: i <= j,
    "strictly upper": lambda i, j: i < j,
}


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("labels", ["none", "top", "side", "both", "corner", "R"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_with_every_labelling(read, shape, labels, size):
    names = list("abcd"[:size])
    rows = [
        [f"{FULL[i, j]:g}" if SHAPES[shape](i, j) else "" for j in range(size)] for i in range(size)
    ]
    if labels not in ("none", "top"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if labels not in ("none", "side"):
        rows.insert(0, {"both": [""], "corner": ["gene"]}.get(labels, []) + names)
    for delimiter, ragged in itertools.product(",;\t", (False, True)):
        lines = [delimiter.join(row) for row in rows]
        text = "\n".join(line.rstrip(delimiter) if ragged else line for line in lines)
        matrix = read(text.replace(".", ",") if delimiter == ";" else text, delimiter=delimiter)
        np.testing.assert_array_equal(matrix, FULL[:size, :size])
        assert list(getattr(matrix, "columns", [])) == ([] if labels == "none" else names)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1\n.5 1\n-.25 .75 1\n", ""),
        ("1  .5 -.25\n    1  .75\n       1\n", ""),
        (".5 -.25\n.75\n", ""),
        ("1,0,0\n.5,1,0\n-.25,.75,1\n", ""),
        ("Table 2\n\n1,.5,-.25\n.5,1,.75\n-.25,.75,1\nn = 40\n", ""),
        ("   a    b    c\na  1   .5 -.25\nb       1  .75\nc            1\n", "abc"),
        (",a,b\nb,.5\nc,-.25,.75\n", "abc"),
        (",b,c\na,.5,-.25\nb,,.75\n", "abc"),
        (",a,b,c\nc,-.25,.75,1\na,1,.5,-.25\nb,.5,1,.75\n", "abc"),
        ("Table 1,,,\n,a,b,c\na,1,NA,NA\nb,.5,1,NA\nc,-.25,.75,1\n", "abc"),
        ("Variable,1,2,3\n1. a,—\n2. b,.50**,—\n3. c,−.25*,.75***,—\n* p < .05\n", "abc"),
        ("Variable,1,2\n1. a\n2. b,.50\n3. c,-.25,.75\n", "abc"),
        ('"","a","b","c"\n"1",1,.5,-.25\n"2",.5,1,.75\n"3",-.25,.75,1\n', "abc"),
        (",a,b,c\n,-,-,-\na,1,.5,-.25\nb,.5,1,.75\nc,-.25,.75,1\n", "abc"),
        (",a,b,c\na,1,,\nb,.5,1,\nc,-.25,.75,1\nTotal,1.25,1.75,1\n", "abc"),
        (",a,b,c\n,days,-,-\na,1,.5,-.25\nb,.5,1,.75\nc,-.25,.75,1\n", "abc"),
        (",A,B,C\na,1,.5,-.25\nb,.5,1,.75\nc,-.25,.75,1\n", "abc"),
        (",a,b,c,note\na,1,,,ok\nb,.5,1,,ok\nc,-.25,.75,1,ok\n", "abc"),
        ("a,b,c,\n1,.5,-.25,a\n.5,1,.75,b\n-.25,.75,1,c\n", "abc"),
        ("0,1,2\n1,.5,-.25\n.5,1,.75\n-.25,.75,1\n", "012"),
        (",0,1,2\n0,1,.5,-.25\n1,.5,1,.75\n2,-.25,.75,1\n", "012"),
        ("id,7,3,9\n7,1,.5,-.25\n3,.5,1,.75\n9,-.25,.75,1\n", "739"),
    ],
)
def test_matrices_as_people_type_them(read, content, names):
    matrix = read(content)
    np.testing.assert_array_equal(matrix, THREE)
    assert "".join(getattr(matrix, "columns", "")) == names


@pytest.mark.parametrize("matrix", [[[1]], [[1, 0], [0, 1]], [[1, 1, 0], [1, 1, 1], [0, 1, 1]]])
def test_whole_numbers_are_not_taken_for_labels(read, matrix):
    assert read("\n".join(",".join(map(str, row)) for row in matrix)).tolist() == matrix


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,.5,.2\n.5,1,.3\n", "is 2 by 3"),
        ("x,y\n1.5,2\n3,4\n5,6\n7,9\n", "is 4 by 2; `corvec corr`"),
        ("1\n.5,.9\n.2,.3,1\n", "unclear whether this triangle includes its diagonal"),
        (",a,b,c\na,1\nb,.5,1\nc,,.3,1\n", "row 'c', column 'a' has no entry"),
        ("1,.5,.2\n.5,1,high\n.2,.3,1\n", "line 2 has 'high'"),
        ("1,high,.2\n.5,1,.3\n.2,.3,1\n", "line 1 has 'high'"),
        (",a,a\na,1,.5\na,.5,1\n", "label 'a' appears twice"),
        (",a,b,c\na,1,.5,.2\nx,.5,1,.3\nc,.2,.3,1\n", "'b', 'x' must each label both"),
        (",a,b\na,1,.5\nb,.5,1\nSD,.2,.3\n", "'SD' must each label both"),
        ("1,.5\n.4,1\n", "not symmetric: it has 0.5 at row 1, column 2"),
        ("a,b\n", "no matrix of numbers"),
    ],
)
def test_a_bad_or_ambiguous_matrix_is_refused_with_the_reason(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_typed_files(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(THREE, list("abc"), list("abc"))
    frame.to_parquet(tmp_path / "r.parquet")
    frame.to_excel(tmp_path / "r.xlsx")
    for name in ("r.parquet", "r.xlsx"):
        pd.testing.assert_frame_equal(read_matrix(str(tmp_path / name), ReadOptions()), frame)
    np.savez(tmp_path / "r.npz", matrix=THREE)
    np.testing.assert_array_equal(read_matrix(str(tmp_path / "r.npz"), ReadOptions()), THREE)


def test_published_matrices_agree_with_numpy(shared):
    paths = list((shared / "data" / "invalid").glob("*.csv"))
    assert paths
    for path in paths:
        expected = np.loadtxt(path, delimiter=",")
        np.testing.assert_array_equal(read_matrix(str(path), ReadOptions()), expected)


@pytest.mark.parametrize(
    "matrix",
    [
        [[4, 1], [1, 2]],
        [[100, 90], [90, 100]],
        [[1, 2], [2, 5]],
        [[100, 90, 20], [90, 100, 35], [20, 35, 100]],
        [[1, 2, 3], [2, 5, 6], [3, 6, 14]],
    ],
)
def test_whole_entries_are_read_in_every_layout(read, matrix):
    names = list("abc")[: len(matrix)]
    frame = pd.DataFrame(matrix, names, names)
    totalled = pd.concat([frame, frame.sum().to_frame("Total").T])
    layouts = [
        frame.to_csv(header=top, index=side) for top in (True, False) for side in (True, False)
    ]
    layouts += [totalled.to_csv(), totalled.to_csv(header=False), frame.assign(note="ok").to_csv()]
    layouts += [frame.where(np.tri(len(frame), dtype=bool).T).astype("Int64").to_csv()]
    layouts += [frame.set_axis(range(1, len(frame) + 1), axis=1).to_csv(index_label="Variable")]
    for content in layouts:
        assert np.asarray(read(content)).tolist() == matrix, content


def test_a_label_may_be_na(read):
    assert list(read(",NA,EU\nNA,1,.5\nEU,.5,1\n")) == ["NA", "EU"]
