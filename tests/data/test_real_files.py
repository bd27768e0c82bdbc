"""Real files as researchers keep them, each against its known right reading."""

import numpy as np
import pytest

import sfcore
from tests.helpers import codes

QUEEN = {"w": {"kind": "queen"}}
CHINA_MAP = "../china_sf_stata_gbk/bou2_4p.zip"


def total(panel, column, period=None):
    return np.nansum(
        panel.numbers(column)[panel.period_of_row == period] if period else panel.numbers(column)
    )


def least_squares(panel, output, *inputs):
    x = np.column_stack([np.ones(len(panel.frame)), *map(panel.evaluate, inputs)])
    return np.linalg.lstsq(x, panel.evaluate(output), rcond=None)[0]


def shape_of(weights):
    return tuple(weights.summary()[key] for key in ("units", "links", "islands"))


def test_european_regions(real_files):
    data, geometry = (
        {"path": "gdp_european_regions.csv", "unit": "FID", "period": "YEAR"},
        {"path": "shape_European_regions.zip", "key": "FID"},
    )
    study = real_files("eu_nuts2_production", data=data, geometry=geometry, weights=QUEEN)
    assert (len(study.panel.frame), len(study.panel.units), len(study.shapes.ids)) == (484, 242, 249)
    assert total(study.panel, "y") == pytest.approx(4820.575052, abs=1e-6)
    assert least_squares(study.panel, "y", "L", "K") == pytest.approx([17.157, 0.394, 0.775], abs=5e-4)
    with pytest.raises(sfcore.InputError, match=r"'Dec-00' \(perhaps 'DEC0'\)"):
        study.weights("w")
    weights = real_files(
        "eu_nuts2_production", data=data, geometry={**geometry, "unmatched": "drop"}, weights=QUEEN
    ).weights("w")
    assert (*shape_of(weights), weights.summary()["components"]) == (241, 1010, 21, 25)


def test_chinese_provinces(real_files):
    data, geometry = (
        {"path": "chnempirical.dta", "unit": "prov", "period": "year"},
        {"path": "bou2_4p.zip", "key": "ADCODE99", "label": "NAME"},
    )
    study = real_files(
        "china_sf_stata_gbk",
        data=data,
        geometry=geometry,
        weights={**QUEEN, "linked": {"kind": "queen", "add": [["海南省", 440000]]}},
    )
    assert (len(study.panel.frame), study.panel.periods[0], len(study.shapes.ids)) == (630, "1997", 34)
    assert total(study.panel, "Y") == pytest.approx(5470094.7196, abs=1e-3)
    assert least_squares(study.panel, "log(Y)", "log(K)", "log(L)") == pytest.approx(
        [-0.932, 0.659, 0.430], abs=5e-4
    )
    assert (
        shape_of(study.weights("w")) == (30, 128, 1)
        and study.geography.labels[study.weights("w").islands[0]] == "海南省"
    )
    assert shape_of(study.weights("linked")) == (30, 130, 0)
    assert (
        len(real_files("china_sf_stata_gbk", data={"path": "province.dbf", "unit": "pr_adcode"}).panel.frame)
        == 34
    )


def test_world_bank(real_files):
    panel = real_files(
        "worldbank_wide", data={"path": "API_NY.GDP.MKTP.CD_DS2_en_csv_v2.csv", "unit": "Country Code"}
    ).panel
    assert (len(panel.units), panel.periods[0], panel.periods[-1], panel.frame["value"].count()) == (
        264,
        "1960",
        "2017",
        11511,
    )
    assert total(panel, "value", "2010") == pytest.approx(5.345839803159105e14, rel=1e-14)
    assert panel.frame["value"]["ITA", "2010"] == 2125058244242.92


def test_eurostat(real_files):
    data = {"path": "nama_10r_2gdp.tsv", "unit": "geo", "period": "year"}
    with pytest.raises(sfcore.InputError, match=r"more than once.*'keep'"):
        real_files("eurostat_tsv", data=data).panel.to_frame()
    data |= {"keep": {"unit": "MIO_EUR", "geo": "????"}, "drop": {"geo": ["*ZZ", "EU28"]}}
    geometry = {"path": "nuts2.zip", "key": "NUTS_ID"}
    study = real_files("eurostat_tsv", data=data, geometry=geometry)
    assert (
        len(study.geography.matched.ids),
        study.panel.frame["value"].isna().sum(),
        total(study.panel, "value", "2010"),
    ) == (284, 117, 12749249)
    whole = real_files(
        "eurostat_tsv", data={"path": "nuts2.zip", "unit": "NUTS_ID"}, geometry=geometry, weights=QUEEN
    )
    assert shape_of(whole.weights("w")) == (320, 1404, 22)


def test_old_excel_and_matlab(real_files):
    files = {"xls": "Spat-Sym-US.xls", "mat": "spat-sym-us.mat"}
    weights = {name: {"kind": "file", "path": path, "normalize": "none"} for name, path in files.items()} | {
        "near": {"kind": "knn", "k": 3}
    }
    geometry = {"path": "cigar_states.xls", "key": "#row", "x": "longitude", "y": "latitude"}
    study = real_files(
        "elhorst_xls_mat",
        data={"path": "cigarette.xls", "unit": "state", "period": "year"},
        geometry=geometry,
        weights=weights,
    )
    assert len(study.panel.frame) == 1380 and total(study.panel, "logc") == pytest.approx(
        6614.886849, abs=1e-6
    )
    assert study.weights("xls").matrix.sum() == 188 and study.weights("xls").tidy().equals(
        study.weights("mat").tidy()
    )
    assert "assumed-order" in codes(study.weights("xls")) and shape_of(study.weights("near")) == (46, 138, 0)


