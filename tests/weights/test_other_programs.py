"""Weights from and for other programs, and the doubts that they raise."""

from importlib.util import find_spec

import libpysal
import numpy as np
import pandas as pd
import pyogrio
import pytest

import sfcore
from sfcore.errors import InputError
from sfcore.export.weights import key_table, write_weights
from sfcore.study.samples import sample_folder
from tests.helpers import blank_panel, codes, fit_frame, require, study

TOWNS = ["Ashford", "Bolton", "Carlisle"]
CHAIN = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def read(content, name="w.csv", units=TOWNS, **keys):
    files = {"p.csv": "id,y\n" + "".join(f"{each},1\n" for each in units), name: content}
    weights = {"w": {"kind": "file", "path": name, **keys}}
    return study(files, data={"path": "p.csv", "unit": "id"}, weights=weights).weights("w")


@pytest.mark.parametrize(("scale", "power", "doubted"), [(1, 1, True), (1e-3, 1, True), (1, -1, False)])
def test_distances_are_never_taken_as_weights_silently(scale, power, doubted):
    km = np.array([[0, 100, 900], [100, 0, 800], [900, 800, 0]]) * scale
    matrix = pd.DataFrame(np.divide(km**2, km ** (2 - power), where=km > 0, out=km * 0.0), TOWNS, TOWNS)
    edges = matrix.rename_axis(index="from", columns="to").stack().rename("value")
    for text in (matrix.to_csv(), edges.to_csv()):
        assert ("assumed-weights" in codes(read(text))) == doubted
        assert "assumed-weights" not in codes(read(text, values="weights"))


@pytest.mark.parametrize("values", ["ignore", "distances", "weights"])
def test_a_zero_is_no_link(values):
    pairs = pd.DataFrame(CHAIN, TOWNS, TOWNS).rename_axis(index="from", columns="to").stack().rename("km")
    assert read(pairs.to_csv(), values=values).raw.toarray().tolist() == CHAIN


def test_an_id_that_nearly_matches_is_pointed_out():
    weights = read(
        "from,to\nAshford,Bolton\nBolton,Ashford\nBolton,Carlisle\nCarlisle,Botlon\nCarlisle,York\n"
    )
    said = next(each.message for each in weights.notices if each.code == "similar-ids")
    assert "'Botlon' (perhaps 'Bolton')" in said and "York" not in said


@pytest.mark.parametrize("axis", ["row", "column"])
def test_a_stray_row_or_column_is_named(axis):
    matrix = pd.DataFrame(np.pad(CHAIN, (0, 1)), [*TOWNS, "Derby"], [*TOWNS, "Derby"]).assign(Total=2)
    with pytest.raises(InputError, match=f"the {axis} 'Total' has no counterpart"):
        read((matrix.T if axis == "row" else matrix).to_csv())


def test_a_key_column_that_is_missing_is_said():
    gal = "0 3 towns {}\n1 1\n2\n2 2\n1 3\n3 1\n2\n"
    assert "assumed-key" in codes(read(gal.format("POLY_ID"), "w.gal", [1, 2, 3]))
    assert not codes(read(gal.format("id"), "w.gal", [1, 2, 3]))


def test_geodas_statas_and_arcgis_files(tmp_path):
    links = pd.DataFrame({"Field1": 0, "MYID": [1, 2, 2, 3], "NID": [2, 1, 3, 2], "WEIGHT": 1.0})
    pyogrio.write_dataframe(links, tmp_path / "w.dbf", driver="ESRI Shapefile")
    files = {
        "w.dbf": (tmp_path / "w.dbf").read_bytes(),
        "w.kwt": "0 3 towns id\n1 1 2\n1 2 2\n2 1 2\n2 3 2\n3 2 2\n",
        "list.txt": "3\n1 2\n2 1 3\n3 2\n",
        "matrix.txt": "3\n1 0 1 0\n2 1 0 1\n3 0 1 0\n",
    }
    for name, content in files.items():
        assert np.sign(read(content, name, [1, 2, 3]).raw.toarray()).tolist() == CHAIN


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", [".gal", ".gwt"])
def test_libpysal_opens_our_files_when_ids_hold_spaces(tmp_path, ending):
    weights = sfcore.load_sample("us-states").weights("border")
    (tmp_path / f"w{ending}").write_bytes(write_weights(weights, ending))
    file = libpysal.io.open(str(tmp_path / f"w{ending}"))
    theirs, unit = file.read(), dict(key_table(weights).astype(str).to_numpy())
    file.close()
    links = {
        (unit[str(one)], unit[str(other)]) for one, others in theirs.neighbors.items() for other in others
    }
    assert links == set(zip(weights.tidy()["from"], weights.tidy()["to"], strict=True))


