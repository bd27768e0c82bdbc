import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import sfcore
from sfcore import build_weights, limits
from tests.helpers import codes, squares, study


def neighbours(weights):
    return weights.tidy().groupby("from")["to"].agg(set).to_dict()


def points(lon_lat, ids="abcdefgh"):
    return geopandas.GeoDataFrame(
        {"id": list(ids[: len(lon_lat)])}, geometry=shapely.points(lon_lat), crs=4326
    )


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("kind", ["queen", "rook"])
def test_contiguity_equals_libpysal(kind, order):
    from libpysal.graph import Graph

    frame = geopandas.read_file(sfcore.load_sample("us-states").files.folder / "states.zip").set_index(
        "STATE_NAME"
    )
    graph = Graph.build_contiguity(frame, rook=kind == "rook").higher_order(order, lower_order=True)
    assert neighbours(build_weights(frame, "STATE_NAME", kind, order=order)) == {
        unit: set(others) for unit, others in graph.neighbors.items()
    }


def test_snap_in_degrees_measures_gaps_in_km_and_links_a_shape_inside_another():
    boxes = {
        "a": (0, 60, 1, 61),
        "near": (1.017, 60, 2, 61),
        "far": (0, 61.01, 0.9, 62),
        "in": (0.4, 60.4, 0.5, 60.5),
    }
    frame = geopandas.GeoDataFrame(
        {"id": list(boxes)}, geometry=[shapely.box(*each) for each in boxes.values()], crs=4326
    )
    assert neighbours(build_weights(frame, "id", snap=1))["a"] == {"near", "in"}


def test_t_junctions_and_slivers():
    boxes = [
        shapely.box(0, 0, 3, 1),
        shapely.box(1, 1, 2, 2),
        shapely.box(3.001, 0, 4, 1),
        shapely.box(4.001, 1.001, 5, 2),
    ]
    frame = geopandas.GeoDataFrame({"id": list("abcd")}, geometry=boxes, crs=4326)
    assert (
        neighbours(build_weights(frame, "id", "rook"))
        == neighbours(build_weights(frame, "id", snap=0.1))
        == {"a": {"b"}, "b": {"a"}}
    )
    assert neighbours(build_weights(frame, "id", snap=0.2))["c"] == {"a", "d"}
    assert neighbours(build_weights(frame, "id", "rook", snap=0.2))["c"] == {"a"}


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([4326, 3857]))
def test_distances_are_great_circles_whatever_the_projection_and_order(seed, crs):
    lon_lat = np.random.default_rng(seed).uniform([-180, -80], [180, 80], (8, 2))
    lon, lat = np.broadcast_to(lon_lat.T[:, None], (2, 8, 8))
    km = pyproj.Geod(a=6371.0088, b=6371.0088).inv(lon, lat, lon.T, lat.T)[2] + np.diag(np.full(8, np.inf))
    frame = points(lon_lat).to_crs(crs).sample(frac=1, random_state=seed)
    expected = {
        "inverse-distance": ({"power": 2}, km**-2.0),
        "band": ({"cutoff": 9000}, km <= 9000),
        "knn": ({"k": 3}, km <= np.sort(km)[:, [2]]),
        "gaussian": ({"bandwidth": 5000}, np.exp(-((km / 5000) ** 2))),
    }
    for kind, (options, matrix) in expected.items():
        assert build_weights(
            frame, "id", kind, normalize="none", **options
        ).matrix.toarray() == pytest.approx(matrix.astype(float), rel=1e-7, abs=1e-20)
    assert (build_weights(frame, "id", "band", cutoff="auto").matrix.toarray() > 0).tolist() == (
        km <= km.min(axis=1).max() + 1e-6
    ).tolist()


@given(st.permutations(range(5)))
@settings(max_examples=10)
def test_coincident_points_and_ties_are_settled_the_same_way_in_any_order(order):
    frame = points([(0, 0), (0, 0), (0, 0), (1, 0), (3, 0)]).iloc[list(order)]
    assert neighbours(build_weights(frame, "id", "knn", k=1)) == {
        "a": {"b"},
        "b": {"a"},
        "c": {"a"},
        "d": {"a"},
        "e": {"d"},
    }
    inverse = build_weights(frame, "id", "inverse-distance", normalize="none")
    assert inverse.matrix[0, 1] == pytest.approx(2 * inverse.matrix[0, 3]) and "coincident-points" in codes(
        inverse
    )


