"""What the explorer is given, and what is made of the view that it reports."""

from dataclasses import replace

import esda
import libpysal
import numpy as np
import pyproj
import pytest

from sfcore.errors import InputError
from sfcore.export.figure_files import chart_writers
from sfcore.export.map_data import map_table
from sfcore.figures.explorer.charts import charts_of
from sfcore.figures.explorer.payload import plane_for, view_of
from sfcore.figures.explorer.scenes import measure_explorer, residual_explorer
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.study_maps import canvas_or_blank, measure_map
from sfcore.figures.maps.thematic import MapStyle, side_by_side
from sfcore.figures.maps.view import View


def explorer_of(sample, name, **style):
    study, fit = sample(name)
    return measure_explorer(study, fit, canvas_or_blank(study), "te", MapStyle(**style))


def test_the_slope_of_the_moran_scatterplot_is_esdas_morans_i(sample):
    study, fit = sample("us-states")
    weights = study.weights("border")
    explorer = residual_explorer(study, fit, canvas_or_blank(study), weights, MapStyle(palette="RdBu"))
    residuals = fit.tables["residuals"].query("period == '1980'").set_index("unit")["residual"]
    graph = libpysal.weights.WSP(weights.matrix).to_W()
    expected = esda.Moran(residuals[weights.ids].to_numpy(), graph, permutations=0).I
    assert explorer.moran_slope("1980") == pytest.approx(expected)
    assert f"Slope {expected:.3f}" in set(
        charts_of(explorer)["Moran scatterplot"](View(("1980",))).table()["series"]
    )


def test_a_view_from_another_map_keeps_only_what_applies(sample):
    reported = {"frame": "2017", "selection": ["Ohio", "FRA"], "extent": [0, 0, 9e5, 9e5], "plane": "other"}
    assert view_of(explorer_of(sample, "us-states"), reported) == View(("1986",), ("Ohio",))


def test_the_extent_over_a_base_map_is_printed_equal_area(sample):
    explorer = explorer_of(sample, "us-states", base_map=True)
    plane, to_mercator = plane_for(explorer.thematic), pyproj.Transformer.from_crs(4326, 3857, always_xy=True)
    four_corners = plane.from_origin(to_mercator.transform_bounds(-110, 36, -108, 38))
    view = view_of(explorer, {"extent": four_corners, "plane": plane.name})
    table = map_table(explorer.thematic, view)
    assert set(table["unit"][table["in_view"]]) == {"Utah", "Colorado", "Arizona", "New Mexico"}


def test_an_extent_with_nothing_in_it_prints_an_empty_frame(sample):
    thematic = explorer_of(sample, "us-states").thematic
    corner = plane_for(thematic).origin
    view = View(("1986",), ("Ohio",), (*corner, *(corner + 1000)))
    assert b"Part of the map" in to_image(thematic, view, "svg")
    assert not map_table(thematic, view)["in_view"].any()


@pytest.mark.parametrize("selected", [0, 2, 30])
def test_each_chart_prints_the_selection(sample, selected):
    study, fit = sample("rice-farms")
    explorer = residual_explorer(study, fit, canvas_or_blank(study), None, MapStyle())
    view = View(("2",), tuple(explorer.thematic.values.index[:selected]))
    charts = {name: draw(view) for name, draw in charts_of(explorer).items()}
    assert list(charts) == ["Plot by group", "Kernel density", "Paths over time", "Ranking"]
    for chart in charts.values():
        names = {series.name.partition(":")[0] for series in chart.series}
        assert ("Selected" in names) == (selected == 30) and (selected != 2 or names > set(view.selection))
        assert chart_writers(chart)["svg"]().startswith(b"<?xml")


def test_measures_side_by_side_share_classes(sample):
    study, fit = sample("world")
    maps = {
        each: measure_map(study, fit, canvas_or_blank(study), each, MapStyle()) for each in ("nie", "nve")
    }
    joined, rows = side_by_side(maps, "2000"), fit.efficiency.query("period == '2000'")
    assert joined.values["nve"].to_numpy() == pytest.approx(rows["nve"].to_numpy())
    quintiles = np.quantile(rows[["nie", "nve"]], [0.2, 0.4, 0.6, 0.8])
    assert all(each.inner_breaks == pytest.approx(quintiles) for each in joined.classes)
    with pytest.raises(InputError, match="no values for 2000 in 'nve'"):
        side_by_side(maps | {"nve": replace(maps["nve"], values=maps["nve"].values[["2001"]])}, "2000")
