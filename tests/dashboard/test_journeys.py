"""From files to exported maps, in Chromium, with the network blocked."""

import json
import zipfile
from xml.etree import ElementTree

import geopandas
import pandas as pd
import pytest
from matplotlib import image
from playwright.sync_api import expect

from sfcore.cli import main
from sfcore.study.samples import sample_folder
from tests.dashboard.driver import explorer_in, legend_colours, painted
from tests.export.readers import compiled_text, excel_cells, word_cells
from tests.helpers import HOSTILE, hostile_files


def assert_coloured(explorer, classes):
    assert len(painted(explorer) & set(legend_colours(explorer))) >= classes


def start_with(user, panel, *map_files):
    user.press("Start a new study")
    user.upload("Panel:", panel)
    user.upload("Map (optional)", *map_files)


def click_unit(explorer):
    explorer.locator(".atlas-map").click()
    expect(explorer.locator(".atlas-card b")).to_be_visible()
    return explorer.locator(".atlas-card").inner_text()


@pytest.mark.slow
def test_us_states_from_upload_to_a_map_on_disk(user):
    start_with(user, sample_folder("us-states") / "panel.csv", sample_folder("us-states") / "states.zip")
    user.see("48 units, each joined to its place on the map")
    user.go("Weights")
    user.see("214 links")
    assert "Neighbours, with weights" in click_unit(user.map())
    user.go("Model")
    for determinant in ("unemp", "hwy / pcap", "water / pcap"):
        user.choose("Determinants of inefficiency", determinant)
    user.choose("Inputs, x", "log(pcap / unemp * 0)")
    user.see("takes the log of zero")
    user.press("Remove log(pcap / unemp * 0)")
    user.fit()
    user.see("945.939")
    user.go("Efficiency")
    frame = user.map()
    assert_coloured(frame, 5)
    last = frame.locator(".atlas-legend").inner_text()
    frame.locator("input[type=range]").fill("0")
    expect(frame.locator("output")).to_have_text("1970")
    assert frame.locator(".atlas-legend").inner_text() != last
    details = click_unit(frame)
    assert all(part in details for part in ("95% interval", "of 48", "1970 → 1986", "Most affected by"))
    user.press("Densities compared", "tab")
    expect(user.page.locator(".js-plotly-plot").first.locator(".scatterlayer .trace")).to_have_count(4)
    user.press("Export")
    assert_coloured(explorer_in(user.open_file(user.download("HTML"))), 5)
    assert image.imread(user.download("PNG")).shape[1] > 2000
    assert ElementTree.parse(user.download("SVG")).getroot().tag.endswith("svg")
    assert user.download("PDF").read_bytes().startswith(b"%PDF")
    assert geopandas.read_file(user.download("GeoJSON"))["value"].count() == 48
    user.page.keyboard.press("Escape")
    user.click("Two periods")
    expect(user.map().locator(".atlas-frame")).to_have_text(["1970", "1986"])
    user.go("Spillovers")
    assert_coloured(user.map(), 6)
    expect(user.map().locator("output")).to_have_text("1970")
    user.slide(16)
    user.see("Efficiency spillover centers, 1986.")
    expect(user.map().locator(".atlas-legend")).to_contain_text("Center (10 strongest of 26)")
    assert len(pd.read_csv(user.download("Download CSV"))) == 26


@pytest.mark.slow
def test_countries_to_an_exported_center_map(user, sample):
    user.sample("World countries")
    user.go("Spillovers")
    expect(user.map().locator(".atlas-title")).to_contain_text("Productivity growth centers")
    user.press("Export")
    page, layer = user.open_file(user.download("HTML")), geopandas.read_file(user.download("GeoJSON"))
    assert_coloured(explorer_in(page), 5)
    expected = sample("world-countries")[1].centers.groupby("unit")["net_tfp"].mean()
    assert set(layer.query("mark == 'Center'")["unit"]) == set(expected.index[expected > 0])
    user.page.keyboard.press("Escape")
    user.choose("View", "Two ranges")
    expect(user.map().locator(".atlas-frame").nth(1)).to_contain_text("mean over 2000 to 2019")
    for tab, title in (
        ("Growth by period", "Total TFP growth"),
        ("Spill-in against", "spill-in against spill-out"),
        ("Densities", "Direct, indirect"),
    ):
        user.press(tab, "tab")
        user.see(title)
    user.press("Which centers are real", "tab")
    user.fill("Replications", 39)
    user.press("Run the bootstrap")
    user.see("From 39 replications")
    user.choose("View", "By period")
    expect(user.map().locator(".atlas-legend")).to_contain_text("distinguishable from 0")


