import io
from itertools import combinations

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import image

from sfcore.data.builtin.maps import builtin_layer
from sfcore.data.shapes import LON_LAT
from sfcore.export.map_data import map_table
from sfcore.figures.classes import classify
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.page import to_html
from sfcore.figures.maps.canvas import Canvas, single_parts
from sfcore.figures.maps.layout import layout_of
from sfcore.figures.maps.print_labels import Room
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.study_maps import canvas_of, measure_map
from sfcore.figures.maps.thematic import MapStyle, ThematicMap
from sfcore.figures.maps.view import View
from sfcore.figures.printing import PRINT_FORMATS, can_print
from tests.data.test_builtin_maps import on_map


def insets_of(study):
    return [inset.name for inset in layout_of(canvas_of(study)).insets]


def canvas_for(shapes, crs=LON_LAT):
    owners = [f"u{number}" for number in range(len(shapes))]
    centres = dict(zip(owners, shapely.get_coordinates(shapely.centroid(shapes)), strict=True))
    return Canvas(owners, owners, np.array(shapes), crs, centres)


def test_areas_are_true_on_the_main_frame_and_by_their_stated_scale_in_insets():
    states = builtin_layer("us-states").attributes.query("fips < '57'")["name"]
    canvas = canvas_of(on_map("us-states", states))
    layout = layout_of(canvas)
    true = geopandas.GeoSeries(canvas.geometry, canvas.owners, crs=canvas.crs).to_crs(6933).area[states]
    ratios = pd.Series(shapely.area(layout.canvas.geometry), layout.canvas.owners)[states] / true
    assert [inset.name for inset in layout.insets] == ["Alaska", "Hawaii"]
    assert ratios.drop(["Alaska", "Hawaii", "District of Columbia"]).to_numpy() == pytest.approx(1, rel=2e-3)
    assert ratios["District of Columbia"] > 3 and layout.canvas.owners[-1] == "District of Columbia"  # a dot
    for inset in layout.insets:
        assert inset.scale == f" ×{np.sqrt(ratios[inset.name]):.2g}"


def test_far_flung_parts_get_insets_only_where_there_is_a_main_body(sample):
    counties = builtin_layer("us-counties").attributes.query("fips < '57'")["fips"]
    assert insets_of(on_map("us-counties", counties)) == ["Alaska", "Hawaii"]
    # The Antilles, Guiana, Mayotte and Réunion.
    assert insets_of(on_map("countries", ["France", "Germany", "Italy", "Poland"])) == ["France, part"] * 4
    for name in ("world-countries", "italy-provinces", "bank-branches"):
        assert not insets_of(sample(name)[0])
    assert not layout_of(canvas_of(sample("world-countries")[0])).local


def test_real_maps_are_framed_on_their_main_body(real_files):
    europe = real_files(
        "eu_nuts2_production",
        data={"path": "gdp_european_regions.csv", "unit": "FID", "period": "YEAR"},
        geometry={"path": "shape_European_regions.zip", "key": "FID", "unmatched": "drop"},
    )
    assert {"FRY3", "FRY4", "PT20"} <= set(insets_of(europe))
    assert np.ptp(layout_of(canvas_of(europe)).frame[[0, 2]]) < 4.5e6
    china = real_files(
        "china_sf_stata_gbk",
        data={"path": "chnempirical.dta", "unit": "prov", "period": "year"},
        geometry={"path": "bou2_4p.zip", "key": "ADCODE99", "label": "NAME"},
    )
    assert insets_of(china) == ["海南省, part"]


@given(
    st.integers(0, 10**6),
    st.integers(1, 60),
    st.integers(0, 9),
    st.booleans(),
    st.sampled_from([LON_LAT, None]),
)
def test_nothing_with_data_is_cut_off_or_covered(seed, near, far, points, crs):
    rng = np.random.default_rng(seed)
    middles = np.vstack([rng.uniform(0, 8, (near, 2)), rng.uniform((-170, -70), (170, 70), (far, 2))])
    shapes = shapely.points(middles) if points else shapely.box(*(middles - 0.4).T, *(middles + 0.4).T)
    layout = layout_of(canvas_for(shapes, crs))
    boxes = [shapely.box(*box) for box in (layout.frame, *(inset.box for inset in layout.insets))]
    pieces = single_parts(layout.canvas.geometry)[0]
    assert len(pieces) == len(layout.canvas.centres) == near + far
    assert (sum(shapely.within(pieces, box) for box in boxes) == 1).all()
    assert not any(one.intersects(other) for one, other in combinations(boxes, 2))
    centres = shapely.points([layout.canvas.centres[unit] for unit in layout.canvas.owners])
    assert shapely.intersects(layout.canvas.geometry, centres).all()


