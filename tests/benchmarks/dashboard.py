"""The dashboard on polygons with ragged borders, timed in Chromium from the click to the drawn page."""

import statistics
import tempfile
import time
from contextlib import contextmanager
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
    "Results": "Download CSV", "Efficiency": "Densities compared", "Spillovers": "Centers, largest first",
    "Compare": "Fit all 20", "Export": "Tables for the paper",
}  # fmt: skip
DRAWN = """() => [...document.querySelectorAll('[data-testid=stMain] div')].some(
    (each) => each.shadowRoot?.querySelector('.atlas[data-drawn]'))"""
# Each is timed from the event until the browser has drawn the next frame.
TIMED = """async (target, number) => {
    const { left, top, width, height } = target.getBoundingClientRect();
    const at = (share) => ({ clientX: left + share * width, clientY: top + height / 2, bubbles: true });
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    const started = performance.now();
    ACTION
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - started) / 1000;
}"""
ACTIONS = {
    "period change": (
        "input[type=range]",
        "target.value = number; target.dispatchEvent(new Event('input'));",
    ),
    "selection by a click": (
        ".leaflet-container",
        "target.dispatchEvent(new MouseEvent('click', at(0.3 + number / 25)));",
    ),
    "selection of a class": (".atlas-legend", "target.children[number % 5].click();"),
}


def write_study(folder, rows, columns):
    design, _ = drawn((rows, columns), 10)
    boxes = shapely.segmentize(
        [shapely.box(c, r, c + 1, r + 1) for r in range(rows) for c in range(columns)], 1 / 16
    )
    ragged = shapely.transform(
        boxes,
        lambda xy: (
            (xy + 0.02 * np.sin(23 * xy[:, ::-1]) + 0.2 * np.sin(xy[:, ::-1])) * [50 / columns, 20 / rows]
            + [-120, 28]
        ),
    )
    geopandas.GeoDataFrame({"id": range(1, len(boxes) + 1)}, geometry=ragged, crs=4326).to_file(
        folder / "map.gpkg"
    )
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
        user.page.wait_for_function(DRAWN, polling=20)
    drawn_after = time.perf_counter() - started
    user.settle()
    return shown, drawn_after


@contextmanager
def fitted(rows, columns):
    with tempfile.TemporaryDirectory() as folder, driver.serving(folder) as url, driver.chromium() as browser:
        user = driver.User(browser, url, folder)
        user.context.set_default_timeout(300_000)
        user.upload("Open a project", write_study(Path(folder), rows, columns))
        user.see(f"{rows * columns:,} units")
        user.go("Model")
        user.fit()
        yield user


def interactions(user, size, target):
    for name, (selector, action) in ACTIONS.items():
        times = []
        for number in range(9):
            times.append(user.map().locator(selector).evaluate(TIMED.replace("ACTION", action), number))
            user.page.wait_for_timeout(300)
            user.settle()
        yield within(f"Explorer, {size} polygons: {name}", target, statistics.median(times))
    expect(user.map().locator("output")).to_have_text("9")
    expect(user.map().locator(".atlas-chosen")).to_contain_text("Their mean is")


def dashboard():
    with fitted(50, 62) as user:
        order = ["Efficiency", "Compare", "Spillovers", "Data", "Weights", "Model", "Export", "Results"]
        first, later = ({name: visit(user, name) for name in order} for _ in range(2))
        yield within("Explorer, 3,100 polygons: first map", 1.5, first["Efficiency"][1])
        visit(user, "Efficiency")
        yield from interactions(user, "3,100", 0.05)
    yield within("Dashboard: slowest map, first visit", 2, max(times[1] for times in first.values()))
    for visits, times in (("first visit", first), ("later visit", later)):
        slowest = max(times, key=lambda name: times[name][0])
        yield within(f"Dashboard: slowest page change, {visits} ({slowest})", 1, times[slowest][0])


def large_explorer():
    with fitted(150, 200) as user:
        yield within("Explorer, 30,000 polygons: first map", 6, visit(user, "Efficiency")[1])
        yield from interactions(user, "30,000", 0.2)


CASES = {"dashboard": dashboard, "large-explorer": large_explorer}
