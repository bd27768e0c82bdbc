import json

import geopandas
import numpy as np
import pytest
import shapely

import sfcore
from sfcore import limits
from sfcore.files import MemoryFiles, make_zip, unzip
from sfcore.study.study import Study
from tests.helpers import codes, squares, study


def parts(frame, folder, name="m", **options):
    frame.to_file(folder / f"{name}.shp", **options)
    return {path.name: path.read_bytes() for path in folder.glob(f"{name}.*")}


def joined(files, ids, weights=None, **geometry):
    files = {**files, "p.csv": "id,x\n" + "".join(f'"{each}",1\n' for each in ids)}
    return study(
        files,
        data={"path": "p.csv", "unit": "id"},
        geometry={"path": next(iter(files)), "key": "id", **geometry},
        weights={"w": weights or {"kind": "queen"}},
    )


def links(found):
    return {(row[0], row[1]) for row in found.weights("w").tidy().itertuples(index=False)}


def topojson(frame, key):
    arcs, geometries = [], []
    for name, shape in zip(frame[key], frame.geometry, strict=True):
        polygons = []
        for polygon in shapely.get_parts(shape):
            points = np.round(shapely.get_coordinates(polygon.exterior) * 1e6).astype(int)[::-1]
            arcs.append(np.diff(points, axis=0, prepend=[[0, 0]]).tolist())
            polygons.append([[-len(arcs)]])
        geometries.append({"type": "MultiPolygon", "arcs": polygons, "properties": {key: name}})
    transform = {"scale": [1e-6, 1e-6], "translate": [0, 0]}
    return json.dumps(
        {
            "type": "Topology",
            "transform": transform,
            "arcs": arcs,
            "objects": {"all": {"type": "GeometryCollection", "geometries": geometries}},
        }
    )


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_the_us_map_saved_in_every_way_gives_the_same_estimates(sample, tmp_path):
    base = sample("us-states")[0]
    base = base.changed(model=base.settings.model.replace(spatial="y"))
    frame, expected = (
        geopandas.read_file(base.files.folder / "states.zip").sample(frac=1, random_state=0),
        base.fit(),
    )
    loose = parts(frame, tmp_path)
    frame.to_file(tmp_path / "g.gpkg")
    ways = {
        "loose parts": dict(sorted(loose.items(), key=lambda item: item[0] != "m.shp")),
        "only shp and dbf, in capitals": {"M.SHP": loose["m.shp"], "M.DBF": loose["m.dbf"]},
        "folders and Mac extras": {
            "m.zip": make_zip(
                {**{f"a/b/{name}": content for name, content in loose.items()}, "__MACOSX/a/._m.shp": b"x"}
            )
        },
        "geojson": {"m.geojson": frame.to_json().encode()},
        "topojson": {"m.json": topojson(frame, "STATE_NAME").encode()},
        "geopackage": {"m.gpkg": (tmp_path / "g.gpkg").read_bytes()},
        "projected without a crs": {
            "m.zip": make_zip(parts(frame.to_crs(5070).set_crs(None, allow_override=True), tmp_path, "plane"))
        },
        "exploded, with capitals": {
            "m.geojson": frame.explode(ignore_index=True)
            .assign(STATE_NAME=lambda f: f["STATE_NAME"].str.upper())
            .to_json()
            .encode()
        },
    }
    for way, files in ways.items():
        other = base.changed(geometry=base.settings.geometry.replace(path=next(iter(files))))
        fit = Study(other.settings, MemoryFiles(base.source_files() | files)).fit()
        assert fit.loglik == pytest.approx(expected.loglik, abs=1e-9), way


def test_shapes_without_data_are_left_out_before_normalising_and_numbers_match_text():
    found = joined({"m.geojson": squares(1, 3, [37009, 37011, 37013]).to_json()}, ["37011", "37009"])
    assert found.weights("w").tidy().to_numpy().tolist() == [["37009", "37011", 1], ["37011", "37009", 1]]
    assert "unmatched-units" in codes(found.geography)


def test_units_without_a_shape_stop_the_study_until_paired_or_dropped():
    files, ids = (
        {"m.geojson": squares(1, 3, ["Tennessee", "Ohio", "Utah"]).to_json()},
        ["TENNESSE", "Ohio", "Utah"],
    )
    with pytest.raises(sfcore.InputError, match=r"'TENNESSE' \(perhaps 'Tennessee'\).*matches.*drop"):
        joined(files, ids).weights("w")
    assert ("TENNESSE", "Ohio") in links(joined(files, ids, matches={"TENNESSE": "Tennessee"}))
    dropped = joined(files, ids, unmatched="drop")
    assert dropped.weights("w").ids == ["Ohio", "Utah"] and {"unmatched-units", "dropped-rows"} <= codes(
        dropped.joined_panel
    )
    with pytest.raises(sfcore.InputError, match="No unit id matches"):
        joined(files, ["1", "2"]).weights("w")