@given(st.integers(0, 10**6))
def test_labels_never_overlap_and_avoid_small_units_where_they_can(seed):
    rng = np.random.default_rng(seed)
    room = Room(np.array([100.0, 60.0]), small_units=np.array([[20.0, 20.0]]))
    size = np.array([20.0, 6.0])
    assert room.take(np.array([[22.0, 21.0], [50.0, 40.0]]), size).tolist() == [50, 40]
    for _ in range(30):
        room.take(rng.uniform(0, 100, (8, 2)), size)
    boxes = shapely.box(*np.transpose(room.taken))
    assert len(boxes) > 3 and shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())
    assert shapely.covered_by(boxes, shapely.box(0, 0, 100, 60)).all()


def test_only_the_strongest_centers_are_outlined_but_the_table_has_all(sample):
    study, fit = sample("us-states")
    net = fit.efficiency.query("period == '1980'").set_index("unit")["net"]
    thematic = measure_map(study, fit, canvas_of(study), "net", MapStyle(palette="RdBu", most_marks=4))
    assert thematic.drawn_marks("1980").index.tolist() == net.nlargest(4).index.tolist()
    assert thematic.mark_legend("1980") == [f"Center (4 strongest of {(net > 0).sum()})"]
    assert (map_table(thematic, View(("1980",)))["mark"] == "Center").sum() == (net > 0).sum()
    recipients = measure_map(study, fit, canvas_of(study), "net", MapStyle(palette="RdBu", side=-1))
    assert recipients.drawn_marks("1980").empty and not recipients.mark_legend("1980")
    assert recipients.legend("1980")[-1][1] == f"above 0 ({(net > 0).sum()})"


@pytest.mark.parametrize("side", [1, -1])
def test_one_side_of_a_diverging_scale_keeps_its_classes_and_its_greys_darken_outward(side):
    values = np.random.default_rng(0).normal(size=50)
    both = classify(values, count=6, palette="RdBu")
    one, kept = both.one_side(side), side * values > 0
    assert (
        np.array(one.labels)[one.of(values)][kept].tolist()
        == np.array(both.labels)[both.of(values)][kept].tolist()
    )
    assert set(np.array(one.greys())[one.of(values)][~kept]) == {"#ffffff"}
    greys = both.greys()
    assert greys == greys[::-1] and greys[0] < greys[1] < greys[2] and both.sides == (-1, -1, -1, 1, 1, 1)


def test_small_multiples_share_classes_and_greyscale_has_no_colour(sample):
    study, fit = sample("us-states")
    thematic, frames = measure_map(study, fit, canvas_of(study), "te", MapStyle()), fit.periods[::4]
    pooled = fit.efficiency.query("period in @frames")["te"]
    breaks = thematic.on_common_classes(frames).classes[0].inner_breaks
    assert breaks == pytest.approx(pooled.quantile([0.2, 0.4, 0.6, 0.8]).to_numpy())
    style = PrintStyle(width_cm=25.4, greyscale=True, scale_bar=True, north_arrow=True)
    pixels = image.imread(io.BytesIO(to_image(thematic, View(tuple(frames)), "png", 50, style)))[..., :3]
    assert pixels.shape[1] == 500 and np.ptp(pixels, axis=2).max() < 0.1 and pixels.min() < 0.3


@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.Point(3, 4)],
        [shapely.Point(3, 4), shapely.Point(3, 5)],
        [shapely.LineString([(0, 0), (1, 1)]), shapely.Point(0, 1), shapely.box(1, 0, 2, 1)],
    ],
)
def test_the_smallest_and_oddest_maps_are_drawn(shapes):
    canvas = canvas_for(shapes)
    values = pd.DataFrame({"": np.arange(1.0, len(shapes) + 1)}, canvas.owners)
    thematic = ThematicMap(
        "Title",
        "Value",
        canvas,
        values,
        MapStyle().classes(values),
        marks=values * 0 + 1,
        mark_labels=("Mark",),
    )
    style = PrintStyle(names="all", scale_bar=True)
    assert all(len(to_image(thematic, View(("",)), kind, 50, style)) > 1000 for kind in PRINT_FORMATS)
    assert (
        '"outlined":[[' in to_html(Explorer(thematic))
        and can_print("Łódź")
        and not can_print("\U000e0100\U0010ff00")
    )


def test_what_the_dateline_cuts_off_stays_with_its_country():
    layout = layout_of(canvas_of(on_map("countries", ["BRA", "RUS", "IND", "CHN", "ZAF"])))
    assert not layout.insets
    russia = single_parts(layout.canvas.geometry[[layout.canvas.owners.index("RUS")]])[0]
    assert shapely.area(russia).max() > 0.97 * shapely.area(russia).sum()