def test_a_labelled_frame_is_read_by_its_labels():
    shuffled = pd.DataFrame(CHAIN, TOWNS, TOWNS).iloc[[1, 2, 0], [2, 0, 1]]
    assert sfcore.Weights.from_matrix(shuffled, TOWNS).raw.toarray().tolist() == CHAIN
    assert sfcore.Weights.from_matrix(shuffled).aligned(TOWNS).raw.toarray().tolist() == CHAIN
    with pytest.raises(InputError, match="own labels do not match"):
        sfcore.Weights.from_matrix(shuffled, ["a", "b", "c"])
    assert sfcore.Weights.from_matrix(pd.DataFrame(CHAIN), TOWNS).raw.toarray().tolist() == CHAIN


def test_fit_takes_other_libraries_objects_and_paths(sample, tmp_path):
    import geopandas

    folder, (_, expected) = sample_folder("us-states"), sample("us-states")
    states = geopandas.read_file(folder / "states.zip").set_index("STATE_NAME")[::-1]
    graph = libpysal.graph.Graph.build_contiguity(states, rook=False)
    built = sfcore.build_weights(folder / "states.zip", "STATE_NAME", order=np.int64(1))
    built.tidy().to_csv(tmp_path / "w.csv", index=False)
    keys = {"unit": "state", "period": "year", "spatial": "yxuv", **expected.frontier.to_dict()}
    for data, weights in (
        (pd.read_csv(folder / "panel.csv"), graph),
        (folder / "panel.csv", graph.to_W()),
        (str(folder / "panel.csv"), tmp_path / "w.csv"),
    ):
        assert sfcore.fit(data, weights=weights, **keys).loglik == pytest.approx(expected.loglik, abs=1e-6)
    for data, weights in (([1, 2], built), (folder / "panel.csv", np.eye(48))):
        with pytest.raises(InputError):
            sfcore.fit(data, weights=weights, **keys)


def test_ordered_periods_keep_their_order_and_a_summed_input_gets_a_notice():
    frame = blank_panel(20, 3, np.random.default_rng(0))
    seasons = ["spring", "summer", "autumn"]
    frame["period"] = pd.Categorical.from_codes(frame["period"], seasons, ordered=True)
    fit = fit_frame(frame, inputs="x + z", family="sar-sf")
    assert fit.periods == seasons and "summed-term" in codes(fit)


def test_a_crs_says_what_plane_coordinates_are():
    towns = pd.DataFrame({"id": list("abc"), "x": [4e6, 4.01e6, 4.05e6], "y": 3e6})
    near = sfcore.build_weights(towns, "id", "band", cutoff=45, coordinates=("x", "y"), crs=np.int32(3035))
    assert np.sign(near.raw.toarray()).tolist() == CHAIN
    with pytest.raises(InputError, match="Unknown 'crs'"):
        sfcore.build_weights(towns, "id", "knn", k=1, coordinates=("x", "y"), crs="nowhere")


def test_fit_takes_polars_frames(sample):
    require(find_spec("polars"), "polars (in the dev extra, as it is large)")
    import polars

    frame = sample("rice-farms")[0].panel.to_frame()[["unit", "period", "goutput", "size"]]
    keys = {
        "unit": "unit",
        "period": "period",
        "output": "log(goutput)",
        "inputs": ["log(size)"],
        "family": "stsfa",
    }
    eager = polars.from_pandas(frame)
    assert {sfcore.fit(each, **keys).loglik for each in (eager, eager.lazy())} == {
        sfcore.fit(frame, **keys).loglik
    }
