"""Start the dashboard and drive it in Chromium as a user would, with every outside request blocked."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
PLACES = (
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "C:/Program Files/Google/Chrome/Application/chrome.exe",
)
PATIENCE = 60_000  # ms
expect.set_options(timeout=PATIENCE)


def find_chromium():
    found = [os.environ.get("CHROMIUM"), *map(shutil.which, NAMES), *PLACES]
    return next((path for path in found if path and Path(path).exists()), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def serving(folder, command=(sys.executable, "-m", "dashboard.launcher"), port=None):
    """The dashboard's URL. It runs in `folder`, and keeps its log and autosaves there.

    It ends by being killed.
    """
    port = port or free_port()
    with Path(folder, "server.log").open("w") as log:
        server = subprocess.Popen(
            [*command, "--port", str(port), "--no-browser"],
            cwd=folder,
            env=os.environ | {"FRONTIER_ATLAS_HOME": str(folder)},
            stdout=log,
            stderr=log,
        )
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                    break
            time.sleep(0.1)
        assert server.poll() is None, Path(folder, "server.log").read_text()
        yield f"http://localhost:{port}"
    finally:
        server.kill()
        server.wait()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


class User:
    """One person, with a browser profile of their own."""

    def __init__(self, browser, url, folder, scheme="light", height=768):
        self.url, self.folder, self.outside, self.script_errors = url, Path(folder), [], []
        self.context = browser.new_context(viewport={"width": 1366, "height": height}, color_scheme=scheme)
        self.context.set_default_timeout(PATIENCE)
        self.context.route(re.compile(r"^(https?|wss?)://(?!localhost[:/])"), self._block)
        self.page = self._new_page()
        self.page.goto(url)
        self.see("Or try a sample")

    def _new_page(self):
        page = self.context.new_page()
        page.on("pageerror", lambda error: self.script_errors.append(str(error)))
        return page

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def settle(self):
        """Wait until the script has stopped running, and stays stopped."""
        self.page.wait_for_function(
            """() => {
                const app = document.querySelector('[data-testid=stApp]');
                const busy = document.querySelector('[data-testid=stSkeleton], [data-testid=stProgress]');
                const idle = app?.dataset.testScriptState === 'notRunning' && !busy;
                window.idleFor = idle ? (window.idleFor || 0) + 1 : 0;
                return window.idleFor > 7 && !(window.idleFor = 0);
            }""",
            polling=50,
        )
        expect(self.page.get_by_text("Something went wrong inside")).to_have_count(0, timeout=1)

    def see(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()
        self.settle()

    def text(self):
        return self.page.get_by_test_id("stMain").inner_text().replace("\u2060", "")

    def go(self, page):
        self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=page).click()
        expect(
            self.page.get_by_role("heading", name="Frontier Atlas" if page == "Start" else page).first
        ).to_be_visible()
        self.settle()

    def press(self, label, role="button", nth=0):
        self.page.get_by_role(role, name=label).locator("visible=true").nth(nth).click()
        self.settle()

    def click(self, text):
        self.page.get_by_text(text).locator("visible=true").first.click()
        self.settle()

    def field(self, label):
        return self.page.get_by_label(label).and_(self.page.locator("input")).locator("visible=true").first

    def choose(self, label, option):
        """Pick from a drop-down or a multiple choice, or enter a new value in one that takes them."""
        self.field(label).evaluate("field => field.scrollIntoView({block: 'center'})")
        self.page.wait_for_timeout(150)  # scrolling closes an open list
        self.field(label).click()
        self.field(label).fill(option)
        listed = self.page.get_by_role("option", name=option, exact=True)
        others = self.page.get_by_role("option", name=option)
        expect(others.first).to_be_visible()
        (listed if listed.count() else others).first.click()
        self.settle()
        if self.page.get_by_role("listbox").count():
            self.page.keyboard.press("Escape")

    def clear(self, label):
        self.page.get_by_test_id("stMultiSelect").filter(has_text=label).first.get_by_label(
            "Clear all"
        ).click()
        self.settle()

    def fill(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")
        self.settle()

    def upload(self, label, *paths):
        self.page.get_by_test_id("stFileUploader").filter(has_text=label).locator(
            "input[type=file]"
        ).set_input_files(paths)
        self.page.wait_for_timeout(500)
        self.settle()

    def sample(self, title):
        self.page.get_by_role("button", name=title).click()
        self.page.wait_for_url("**/efficiency")
        self.see("Densities compared")

    def fit(self):
        self.page.get_by_role("button", name="Fit model").click()
        self.page.wait_for_url("**/results")
        self.see("Mean efficiency")

    def download(self, label, nth=0):
        with self.page.expect_download() as pending:
            self.page.get_by_role("button", name=label).locator("visible=true").nth(nth).click()
        path = self.folder / pending.value.suggested_filename
        pending.value.save_as(path)
        return path

    def map(self):
        return explorer_in(self.page)

    def find(self, name):
        self.map().get_by_role("searchbox").fill(name)
        self.page.keyboard.press("Enter")

    def slide(self, position):
        self.map().get_by_role("slider").fill(str(position))

    def open_file(self, path):
        page = self._new_page()
        page.goto(Path(path).as_uri())
        return page


def explorer_in(page):
    explorer = page.locator(".atlas[data-drawn]")
    expect(explorer).to_be_visible()
    return explorer


def painted(explorer, canvas=".atlas-fills", least=40):
    """The colours that cover at least so many pixels of a canvas."""
    return set(
        explorer.locator(canvas).first.evaluate(
            """async (canvas, least) => {
                await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
                const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
                const counts = {};
                for (let i = 0; i < pixels.length; i += 4) {
                    if (pixels[i + 3] < 255) continue;
                    const colour = `rgb(${pixels[i]}, ${pixels[i + 1]}, ${pixels[i + 2]})`;
                    counts[colour] = (counts[colour] || 0) + 1;
                }
                return Object.keys(counts).filter((colour) => counts[colour] >= least);
            }""",
            least,
        )
    )


def legend_colours(explorer):
    return explorer.locator(".atlas-legend i:not(.mark)").evaluate_all(
        "swatches => swatches.map(each => each.style.background)"
    )
