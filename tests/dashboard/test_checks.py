"""From a pooled fit to one that passes its checks, by the buttons beside them."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from sfcore.study.samples import sample_folder
from tests.dashboard.test_journeys import assert_coloured, start_with


def refit(user, label):
    user.page.get_by_role("button", name=label).click()
    expect(user.page.get_by_role("button", name=label)).to_have_count(0)
    user.see("Mean efficiency")


@pytest.mark.slow
def test_each_failed_check_has_a_button_that_mends_it(user):
    user.sample("US states")
    user.go("Spillovers")
    user.see("The centers mostly follow the weights")
    user.see("which is competition")
    user.choose("Measure", "Efficiency: performance")
    expect(user.map().locator(".atlas-title")).to_contain_text("due to performance")
    assert_coloured(user.map(), 6)
    user.go("Results")
    user.see("Clustered errors are 4.8 times larger")
    refit(user, "Refit with clustered errors")
    user.see("Standard errors are clustered by unit")
    user.see("What the remedy moved")
    rho = pd.read_csv(user.download("Download CSV")).set_index("term").loc["rho"]
    assert rho[["std_error_before", "std_error_now"]].astype(float).round(3).tolist() == [0.105, 0.324]
    refit(user, "Refit with fixed intercepts")
    user.press("Checks", "tab")
    user.see("Allowed for by the fixed intercepts")
    assert pd.read_csv(user.download("Download CSV", nth=1)).set_index("check")["passed"][:2].all()
    user.go("Model")
    assert user.field("Unit intercepts").input_value() == "Fixed"
    user.go("Compare")
    user.see("a Wald test on clustered errors")
    user.go("Results")
    assert "Out of date" not in user.text()


@pytest.mark.slow
def test_a_new_study_on_a_panel_starts_with_clustered_errors(user):
    start_with(user, sample_folder("us-states") / "panel.csv", sample_folder("us-states") / "states.zip")
    user.go("Model")
    assert user.field("Standard errors").input_value() == "Clustered by unit"
    user.choose("Unit intercepts", "Random")
    user.click("How efficient is each unit")
    assert user.field("Unit intercepts").input_value() == "Random"
    user.click("How much inefficiency comes from neighbours")
    expect(user.field("Standard errors")).to_be_disabled()
    user.click("How efficient is each unit")
    assert user.field("Standard errors").input_value() == "Clustered by unit"
    user.click("Estimation options")
    user.fill("Level of every interval", 0.9)
    user.fit()
    user.go("Efficiency")
    user.press("Ranking", "tab")
    user.see("with 90% intervals")
