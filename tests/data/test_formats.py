"""The files of other programs, written here by other libraries than those that read them where one exists."""

import gzip
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import shapely

from sfcore import limits
from sfcore.errors import InputError
from sfcore.files import make_zip
from sfcore.study.intake import understand
from tests.data.test_layouts import LONG, RIGHT, numbers, panel_of
from tests.helpers import codes, squares, study

FRAME = pd.read_csv(io.StringIO(LONG))
WRITERS = {
    "panel.rds": lambda path: rdata.write_rds(path, FRAME.astype({"town": "category"})),
    "panel.RData": lambda path: rdata.write_rda(path, {"towns": FRAME.astype({"town": object}), "seed": 1}),
    "panel.xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
    "panel.ods": lambda path: FRAME.set_index(["town", "year"]).to_excel(path),  # with merged cells
    "panel.csv.gz": lambda path: FRAME.to_csv(path, index=False),
    "panel.xls": lambda path: FRAME.to_html(path, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_table_formats(tmp_path, name):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    for panel in (panel_of(content, name), understand({name: content}).study.panel):
        assert panel.units == ["Ash", "Elm"] and numbers(panel) == RIGHT
    with pytest.raises(InputError):
        panel_of(content[:60], name)


def test_a_compressed_file_is_not_unpacked_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "FILE_MB", 1)
    with pytest.raises(InputError, match="unpacks to over"):
        panel_of(gzip.compress(bytes(2_000_000)), "panel.csv.gz")


def stata(frame, **options):
    frame.to_stata(buffer := io.BytesIO(), write_index=False, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["北京市", "浙江省"]),
        ("cp949", ["서울특별시", "경기도"]),
        ("cp1251", ["Москва", "Тверская область"]),
        ("cp1252", ["Léon", "Cádiz"]),
    ],
)
def test_legacy_code_pages_in_text_and_in_stata(encoding, names):
    frame = FRAME.assign(town=np.repeat(names, 2))
    raw = frame.assign(town=[each.encode(encoding).decode("latin-1") for each in frame["town"]])
    files = {
        "a.csv": frame.to_csv(index=False).encode(encoding),
        "b.dta": stata(raw, version=117),
        "c.dta": stata(raw.astype({"town": "category"}), version=114),
    }
    for name, content in files.items():
        assert (
            set(panel_of(content, name).units)
            == set(panel_of(content, name, encoding=encoding).units)
            == set(names)
        )


@pytest.mark.parametrize(
    ("labels", "units", "said"),
    [
        ({1: "Ash", 2: "Elm", 3: "Elm"}, ["Ash", "Elm"], "value labels"),
        ({1: "Ash"}, ["2", "Ash"], "keep their codes: '2'"),
        ({1: "Ash", 2: "Ash"}, ["1", "2"], "by its codes"),
    ],
)
def test_imperfect_value_labels(tmp_path, labels, units, said):
    other = {5: "some", 6: "some"}
    frame = FRAME.assign(town=[1, 1, 2, 2]).astype("int32")
    pyreadstat.write_dta(
        frame, str(tmp_path / "a.dta"), variable_value_labels={"town": labels, "jobs": other}
    )
    panel = panel_of((tmp_path / "a.dta").read_bytes(), "a.dta")
    assert panel.units == units and said in panel.notices[0].message


def stata_map(shapes):
    rows = [
        (number, *point)
        for number, shape in enumerate(shapes, 1)
        for ring in shapely.get_rings(shapely.get_parts(shape))
        for point in [(np.nan, np.nan), *ring.coords]
    ]
    return stata(pd.DataFrame(rows, columns=["_ID", "_X", "_Y"]))


@pytest.mark.parametrize("name", ["map.kml", "map.kmz", "map.parquet", "map_shp.dta"])
def test_map_formats_keep_holes_and_parts(tmp_path, name):
    frame = squares(1, 3, ["1", "2", "3"]).rename(columns={"id": "code"})
    frame.geometry = [
        shapely.box(0, 0, 1, 1) - shapely.box(0.2, 0.2, 0.4, 0.4),
        shapely.box(1, 0, 2, 1) | shapely.box(1, 2, 2, 3),
        shapely.box(2, 0, 3, 1),
    ]
    frame.to_file(tmp_path / "map.kml", driver="KML")
    frame.to_parquet(tmp_path / "map.parquet")
    contents = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    contents |= {
        "map.kmz": make_zip({"doc.kml": contents["map.kml"]}),
        "map_shp.dta": stata_map(frame.geometry),
    }
    found = understand({"panel.csv": b"id,y\n1,5\n2,6\n3,7\n", name: contents[name]}).study
    assert shapely.equals(found.geography.matched.geometry, frame.geometry.to_numpy()).all()


def test_kml_reads_no_other_file(tmp_path):
    (tmp_path / "other.txt").write_text("private")
    kml = (
        f'<!DOCTYPE kml [<!ENTITY x SYSTEM "{(tmp_path / "other.txt").as_uri()}">]><kml><Placemark>'
        "<name>a&x;</name><Point><coordinates>1,2</coordinates></Point></Placemark></kml>"
    )
    assert study({"m.kml": kml}, geometry={"path": "m.kml", "key": "name"}).shapes.ids == ["a"]


def test_a_collapsed_ring_is_left_out_with_a_notice():
    square, speck = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], [[5, 5], [5, 5]]
    geometry = {"type": "MultiPolygon", "coordinates": [[square, speck], [speck]]}
    text = str({"type": "Feature", "id": "a", "geometry": geometry}).replace("'", '"')
    shapes = study({"m.json": text}, geometry={"path": "m.json", "key": "id"}).shapes
    assert shapes.geometry[0].equals(shapely.box(0, 0, 1, 1)) and "repaired-shapes" in codes(shapes)
