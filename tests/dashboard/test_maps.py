import pandas as pd
import pytest
from matplotlib import image
from playwright.sync_api import expect

from tests.dashboard.test_journeys import assert_coloured


@pytest.mark.slow
def test_generators_alone_and_the_print_preview(user):
    user.sample("US states")
    user.go("Spillovers")
    user.press("Style")
    user.choose("Colour", "Only above 0")
    user.fill("Centers to outline", 3)
    user.page.keyboard.press("Escape")
    legend = user.map().locator(".atlas-legend")
    expect(legend).to_contain_text("up to 0 (22)")
    expect(legend).to_contain_text("Center (3 strongest of 26)")
    assert_coloured(user.map(), 4)
    user.press("Print preview")
    user.fill("Width, cm", 12.7)
    user.click("Greyscale")
    user.choose("Periods", "1970")
    user.see("The panels share one set of classes")
    pixels = image.imread(user.download("Save PNG"))[..., :3]
    assert pixels.shape[1] == 1500 and (pixels.max(axis=2) - pixels.min(axis=2)).max() < 0.1
    user.press("Close")
    user.press("Export")
    assert image.imread(user.download("PNG")).shape[1] == 1500


@pytest.mark.slow
def test_what_if_maps_the_change_and_gives_its_numbers(user):
    user.sample("US public capital")
    user.go("What if")
    user.choose("to this variable", "Private capital")
    user.map().locator(".atlas-map").click()
    user.see("Changed: Kansas, by +")
    user.find("Colorado")
    user.see("in 2 units")
    user.map().locator(".atlas-map").click()
    user.see("when 0.1 is added to Private capital in 1 unit")
    expect(user.map().locator(".atlas-caption")).to_contain_text("Changed: Colorado, by +")
    expect(user.map().locator(".atlas-caption")).to_contain_text("95% interval")
    assert_coloured(user.map(), 2)
    last = pd.read_csv(user.download("Download CSV", nth=1)).query("period == 1986").set_index("unit")
    assert last["own"].idxmax() == "Colorado" and last.loc["Utah", "received"] > 100 * abs(
        last.loc["Maine", "received"]
    )


@pytest.mark.slow
def test_small_multiples_of_measures_and_fits(user):
    user.sample("US public capital")
    user.go("Model")
    user.click("Time trend")
    user.click("Period dummies")
    user.fit()
    user.go("Efficiency")
    user.slide(3)
    user.press("Print preview")
    user.choose("Small multiples of", "Fits")
    user.choose("Fits", "(1) ")
    drawing = user.download("Save SVG").read_text(encoding="utf-8")
    assert all(text in drawing for text in ("Efficiency, 1973", "<!-- (1) ", "<!-- (2) "))
    user.choose("Small multiples of", "Measures")
    user.choose("Measures", "Direct efficiency")
    drawing = user.download("Save SVG").read_text(encoding="utf-8")
    assert "<!-- 1973 -->" in drawing and "<!-- Direct efficiency -->" in drawing