def test_islands_and_links_by_hand():
    frame = squares(1, 5).drop(index=3)
    kept = build_weights(frame, "id")
    assert kept.islands == ["u4"] and kept.summary()["components"] == 2
    assert neighbours(build_weights(frame, "id", islands="nearest")) == neighbours(
        build_weights(frame, "id", add=[["u4", "u2"]])
    )
    assert build_weights(frame, "id", islands="drop").ids == ["u0", "u1", "u2"]
    assert build_weights(frame, "id", remove=[["u1", "u0"]]).islands == ["u0", "u4"]
    for options, message in (
        ({"add": [["u0", "u9"]]}, "unknown unit: 'u9'"),
        ({"remove": [["u0", "u2"]]}, "not linked"),
        ({"k": 2}, "does not apply"),
    ):
        with pytest.raises(sfcore.InputError, match=message):
            build_weights(frame, "id", **options)
    with pytest.raises(sfcore.InputError, match="all zero"):
        build_weights(frame, "id", "band", cutoff=1)


def test_dropped_islands_leave_the_fit_with_a_notice(sample):
    base = sample("us-states")[0]
    lonely = base.settings.weights["border"].replace(remove=[["Maine", "New Hampshire"]])
    model = base.settings.model.replace(spatial="y")
    kept, dropped = (
        base.changed(weights={"border": lonely.replace(islands=rule)}, model=model).fit()
        for rule in ("keep", "drop")
    )
    assert (
        (kept.n_units, dropped.n_units) == (48, 47)
        and "islands" in codes(kept)
        and {"islands", "dropped-rows"} <= codes(dropped)
    )


def test_the_largest_element_is_not_the_largest_eigenvalue():
    frame = squares(3, 3)
    assert build_weights(frame, "id", "rook", normalize="max").matrix.max() == 1
    assert build_weights(frame, "id", "rook", normalize="spectral").matrix.max() == pytest.approx(1 / 8**0.5)


def test_nearest_neighbours_are_chosen_among_the_units_with_data():
    assert neighbours(build_weights(squares(1, 4), "id", "knn", k=1, units=["u0", "u3"])) == {
        "u0": {"u3"},
        "u3": {"u0"},
    }


def test_groups_and_economic_distance():
    frame = pd.DataFrame(
        {"id": list("aabcde"), "village": ["NA", "NA", "NA", "x", None, None], "income": [1, 3, 4, 8, 16, 32]}
    )
    assert neighbours(build_weights(frame, "id", "group", column="village")) == {"a": {"b"}, "b": {"a"}}
    assert build_weights(frame, "id", "economic", column="income", normalize="none").matrix.toarray()[
        0
    ] == pytest.approx([0, 1 / 2, 1 / 6, 1 / 14, 1 / 30])


def test_overlap_is_the_mean_over_periods_of_relative_site_counts():
    rows = [
        "A,x,1,retail",
        "A,x,1,retail",
        "A,y,1,retail",
        "B,x,1,retail",
        "C,y,1,retail",
        "C,y,1,office",
        "A,x,2,retail",
        "B,x,2,retail",
        "Z,x,2,retail",
    ]
    files = {
        "p.csv": "id,t\nA,1\nB,1\nC,1\nA,2\n",
        "s.csv": "unit,area,period,type,lon,lat\n" + "".join(f"{row},{n},50\n" for n, row in enumerate(rows)),
    }
    overlap = {"kind": "overlap", "path": "s.csv", "normalize": "none"}
    found = study(
        files,
        data={"path": "p.csv", "unit": "id", "period": "t"},
        weights={"all": overlap, "retail": {**overlap, "types": "retail"}},
    )
    assert found.weights("all").matrix.toarray() == pytest.approx(
        np.array([[0, (1 / 2 + 1) / 2, 2 / 2], [(2 + 1) / 2, 0, 0], [1 / 2 / 2, 0, 0]])
    )
    assert found.weights("retail").matrix[0, 2] == 0.5 and len(found.weights("retail").sites) == 7
    assert "unmatched-units" in codes(found.weights("all"))


def test_a_dense_matrix_over_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "DENSE_UNITS", 8)
    with pytest.raises(sfcore.InputError, match=r"dense matrix: 9.*'k'"):
        build_weights(squares(3, 3), "id", "inverse-distance")
