"""The linked views, and the exports that follow them."""

import io

import geopandas
import pandas as pd
import pytest
from matplotlib import image
from playwright.sync_api import expect

from sfcore.study.samples import sample_folder
from tests.dashboard.driver import explorer_in, legend_colours, painted

SELECTED = "rgb(232, 89, 12)"
MARKS = (".atlas-lines", ".atlas-density canvas + canvas", ".atlas-paths canvas + canvas")


def marked_views(explorer):
    return [SELECTED in painted(explorer, canvas, least=3) for canvas in MARKS]


def drag(user, view, start, end):
    """Between two places, given as shares of the view's width and height."""
    box = user.map().locator(view).bounding_box()
    (x0, y0), (x1, y1) = (
        (box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)
    )
    user.page.mouse.move(x0, y0)
    user.page.mouse.down()
    user.page.mouse.move(x1, y1, steps=4)
    user.page.mouse.up()


def exported(user, label):
    user.press("Export")
    path = user.download(label)
    user.page.keyboard.press("Escape")
    return path


@pytest.mark.slow
def test_a_selection_in_any_view_marks_the_others(user, sample):
    te = sample("us-states")[1].efficiency.query("period == '1986'").set_index("unit")["te"]
    user.sample("US states")
    explorer = user.map()
    card, row = explorer.locator(".atlas-card"), explorer.locator(".atlas-rank.selected")
    assert marked_views(explorer) == [False] * 3

    explorer.locator(".atlas-map").hover()
    expect(explorer.locator(".atlas-rank.hovered")).to_contain_text("Kansas")
    explorer.locator(".atlas-map").click()
    expect(row).to_contain_text(f"Kansas{te['Kansas']:.3f}")
    expect(card).to_contain_text(f"{(te >= te['Kansas']).sum()} of 48")
    assert marked_views(explorer) == [True] * 3
    user.press("Clear the selection")
    assert marked_views(explorer) == [False] * 3

    user.find("new mex")
    expect(row).to_contain_text("New Mexico")
    explorer.locator(".atlas-ranking > div").evaluate("list => list.scrollTop = 0")
    explorer.locator(".atlas-ranking > div").click(position={"x": 90, "y": 10})
    expect(card.locator("b")).to_have_text(te.idxmax())
    assert marked_views(explorer) == [True] * 3

    drag(user, ".atlas-density > div", (0.01, 0.5), (0.6, 0.5))
    table = pd.read_csv(exported(user, "CSV (the numbers)")).set_index("unit")
    brushed = table.index[table["selected"]]
    assert 1 < len(brushed) < 48 and set(brushed) == set(te.nsmallest(len(brushed)).index)
    expect(explorer.locator(".atlas-chosen")).to_contain_text(f"Their mean is {te[brushed].mean():.4g}")
    expect(row.first).to_contain_text(te[brushed].idxmax())

    explorer.locator(".atlas-legend div").first.click()
    user.go("Spillovers")
    expect(user.map().locator(".atlas-chosen")).to_contain_text("and 6 more")


@pytest.mark.slow
def test_the_caption_and_each_export_follow_the_slider(user, sample):
    te = sample("us-states")[1].efficiency.query("period == '1975'").set_index("unit")["te"]
    user.sample("US states")
    user.slide(5)
    user.find("Ohio")
    expect(user.map().locator(".atlas-caption")).to_contain_text(
        f"averages {te.mean():.3f} (1975), from {te.min():.3f} for {te.idxmin()}"
    )
    user.see("Efficiency, 1975.")
    assert pd.read_csv(user.download("Download CSV"))["te"].to_numpy() == pytest.approx(
        te.sort_values(ascending=False).to_numpy()
    )
    user.press("Export")
    for table in (
        pd.read_csv(user.download("CSV (the numbers)")),
        geopandas.read_file(user.download("GeoJSON")),
    ):
        table = table.dropna(subset="unit").set_index("unit").loc[te.index]
        assert table["value"].to_numpy() == pytest.approx(te.to_numpy())
        assert table.index[table["selected"].eq(True)].tolist() == ["Ohio"]
    assert len(pd.read_csv(user.download("All periods"))) == 816
    drawing = user.download("SVG").read_text(encoding="utf-8")
    assert all(text in drawing for text in ("Efficiency, 1975", "Selected (1)"))
    assert b"Efficiency, 1975" in user.download("PNG").read_bytes()
    assert b"Efficiency, 1975" in user.download("PDF").read_bytes()
    page = explorer_in(user.open_file(user.download("HTML")))
    expect(page.locator("output")).to_have_text("1975")
    expect(page.locator(".atlas-card b")).to_have_text("Ohio")
    assert marked_views(page) == [True] * 3
    assert page.locator(".leaflet-container").bounding_box() == page.locator(".atlas-map").bounding_box()
    user.choose("Or one figure", "Ranking")
    assert "Units in order, 1975" in user.download("SVG").read_text(encoding="utf-8")

    user.page.reload()
    expect(user.map().locator("output")).to_have_text("1975")
    user.see("Efficiency, 1975.")
    user.slide(14)
    user.map().get_by_role("button", name="Play").click()
    user.see("Efficiency, 1986.")
    expect(user.map().get_by_role("button", name="Play")).to_be_visible()


@pytest.mark.slow
def test_exports_follow_the_extent(user):
    user.sample("US states")
    whole = image.imread(exported(user, "PNG"))
    for _ in range(2):
        user.press("Zoom in")
    table = pd.read_csv(exported(user, "CSV (the numbers)")).set_index("unit")["in_view"]
    assert len(table) == 48 and table["Kansas"] and not table[["Maine", "Oregon", "Florida"]].any()
    assert "Part of the map" in exported(user, "SVG").read_text(encoding="utf-8")
    page = explorer_in(user.open_file(exported(user, "HTML")))
    expect(page.get_by_role("button", name="Show the whole map")).to_be_visible()
    user.press("Show the whole map")
    assert (image.imread(io.BytesIO(exported(user, "PNG").read_bytes())) == whole).all()


@pytest.mark.slow
def test_raw_variables_and_residuals_have_the_explorer_too(user, sample):
    user.press("Start a new study")
    user.upload("Panel:", sample_folder("us-states") / "panel.csv")
    user.press("Use the built-in map")
    user.press("Explore a variable", "tab")
    user.choose("Variable, or an expression", "unemp")
    raw = pd.read_csv(sample_folder("us-states") / "panel.csv").query("year == 1986")
    expect(user.map().locator(".atlas-caption")).to_contain_text(f"unemp averages {raw['unemp'].mean():.3f}")
    assert len(painted(user.map()) & set(legend_colours(user.map()))) >= 5

    user.go("Start")
    user.sample("US states")
    user.go("Diagnostics")
    drag(user, ".atlas-moran > div", (0.75, 0.01), (0.99, 0.9))
    table = pd.read_csv(exported(user, "CSV (the numbers)"))
    assert table["selected"].any()
    assert table["value"][table["selected"]].min() > table["value"][~table["selected"]].max()
    assert marked_views(user.map()) == [True] * 3