@pytest.mark.slow
def test_compare_export_save_and_reopen_elsewhere(new_user, tmp_path):
    user = new_user()
    user.sample("US states")
    user.go("Compare")
    user.press("Fit all 20")
    user.see("Recommended:")
    assert len(pd.read_csv(user.download("Download CSV"))) == 20
    user.choose("Specification", "yv")
    user.press("Open as the current fit")
    user.see("Mean efficiency")
    user.go("Compare")
    user.press("Fits side by side", "tab")
    user.see("is rejected against")
    assert_coloured(user.map(), 3)

    user.go("Export")
    user.choose("Fits, side by side", "(1) Nested frontier, all spatial terms")
    assert "945.94" in word_cells(user.download("Word")) and "945.94" in user.download("Markdown").read_text(
        encoding="utf-8"
    )
    assert "945.94" in excel_cells(user.download("Excel", nth=1)) and "Alabama" in excel_cells(
        user.download("All tables")
    )
    for label in ("GeoPackage", "Shapefile"):
        assert geopandas.read_file(user.download(label), layer=0)["te"].count() == 48
    report = user.open_file(user.download("Report"))
    report.get_by_text("Explore this map").first.click()
    assert_coloured(explorer_in(report.frame_locator("iframe").first), 5)
    loglik = json.loads(zipfile.ZipFile(user.download("Everything")).read("result.json"))["loglik"]
    zipfile.ZipFile(user.download("Study, data and script")).extractall(tmp_path / "study")
    assert main(["fit", str(tmp_path / "study" / "study.toml"), "--out", str(tmp_path / "out")]) == 0
    assert json.loads((tmp_path / "out" / "result.json").read_text())["loglik"] == pytest.approx(
        loglik, abs=1e-9
    )
    project, latex = user.download("Save project"), user.download("LaTeX")

    user.page.reload()
    user.see("Keep your work")
    other = new_user()
    other.page.goto(user.page.url)
    other.see("There is nothing to export yet")
    other.go("Start")
    (tmp_path / "cut.atlas").write_bytes(project.read_bytes()[:5000])
    other.upload("Open a project", tmp_path / "cut.atlas")
    other.see("may be damaged")
    other.upload("Open a project", project)
    other.see(f"{loglik:.3f}")
    for page in ("Data", "Weights", "Model", "Efficiency"):
        other.go(page)
    assert_coloured(other.map(), 5)
    assert "Out of date" not in other.text()
    other.go("Compare")
    other.see("Recommended:")
    assert "Out of date" not in other.text() and "945.94" in compiled_text(latex)


@pytest.mark.slow
def test_a_changed_input_marks_the_fit_and_a_long_fit_can_be_cancelled(user):
    user.sample("Rice farms")
    user.see("a bar is a group's mean")
    user.go("Model")
    user.click("The same, with probabilities")
    user.click("Estimation options")
    user.fill("Draws a chain", 2_000_000)
    user.page.get_by_role("button", name="Fit model").click()
    expect(user.page.get_by_text("Sampling")).to_be_visible()
    user.page.get_by_role("button", name="Cancel").click()
    user.see("Cancelled")
    user.go("Results")
    user.see("Out of date: the model changed")
    user.press("Go back to its settings")
    expect(user.page.get_by_text("Out of date")).to_have_count(0)
    assert "Out of date" not in user.text() and "-348.666" in user.text()


@pytest.mark.slow
def test_users_text_stays_text(user, tmp_path):
    for name, content in hostile_files().items():
        (tmp_path / name).write_bytes(content)
    start_with(user, tmp_path / "panel.csv", tmp_path / "map.geojson")
    user.go("Model")
    user.click("How efficient is each unit")
    user.fit()
    user.go("Efficiency")
    frame, seen = user.map(), set()
    box = frame.locator(".atlas-map").bounding_box()
    for across in (-130, 0, 130):
        for down in (-130, 0, 130):
            position = {"x": box["width"] / 2 + across, "y": box["height"] / 2 + down}
            frame.locator(".atlas-map").hover(position=position)
            seen.add(frame.locator(".atlas-tooltip b").text_content())
    for name in HOSTILE:
        user.find(name)
        assert frame.locator(".atlas-card b").text_content() == name
        assert name in frame.locator(".atlas-rank.selected").text_content()
        assert name in frame.locator(".atlas-chosen").text_content()
    user.press("Export")
    exported = user.open_file(user.download("HTML"))
    assert explorer_in(exported).locator(".atlas-card b").text_content() == HOSTILE[-1]
    assert not exported.evaluate("window.hacked") and not user.page.locator("iframe").count()
    user.page.keyboard.press("Escape")
    user.press("Clear the selection")
    assert seen == set(HOSTILE)
    user.go("Spillovers")
    assert "most" in click_unit(user.map())
    assert not any(each.evaluate("window.hacked") for each in user.page.frames)
    assert not user.page.get_by_test_id("stMain").locator("img, a[href*=invalid]").count()


@pytest.mark.slow
def test_china_from_its_raw_files(user, reference_data):
    folder = reference_data / "files" / "china_sf_stata_gbk"
    start_with(user, folder / "chnempirical.dta", folder / "bou2_4p.zip")
    user.see("30 units, each joined")
    user.go("Weights")
    user.see("1 island")
    user.click("Links by hand")
    user.choose("One unit", "海南省")
    user.choose("Other unit", "广东省")
    user.press("Add link")
    user.see("130 links")
    user.go("Model")
    user.choose("Determinants of inefficiency", "trade")
    user.fit()
    user.go("Efficiency")
    assert_coloured(user.map(), 6)


@pytest.mark.slow
def test_europe_from_its_raw_files(user, reference_data):
    folder = reference_data / "files" / "eu_nuts2_production"
    start_with(user, folder / "gdp_european_regions.csv", folder / "shape_European_regions.zip")
    user.see("No shape matches 1 unit")
    user.see("likely DEC0")
    user.press("Confirm the likely match")
    user.see("242 units, each joined")
    user.go("Model")
    user.fit()
    user.go("Efficiency")
    assert_coloured(user.map(), 5)