def test_geoda(real_files):
    gwt = {"kind": "file", "path": "W8nnGeoda.gwt", "normalize": "none"}
    weights = {
        **QUEEN,
        "gal": {"kind": "file", "path": "WqueenGeoda.gal"},
        "asks": gwt,
        "raw": {**gwt, "values": "weights"},
        "inverse": {**gwt, "values": "distances"},
        "built": {"kind": "inverse-distance", "k": 8, "normalize": "none"},
    }
    study = real_files(
        "geoda_gwt_gal",
        data={"path": "CityGeoDa.dbf", "unit": "poly_id"},
        geometry={"path": "CityGeoDa.shp", "key": "poly_id"},
        weights=weights,
    )
    assert shape_of(study.weights("gal")) == (90, 506, 0) and study.weights("gal").tidy().equals(
        study.weights("w").tidy()
    )
    with pytest.raises(sfcore.InputError, match="may be distances"):
        study.weights("asks")
    assert study.weights("raw").raw.nnz == 720 and study.weights("raw").matrix.sum() == pytest.approx(
        564434.278, abs=1e-3
    )
    assert 1 / study.weights("inverse").matrix[0, 66] == pytest.approx(846.698, abs=1e-3)
    assert 1 / study.weights("built").matrix[0, 66] == pytest.approx(0.846698, abs=1e-6)
    italy = real_files(
        "geoda_gwt_gal",
        data={"path": "CityGeoDa.dbf", "unit": "poly_id", "where": "poly_id <= 20"},
        weights={"w": {"kind": "file", "path": "Italy_GAL.GAL"}},
    )
    assert [italy.weights("w").summary()[key] for key in ("units", "links", "one_way_links")] == [20, 66, 8]


def test_spanish_provinces(real_files):
    data = {"path": "GDP_Per_Capita_Spanish_Regions_2000_2019.csv", "unit": "Province"}
    study = real_files(
        "spain_provinces",
        data=data,
        geometry={"path": "spain_provinces.geojson", "key": "nombre"},
        weights=QUEEN,
    )
    assert (
        total(study.panel, "value", "2000"),
        total(study.panel, "value", "2019"),
        len(study.shapes.ids),
    ) == (774365, 1276112, 52)
    assert len(set(study.panel.units) & set(study.shapes.ids)) == 43
    with pytest.raises(
        sfcore.InputError, match=r"'Bizkaia' \(perhaps 'Vizcaya'\).*'Gipuzkoa' \(perhaps 'Guipúzcoa'\)"
    ):
        study.weights("w")
    dropping = study.changed(geometry=study.settings.geometry.replace(unmatched="drop"))
    with pytest.raises(sfcore.InputError, match=r"all zero.*snap"):
        dropping.weights("w")
    assert (
        dropping.changed(weights={"w": study.settings.weights["w"].replace(snap=11)}).weights("w").raw.nnz
        > 150
    )


def test_chinese_statistics_bureau(real_files):
    data = {
        "path": "分省年度数据.csv",
        "unit": "地区",
        "value": "gdp",
        "files": [{"path": "分省年度数据 (1).csv", "value": "people"}],
    }
    study = real_files("china_nbs_wide_gbk", data=data, geometry={"path": CHINA_MAP, "key": "NAME"})
    assert (total(study.panel, "gdp"), total(study.panel, "people")) == pytest.approx(
        (14206680.3, 40957354), abs=1e-3
    )
    assert (
        len(study.geography.matched.ids),
        study.panel.frame["gdp"].count(),
        study.panel.frame["people"].count(),
    ) == (31, 31 * 19, 31 * 17)
    weights = {
        name: {"kind": "file", "path": name, "normalize": "none"}
        for name in ("W_adj.csv", "W_adj.dta", "W_econ.csv")
    }
    study = real_files(
        "china_nbs_wide_gbk",
        data={"path": "dea_input.csv", "unit": "province_id", "period": "year"},
        weights=weights,
    )
    assert total(study.panel, "gdp_bn") == pytest.approx(5733796.10846, abs=1e-4)
    assert [(study.weights(name).raw.nnz, study.weights(name).islands) for name in weights] == [
        (138, ["21"]),
        (138, ["21"]),
        (930, []),
    ]
    assert study.weights("W_econ.csv").matrix.sum(axis=1) == pytest.approx(1)


def test_world_bank_names_and_codes_find_the_same_built_in_countries(real_files):
    def shapes(column):
        data = {"path": "API_NY.GDP.MKTP.CD_DS2_en_csv_v2.csv", "unit": column, "layout": "wide"}
        study = real_files(
            "worldbank_wide", data=data, geometry={"builtin": "countries", "unmatched": "drop"}
        )
        names = study.panel.per_unit(study.panel.text("Country Name"), "name") if "Code" in column else {}
        return {names.get(unit, unit): shape for shape, unit in study.geography.unit_of_shape.items()}

    by_name = shapes("Country Name")
    assert by_name == shapes("Country Code") and len(by_name) == 216 and "World" not in by_name
