import io
import json
from xml.etree import ElementTree

import geopandas
import mapclassify
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sfcore.export.figure_files import chart_writers, map_writers
from sfcore.figures.charts import study_charts
from sfcore.figures.classes import classify
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.page import to_html
from sfcore.figures.maps.links import influence
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.study_maps import canvas_of, measure_map
from sfcore.figures.maps.thematic import MapStyle
from sfcore.figures.maps.view import View
from tests.helpers import HOSTILE, hostile_study


@pytest.mark.parametrize(
    ("scheme", "reference"),
    [
        ("quantile", mapclassify.Quantiles),
        ("equal-interval", mapclassify.EqualInterval),
        ("natural", mapclassify.FisherJenks),
    ],
)
def test_classes_equal_mapclassify(scheme, reference):
    values = np.random.default_rng(0).beta(5, 2, 83)
    assert classify(values, scheme, 5).of(values).tolist() == reference(values, 5).yb.tolist()


@given(
    st.lists(st.integers(-4, 4), min_size=1, max_size=30),
    st.sampled_from(["viridis", "RdBu"]),
    st.integers(2, 9),
)
def test_ties_share_a_class_and_a_diverging_scale_splits_at_zero(numbers, palette, count):
    values = np.array(numbers) / 10 + np.random.default_rng(0).normal(0, 1e-16, len(numbers))
    classes = classify(np.append(values, np.nan), "quantile", count, palette)
    found = classes.of(values)
    assert len(set(zip(numbers, found, strict=True))) == len(set(numbers))
    assert len(set(classes.labels)) == len(classes.colours) == len(classes.inner_breaks) + 1
    if palette == "viridis":
        assert set(found) == set(range(len(classes.labels)))
    elif any(numbers):
        assert ((found >= len(classes.labels) / 2) == (np.array(numbers) > 0)).all()


def test_custom_breaks_hold_their_upper_bound():
    classes = classify(np.array([0.5]), "custom", custom=[0.9, 0.8])
    assert (
        classes.of(np.array([0.8, 0.85, 0.95, np.nan])).tolist() == [0, 1, 2, -1]
        and classes.labels[0] == "up to 0.8"
    )


@pytest.mark.parametrize("size", [200, 9000])
def test_kernel_density_equals_scipy(size):
    values = np.random.default_rng(0).beta(5, 2, size)
    grid, density = study_charts.kernel_density(values)
    factor = 0.9 * min(1, stats.iqr(values) / 1.34 / values.std(ddof=1)) * size**-0.2
    assert density == pytest.approx(stats.gaussian_kde(values, factor)(grid), abs=1e-3)
    assert study_charts.kernel_density(np.ones(5)) is None


def test_the_density_of_a_share_stops_at_its_bounds_and_keeps_its_mass():
    values = np.random.default_rng(0).beta(9, 1, 5000)
    grid, density = study_charts.kernel_density(values, share=True)
    assert grid[-1] == 1 and np.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)
    assert density[-1] == pytest.approx(9, rel=0.15)
    assert study_charts.kernel_density(np.append(values, 1.2), share=True)[0][-1] > 1.2


def test_every_map_format_opens_and_holds_the_fit(sample):
    from matplotlib import image

    study, fit = sample("world-countries")
    thematic = measure_map(
        study,
        fit,
        canvas_of(study),
        "net_tfp",
        MapStyle(palette="RdBu"),
        {"all": fit.periods[1:]},
    )
    files = {
        kind: write()
        for kind, write in map_writers(thematic, View(("all",)), PrintStyle(width_cm=12.7)).items()
    }
    layer = geopandas.read_file(io.BytesIO(files["geojson"]))
    expected = fit.centers.groupby("unit")["net_tfp"].mean()
    valued = layer.dropna(subset="value").set_index("unit").loc[expected.index]
    assert valued["value"].to_numpy() == pytest.approx(expected.to_numpy()) and len(layer) == 176
    assert (valued["mark"] == "Center").tolist() == (expected > 0).tolist()
    pixels = (image.imread(io.BytesIO(files["png"]))[..., :3] * 255).round().astype(int)
    drawn = {f"#{code:06x}" for code in np.unique(pixels[: len(pixels) * 2 // 3] @ [65536, 256, 1])}
    assert pixels.shape[1] == 1500 and {*valued["fill"], "#c9c9c9"} <= drawn
    assert ElementTree.fromstring(files["svg"]).tag.endswith("svg") and files["pdf"].startswith(b"%PDF")
    page = to_html(Explorer(thematic))
    assert 'src="http' not in page and 'href="http' not in page


def test_whom_a_unit_affects_is_its_column_of_the_multiplier(sample):
    study, fit = sample("us-states")
    weights, rho = study.weights("border"), fit.coefficients.query("term == 'rho'")["estimate"].item()
    multiplier, maine = np.linalg.inv(np.eye(48) - rho * weights.matrix.toarray()), weights.ids.index("Maine")
    for links, entries in zip(influence(study, fit), (multiplier[:, maine], multiplier[maine]), strict=True):
        largest = np.argsort(-np.abs(entries))[1:6]
        assert links.matrix[[maine]].toarray()[0] == pytest.approx(entries * np.isin(range(48), largest))


def test_users_text_stays_text_in_maps_and_charts():
    study = hostile_study()
    fit = study.fit()
    thematic = measure_map(study, fit, canvas_of(study), "net", MapStyle(title=HOSTILE[5]))
    files = {
        kind: write()
        for kind, write in map_writers(
            thematic, View(tuple(thematic.frames[-1:]), tuple(HOSTILE[:2])), PrintStyle(names="all")
        ).items()
    }
    page = to_html(Explorer(thematic, cautions=tuple(HOSTILE)), {"selection": HOSTILE})
    assert "{{ 7*7 }}" in page and "<img" not in page and "<script>window" not in page
    assert {feature["properties"]["name"] for feature in json.loads(files["geojson"])["features"]} == set(
        HOSTILE
    )
    chart = study_charts.density_by_fit(dict.fromkeys(HOSTILE, fit))
    assert all("<" not in trace.name for trace in chart.to_plotly().data)
    assert all(write() for write in chart_writers(chart).values())


@given(st.lists(st.floats(-1, 1).map(lambda value: round(value**5, 9)), min_size=1, max_size=30))
def test_negligible_changes_are_blank_and_the_others_keep_their_side(numbers):
    values = np.array(numbers)
    classes = classify(values, "quantile", 6, "RdBu", negligible=0.0123)
    notable = np.abs(values) > 0.0123 * np.abs(values).max()
    assert (np.array(classes.sides)[classes.of(values)] == np.sign(values) * notable).all()
    assert len(classes.labels) == len(classes.colours) == len(classes.inner_breaks) + 1