def test_several_layers_need_a_choice(tmp_path):
    archive = {
        "m.zip": make_zip(parts(squares(1, 2), tmp_path, "small") | parts(squares(2, 2), tmp_path, "large"))
    }
    with pytest.raises(sfcore.InputError, match=r"'small.shp', 'large.shp'.*'layer'"):
        joined(archive, ["u0", "u1"]).weights("w")
    assert len(joined(archive, ["u0", "u1"], layer="large").shapes.ids) == 4


@pytest.mark.parametrize(
    ("ids", "encoding"),
    [(["北京市", "天津市"], "gbk"), (["Cádiz", "Köln"], "cp1252"), (["Łódź", "Kraków"], "utf-8")],
)
def test_a_shapefile_without_a_cpg_keeps_its_names(tmp_path, ids, encoding):
    files = parts(squares(1, 2, ids), tmp_path, encoding=encoding)
    assert joined({name: files[name] for name in ("m.shp", "m.dbf")}, ids).shapes.ids == ids


def test_invalid_empty_and_repeated_features():
    bow_tie = shapely.Polygon([(1, 0), (2, 1), (2, 0), (1, 1)])
    frame = geopandas.GeoDataFrame(
        {"id": ["a", "b", "c", "a", "d"]},
        geometry=[shapely.box(0, 0, 1, 1), bow_tie, None, shapely.box(5, 0, 6, 1), shapely.box(6, 0, 7, 1)],
    )
    found = joined({"m.geojson": frame.to_json()}, "abd")
    assert links(found) == {("a", "b"), ("b", "a"), ("a", "d"), ("d", "a")}
    assert {"repaired-shapes", "empty-shapes", "dissolved"} <= codes(found.shapes)


def test_projected_coordinates_without_a_crs_need_their_unit_for_distances():
    files, band = (
        {"m.geojson": squares(1, 3, size=10_000.0, crs=None).to_json()},
        {"kind": "band", "cutoff": 15},
    )
    with pytest.raises(sfcore.InputError, match=r"'crs'.*'units'"):
        joined(files, ["u0", "u1", "u2"], band).weights("w")
    assert len(links(joined(files, ["u0", "u1", "u2"], band, units="m"))) == 4
    assert len(links(joined(files, ["u0", "u1", "u2"], band, units="ft"))) == 6


def test_the_dateline_and_far_flung_parts():
    from sfcore.figures.maps.study_maps import canvas_of

    straddling = shapely.MultiPolygon([shapely.box(178, 0, 180, 2), shapely.box(-180, 0, -178, 2)])
    overseas = shapely.MultiPolygon([shapely.box(160, 0, 164, 4), shapely.box(120, -30, 122, -28)])
    shapes = [straddling, overseas, shapely.box(-180, 10, -178, 12), shapely.box(178, 10, 180, 12)]
    files = {"m.geojson": geopandas.GeoDataFrame({"id": list("abcd")}, geometry=shapes).to_json()}
    found = joined(files, "abcd")
    assert found.shapes.centroids[:2] == pytest.approx(np.array([[180, 1], [162, 2]]))
    assert links(found) == {("c", "d"), ("d", "c")}
    assert canvas_of(found).in_one_piece.extent[[0, 2]].tolist() == [120, 182]
    assert joined(files, "abcd", centroid="all").shapes.centroids[1, 0] == pytest.approx(153.8)


def test_points_from_coordinate_columns():
    def points(rows, **more):
        return study(
            {"p.csv": "id,t,lon,lat\n" + rows},
            data={"path": "p.csv", "unit": "id", "period": "t"},
            geometry={"x": "lon", "y": "lat", **more},
            weights={"w": {"kind": "knn", "k": 1}},
        )

    assert links(points("a,1,179,0\nb,1,-179,0\nc,1,170,0\n")) == {("a", "b"), ("b", "a"), ("c", "a")}
    with pytest.raises(sfcore.InputError, match="changes over time for 'a'"):
        points("a,1,1,0\na,2,2,0\nb,1,3,0\n").weights("w")
    with pytest.raises(sfcore.InputError, match="Swap"):
        points("a,1,40,116\nb,1,31,121\n").weights("w")


def test_an_archive_is_unpacked_in_memory_within_its_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {f"../{name}": content for name, content in parts(squares(1, 2), tmp_path).items()}
    before = set(tmp_path.parent.glob("m.*"))
    assert len(links(joined({"m.zip": make_zip(files)}, ["u0", "u1"]))) == 2
    assert set(tmp_path.parent.glob("m.*")) == before
    monkeypatch.setattr(limits, "UNPACKED_MB", 1)
    with pytest.raises(sfcore.InputError, match=r"Unpacked MB.*over the limit"):
        unzip(make_zip({"zeros": bytes(3_000_000)}), "m.zip")


@pytest.mark.parametrize("name", ["m.geojson", "m.gpkg", "m.shp", "m.vrt"])
def test_a_map_cannot_point_at_another_file(tmp_path, name):
    squares(1, 2).to_file(tmp_path / "private.geojson")
    pointer = (
        "<OGRVRTDataSource><OGRVRTLayer "
        f'name="private"><SrcDataSource>{tmp_path}/private.geojson</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(sfcore.InputError, match=r"cannot be read|not a map"):
        joined({name: pointer, "m.dbf": pointer}, ["u0", "u1"]).weights("w")
