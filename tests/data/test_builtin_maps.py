from importlib import resources

import geopandas
import pytest
import shapely

import sfcore
from sfcore.data.builtin.maps import MAPS, builtin_layer, likely_maps
from sfcore.files import digest
from sfcore.settings.data import GeometrySettings
from sfcore.study.project import Project
from tests.helpers import codes, study


def on_map(name, units, **geometry):
    rows = "".join(f'"{unit}",{number}\n' for number, unit in enumerate(units))
    return study(
        {"panel.csv": f"id,y\n{rows}", "w.csv": "0,1\n1,0\n"},
        data={"path": "panel.csv", "unit": "id"},
        geometry={"builtin": name, **geometry},
        weights={"w": {"kind": "queen"}, "file": {"kind": "file", "path": "w.csv", "row_order": "map"}},
    )


def shapes_of(found):
    return {unit: shape for shape, unit in found.geography.unit_of_shape.items()}


def links(weights):
    return set(weights.tidy().query("weight > 0")[["from", "to"]].itertuples(index=False, name=None))


KNOWN = {
    "countries": {
        "USA": "United States",
        "South Korea": "South Korea",
        "Korea, Dem. People's Rep.": "North Korea",
        "Ivory Coast": "Côte d'Ivoire",
        "NA": "Namibia",
        "4": "Afghanistan",
        "UK": "United Kingdom",
        "niger": "Niger",
        "Congo, Dem. Rep.": "Democratic Republic of the Congo",
        "Congo": "Republic of the Congo",
    },
    "us-states": {
        "06": "California",
        "ny": "New York",
        "Washington": "Washington",
        "DC": "District of Columbia",
    },
    "us-counties": {
        "1003": "Baldwin County, Alabama",
        "Cook County, IL": "Cook County, Illinois",
        "Orleans Parish, Louisiana": "Orleans Parish, Louisiana",
        "Dona Ana, NM": "Doña Ana County, New Mexico",
        "Baltimore city, MD": "Baltimore city, Maryland",
        "46113": "Oglala Lakota County, South Dakota",
        "0500000US51610": "Falls Church city, Virginia",
    },
}


@pytest.mark.parametrize("name", MAPS)
def test_codes_and_everyday_names_find_their_shapes(name):
    found = on_map(name, KNOWN[name])
    assert shapes_of(found) == KNOWN[name]
    (notice,) = found.geography.notices
    assert notice.routine and "Borders follow" in notice.text
    assert next(iter(likely_maps(list(KNOWN[name])))) == name


def test_an_id_that_fits_two_shapes_is_a_question():
    with pytest.raises(sfcore.InputError, match=r"'Congo' \(it could be 'Democratic .* or 'Republic of"):
        _ = on_map("countries", ["Congo", "Gabon"]).geography
    assert (
        shapes_of(on_map("countries", ["Congo", "Gabon"], matches={"Congo": "COG"}))["Congo"]
        == "Republic of the Congo"
    )
    with pytest.raises(sfcore.InputError, match="'Baltimore County, Maryland' or 'Baltimore city, Maryland'"):
        _ = on_map("us-counties", ["Baltimore, MD", "24003"]).geography


@pytest.mark.parametrize(
    ("units", "geometry", "message"),
    [
        (["USA", "United States"], {}, "both stand for 'United States'"),
        (["France", "Germny"], {}, r"'Germny' \(perhaps 'Germany'\)"),
        (["France", "x"], {"matches": {"x": "Atlantis"}}, "not on the map"),
        (["Ohio", "Utah"], {}, "No unit id matches the built-in map"),
        (["France"], {"key": "name"}, "'key' in .geometry. does not apply to a built-in map"),
    ],
)
def test_what_cannot_be_matched_is_refused(units, geometry, message):
    with pytest.raises(sfcore.InputError, match=message):
        _ = on_map("countries", units, **geometry).geography


def test_a_weights_file_is_not_paired_with_a_built_in_maps_order():
    with pytest.raises(sfcore.InputError, match="the map that the weights were made from"):
        on_map("countries", ["France", "Spain"]).weights("file")


def test_serial_numbers_and_other_ids_are_offered_no_map():
    assert not likely_maps([str(number) for number in range(1, 49)])
    assert not likely_maps([str(number) for number in range(15, 43)])  # each is some state's FIPS code
    assert not likely_maps(["Bank 1", "Bank 2", "Georgia"])
    assert list(likely_maps(["AL", "CA", "GA", "TX"])) == ["us-states", "countries"]


def test_the_states_give_the_samples_neighbours_and_fit(sample):
    original, fit = sample("us-states")
    builtin = original.changed(geometry=GeometrySettings(builtin="us-states"))
    assert links(builtin.weights("border")) == links(original.weights("border"))
    project = Project(builtin.settings, builtin.source_files())
    assert Project.from_bytes(project.to_bytes(), "a.atlas").settings.geometry.builtin == "us-states"
    refit = builtin.fit()
    assert refit.loglik == pytest.approx(fit.loglik, abs=1e-6) and "builtin-map" in codes(refit)


def test_county_neighbours_are_nearly_those_of_a_detailed_map():
    georgia = geopandas.read_file(resources.files("libpysal") / "examples" / "georgia" / "G_utm.shp")
    detailed = links(sfcore.build_weights(georgia, "AreaKey", "queen"))
    ours = links(on_map("us-counties", georgia["AreaKey"].astype(int).unique()).weights("w"))
    assert len(detailed) == 862 and len(ours ^ detailed) == 4


def test_countries_at_the_dateline_keep_their_own_neighbours():
    found = links(on_map("countries", builtin_layer("countries").attributes["name"]).weights("w"))
    assert sum(one == "Russia" for one, _ in found) == 14
    assert not [pair for pair in found if "Fiji" in pair]


def test_the_shapes_never_change_as_saved_studies_rest_on_them():
    layers = [builtin_layer(name) for name in MAPS]
    assert [len(layer.geometry) for layer in layers] == [239, 56, 3231]
    assert (
        digest(b"".join(b"".join(shapely.to_wkb(layer.geometry)) for layer in layers))[:16]
        == "ebfb4e048b101eac"
    )


def test_numbers_that_are_codes_only_by_chance_are_not_matched_silently():
    with pytest.raises(sfcore.InputError, match="they count the units"):
        _ = on_map("us-states", range(1, 49), unmatched="drop").geography
    imf_codes = [111, 112, 122, 124, 132, 134, 136]
    assert "doubtful-codes" in codes(on_map("countries", imf_codes, unmatched="drop").geography)
