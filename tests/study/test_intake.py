import numpy as np
import pandas as pd
import pytest

import sfcore
from sfcore.files import make_zip, unzip
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.study.first_model import fit_first_model
from sfcore.study.intake import understand
from sfcore.study.samples import sample_folder
from sfcore.types import silent
from tests.helpers import codes

PANEL, MAP = ((sample_folder("us-states") / name).read_bytes() for name in ("panel.csv", "states.zip"))
PARTS = unzip(MAP, "states.zip")


@pytest.mark.parametrize(
    "uploads",
    [
        {"map.csv": PANEL, "panel.zip": MAP},
        {"a.csv": PANEL, **PARTS},
        {"all.zip": make_zip({"data/a.csv": PANEL, **{f"gis/{name}": part for name, part in PARTS.items()}})},
    ],
    ids=["misleading names", "loose parts", "one zip"],
)
def test_a_panel_and_a_map_are_told_apart_and_joined(uploads):
    intake = understand(uploads)
    data = intake.study.settings.data
    assert (data.unit, data.period, intake.study.settings.geometry.key) == ("state", "year", "STATE_NAME")
    assert len(intake.study.geography.matched.ids) == 48 and not intake.unused


def test_weights_are_recognised_and_every_other_file_is_accounted_for(sample):
    border = sample("us-states")[0].weights("border")
    square = pd.DataFrame(border.matrix.toarray(), border.ids, border.ids)
    uploads = {
        "1.csv": square.to_csv().encode(),
        "2.csv": border.tidy().to_csv(index=False).encode(),
        "3.csv": PANEL,
        "prices.csv": b"year,cpi\n1970,1\n1971,1.1\n",
        "damaged.xlsx": b"PK nonsense",
        "paper.pdf": b"%PDF",
    }
    intake = understand(uploads)
    assert intake.study.settings.data.path == "3.csv"
    for name in ("file 1", "file 2"):
        assert abs(intake.study.weights(name).matrix - border.matrix).max() < 1e-12
    assert set(intake.unused) == {"prices.csv", "damaged.xlsx", "paper.pdf"}


def test_the_unit_column_is_the_one_that_the_map_knows():
    panel = pd.read_csv(sample_folder("us-states") / "panel.csv").rename(columns={"state": "place"})
    panel.insert(0, "id", 1000 + pd.factorize(panel["place"])[0])
    study = understand({"p.csv": panel.to_csv(index=False).encode(), "m.zip": MAP}).study
    assert study.settings.data.unit == "place" and len(study.geography.matched.ids) == 48


def test_a_second_table_is_a_map_only_if_it_names_its_coordinates():
    places = pd.DataFrame({"state": pd.read_csv(sample_folder("us-states") / "panel.csv")["state"].unique()})
    places[["lon", "lat"]] = np.random.default_rng(0).uniform(0, 40, (48, 2))
    study = understand({"p.csv": PANEL, "xy.csv": places.to_csv(index=False).encode()}).study
    assert (study.settings.geometry.x, study.settings.geometry.y, len(study.shapes.ids)) == ("lon", "lat", 48)
    unnamed = places.set_axis(["state", "fdi", "trade"], axis=1).to_csv(index=False).encode()
    assert understand({"p.csv": PANEL, "xy.csv": unnamed}).study.settings.geometry is None


def test_files_with_no_panel_or_map_are_refused_with_their_reasons():
    with pytest.raises(sfcore.InputError, match=r"no panel or map.*'a.csv' is empty"):
        understand({"a.csv": b""})
    with pytest.raises(sfcore.InputError, match="Two different files are named"):
        understand({"a.zip": make_zip({"1/p.csv": PANEL, "2/p.csv": PANEL[:500]})})


def test_the_first_model_for_china_passes_its_checks_and_says_what_else_was_tried(reference_data):
    folder = reference_data / "files" / "china_sf_stata_gbk"
    intake = understand({path.name: path.read_bytes() for path in folder.iterdir()})
    assert set(intake.unused) == {"SOURCE.txt", "province.dbf", "province.cpg"}
    frontier = FrontierSettings(output="log(Y)", inputs=["log(K)", "log(L)"])
    study = intake.study.changed(frontier=frontier, weights={"W": WeightsSettings(kind="queen")})
    saved = fit_first_model(study, silent)
    fit = saved.result
    assert fit.checks["passed"].all() and fit.efficiency["te"].std() > 0.05
    assert "inputs” finds no differences" in fit.notices[-1].message
    assert saved.study.fit().loglik == pytest.approx(fit.loglik)


def test_the_first_model_stops_at_one_that_passes_and_suits_any_shape_of_data(sample):
    world = sample("world")[0]
    fit = fit_first_model(world, silent).result
    assert fit.loglik == pytest.approx(sample("world")[1].loglik) and "chosen-among-several" not in codes(fit)
    one_year = world.changed(data=world.settings.data.replace(first_period="2017"), weights={})
    assert fit_first_model(one_year, silent).result.label == "sar-sf none"
    with pytest.raises(sfcore.InputError, match="no column 'absent'"):
        fit_first_model(world.changed(frontier=FrontierSettings(output="absent")), silent)
