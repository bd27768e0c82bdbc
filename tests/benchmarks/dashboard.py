"""The dashboard on 3,100 polygons with ragged borders, timed in Chromium from the click to the drawn page."""

import statistics
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import shapely
from playwright.sync_api import expect

from sfcore.files import make_zip
from tests.benchmarks.fits import drawn, within
from tests.dashboard import driver

STUDY = """
data = { path = "panel.csv", unit = "unit", period = "period" }
geometry = { path = "map.gpkg", key = "id" }
weights.W.kind = "queen"
frontier = { output = "y", inputs = ["x"], determinants = ["z"], trend = true }
"""
# What shows that each page is there.
LANDMARKS = {
    "Data": "Panel as understood", "Weights": "Number of neighbours", "Model": "least-squares residuals",
    "Results": "Download CSV", "Efficiency": "Kernel densities", "Spillovers": "Centers, largest first",
    "Compare": "Fit all 20", "Export": "Tables for the paper",
}  # fmt: skip
SLIDE = """async (slider, position) => {
    const started = performance.now();
    slider.value = position;
    slider.dispatchEvent(new Event('input'));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - started) / 1000;
}"""


def write_study(folder):
    design, _ = drawn((50, 62), 10)
    boxes = shapely.segmentize(
        [shapely.box(c, r, c + 1, r + 1) for r in range(50) for c in range(62)], 1 / 16
    )
    ragged = shapely.transform(
        boxes,
        lambda xy: (
            (xy + 0.02 * np.sin(23 * xy[:, ::-1]) + 0.2 * np.sin(xy[:, ::-1])) * [0.8, 0.4] + [-120, 28]
        ),
    )
    geopandas.GeoDataFrame({"id": range(1, 3101)}, geometry=ragged, crs=4326).to_file(folder / "map.gpkg")
    panel = design.labels().assign(y=design.y, x=design.x[:, 1], z=design.z[:, 0]).to_csv(index=False)
    files = {
        "study.toml": STUDY.encode(),
        "panel.csv": panel.encode(),
        "map.gpkg": (folder / "map.gpkg").read_bytes(),
    }
    (folder / "study.zip").write_bytes(make_zip(files))
    return folder / "study.zip"


def visit(user, name):
    """Seconds until the page's content is there, and until its map is drawn."""
    link = user.page.get_by_test_id("stSidebarNav").get_by_role("link", name=name)
    link.hover()
    started = time.perf_counter()
    link.click()
    user.page.wait_for_function(
        "text => document.body.textContent.includes(text)", arg=LANDMARKS[name], polling=20
    )
    shown = time.perf_counter() - started
    if name in ("Weights", "Efficiency", "Spillovers"):
        drawn_map = "() => document.querySelector('iframe')?.contentDocument?.body?.dataset.drawn"
        user.page.wait_for_function(drawn_map, polling=20)
    drawn_after = time.perf_counter() - started
    user.settle()
    return shown, drawn_after


def dashboard():
    with tempfile.TemporaryDirectory() as folder, driver.serving(folder) as url, driver.chromium() as browser:
        user = driver.User(browser, url, folder)
        user.upload("Open a project", write_study(Path(folder)))
        user.see("3,100 units")
        user.go("Model")
        user.fit()
        order = ["Efficiency", "Compare", "Spillovers", "Data", "Weights", "Model", "Export", "Results"]
        first, later = ({name: visit(user, name) for name in order} for _ in range(2))
        visit(user, "Efficiency")
        slider = user.map().locator("input[type=range]")
        change = statistics.median(slider.evaluate(SLIDE, position) for position in range(9))
        expect(user.map().locator("output")).to_have_text("9")
    yield within("Dashboard, 3,100 polygons: first efficiency map", 2, first["Efficiency"][1])
    yield within("Dashboard: slowest map, first visit", 2, max(times[1] for times in first.values()))
    yield within("Dashboard: period change", 0.1, change)
    for visits, times in (("first visit", first), ("later visit", later)):
        slowest = max(times, key=lambda name: times[name][0])
        yield within(f"Dashboard: slowest page change, {visits} ({slowest})", 1, times[slowest][0])


CASES = {"dashboard": dashboard}
