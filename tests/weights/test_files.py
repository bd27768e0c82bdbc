import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import sfcore
from sfcore.export.weights import WEIGHTS_FORMATS, write_weights
from tests.helpers import codes, random_weights, study

EXPECTED = [[0, 1, 2], [3, 0, 0], [0, 4, 0]]


def imported(content, name="w.csv", ids=("b", "a", "c"), **keys):
    files = {
        name: content,
        "p.csv": "id,code\n" + "".join(f'"{each}",{number + 101}\n' for number, each in enumerate(ids)),
    }
    return study(
        files,
        data={"path": "p.csv", "unit": "id"},
        weights={"w": {"kind": "file", "path": name, "normalize": "none", **keys}},
    ).weights("w")


@settings(max_examples=15)
@given(
    st.lists(
        st.sampled_from(["01003", "7", "NA", "New York", "=1+1", "Łódź", "12", "0", "v1", "d'Or"]),
        min_size=2,
        max_size=6,
        unique=True,
    ),
    st.integers(0, 99),
)
def test_every_format_comes_back_aligned_by_id(ids, seed):
    weights = sfcore.Weights.from_matrix(random_weights(len(ids), np.random.default_rng(seed)).raw, ids)
    for ending in WEIGHTS_FORMATS.values():
        back = imported(write_weights(weights, ending), f"w{ending}", ids[::-1])
        expected = weights.aligned(back.ids).matrix.toarray()
        assert back.matrix.toarray() == pytest.approx(
            1.0 * (expected > 0) if ending == ".gal" else expected, rel=1e-14
        ), ending
        assert ("assumed-order" in codes(back)) == (
            ending in (".gal", ".gwt") and any(" " in each or '"' in each for each in ids)
        )


def test_libpysal_reads_our_gal(tmp_path):
    from libpysal.graph import read_gal

    weights = random_weights(9, np.random.default_rng(0))
    (tmp_path / "w.gal").write_bytes(write_weights(weights, ".gal"))
    assert {
        str(k): set(map(str, v)) for k, v in read_gal(tmp_path / "w.gal").neighbors.items()
    } == weights.tidy().groupby("from")["to"].agg(set).to_dict()


@pytest.mark.parametrize(
    ("content", "keys", "assumed"),
    [
        ("0,1,2\n3,0,0\n0,4,0\n", {}, True),
        ("0 3 0\n1 0 2\n4 0 0\n", {"row_order": "panel"}, True),
        ("v1,v2,v3\n0,1,2\n3,0,0\n0,4,0\n", {}, True),
        (",c,a,b\nb,0,3,0\nc,0,0,4\na,2,0,1\n", {}, False),
        ('"a" "b" "c"\n"a" 0 1 2\n"b" 3 0 0\n"c" 0 4 0\n', {}, False),
        ("id,v1,v2,v3\nc,0,0,4\na,2,0,1\nb,0,3,0\n", {}, False),
        ("a;b;c\n0;1,0;2\n3;0;0\n0;4;0\n", {}, False),
        ("to,from,weight\nb,a,1\nc,a,2\na,b,3\nb,c,4\nz,a,9\n", {}, False),
        ("a,b,1\na,c,2\nb,a,3\nc,b,4\n", {}, False),
        ("from,to,weight\n102,101,1\n102,103,2\n101,102,3\n103,101,4\n", {"key": "code"}, False),
    ],
)
def test_layouts(content, keys, assumed):
    weights = imported(content, **keys)
    assert weights.matrix.toarray().tolist() == EXPECTED and ("assumed-order" in codes(weights)) == assumed


def test_a_matlab_file_with_several_matrices_needs_a_name():
    scipy.io.savemat(buffer := io.BytesIO(), {"W": np.array(EXPECTED, dtype=np.uint8), "other": np.eye(3)})
    with pytest.raises(sfcore.InputError, match="'W', 'other'"):
        imported(buffer.getvalue(), "w.mat")
    assert imported(buffer.getvalue(), "w.mat", sheet="W").matrix.toarray().tolist() == EXPECTED


def test_a_gwt_is_asked_about():
    content = "0 3 map id\na b 2.0\nb a 2.0\nc a 4.0\n"
    with pytest.raises(sfcore.InputError, match="may be distances"):
        imported(content, "w.gwt")
    assert [
        imported(content, "w.gwt", values=each).matrix[2, 0] for each in ("distances", "weights", "ignore")
    ] == [0.25, 4, 1]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("0,1\n1,0\n", "w.csv", "2 rows.*3 units"),
        ("0,1,0\n1,0,-1\n0,1,0\n", "w.csv", "from 'b' to 'c'.*not negative"),
        ("0,1,0\n1,0,\n0,1,0\n", "w.csv", "lacks a weight in row 2"),
        ("0,0,0\n0,0,0\n0,0,0\n", "w.csv", "all zero"),
        ("from,to,weight\na,b,1\na,b,2\n", "w.csv", "two values"),
        ("from,to\na,b\nb,cc\n", "w.csv", r"'c' \(perhaps 'cc'\)"),
        ("from,to,distance\na,b,5\n", "w.csv", "may be distances"),
        (",a,b,d\na,0,1,1\nb,1,0,1\nc,1,1,0\n", "w.csv", "no column of the same name"),
        ("IN_FID,NEAR_FID,NEAR_DIST\na,b,5\nb,c,9\n", "w.csv", "'near_dist'.*may be distances"),
        ("OBJECTID,from,to\n1,a,b\n2,b,c\n", "w.csv", "'objectid'"),
        ("id,v1,v2,v3\nb,1,0,0\na,0,1,1\nc,0,1,0\n", "w.csv", "only numbered"),
        ("3\n1 1\n2\n2 1\n1\n3 0\n", "w.gal", "row_order"),
        ("3\na 1\nb\nb 2\na\n", "w.gal", "cannot be read as a GAL"),
    ],
)
def test_refusals(content, name, message):
    with pytest.raises(sfcore.InputError, match=message):
        imported(content, name)


def test_pairs_listed_once_are_noticed_and_can_run_both_ways():
    content = "from,to\na,b\nb,c\n"
    assert "one-way-links" in codes(imported(content))
    assert imported(content, symmetric=True).summary()["links"] == 4


def test_the_id_variable_that_a_gal_header_names_is_used():
    files = {"w.gal": "0 3 map POLYID\n1 1\n2\n2 1\n1\n3 1\n1\n", "p.csv": "id,polyid\n1,3\n2,1\n3,2\n"}
    weights = study(
        files, data={"path": "p.csv", "unit": "id"}, weights={"w": {"kind": "file", "path": "w.gal"}}
    ).weights("w")
    assert weights.tidy()[["from", "to"]].to_numpy().tolist() == [["1", "2"], ["2", "3"], ["3", "2"]]


def test_numbered_columns_follow_the_ids_when_the_rows_were_sorted_again():
    assert (
        imported("id,X1,X2,X3\n3,0,4,0\n1,0,1,2\n2,3,0,0\n", ids="123").matrix.toarray().tolist() == EXPECTED
    )
