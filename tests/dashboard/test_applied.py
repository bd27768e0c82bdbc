"""Presets, distributions, constraints, marginal effects, and weights that change over time."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.dashboard.test_journeys import assert_coloured


@pytest.mark.slow
def test_a_preset_leads_to_marginal_effects_and_compared_distributions(user):
    user.sample("US states")
    user.go("Model")
    expect(user.field("Known model")).to_have_value("SDF-CSD")
    user.choose("Known model", "Battese-Coelli 1995")
    user.see("Determinants of mean inefficiency")
    user.click("Controls, lags, constraints and labels")
    for slope in ("log(pc)", "log(emp)"):
        user.choose("Constrain the slopes of", slope)
    user.fill("Sum to", 0.9)
    user.press("Add the constraint")
    user.see("β[log(pc)] + β[log(emp)] = 0.9")
    user.fit()
    user.see("the constraints hold")
    user.press("Determinants", role="tab")
    user.see("Total effect of unemp on expected inefficiency")
    user.see("nearly the same in every unit")
    assert_coloured(user.map(), 2)
    user.go("Compare")
    user.press("Distributions", role="tab")
    user.press("Fit the half-normal, truncated normal and exponential")
    user.see("Rank correlations")
    assert all(words in user.text() for words in ("Half-normal", "Truncated-normal", "Exponential"))


@pytest.mark.slow
def test_the_weights_page_follows_the_period(user):
    user.sample("US states")
    user.go("Weights")
    user.choose("Neighbours are units that", "Are alike in a variable")
    user.choose("Variable", "unemp")
    user.fill("Only the most alike", 2)
    user.click("A matrix for each period")
    user.see("In 1986:")
    assert user.text().count("at distance zero") == 1
    user.find("Texas")
    card = user.map().locator(".atlas-card")
    late = card.inner_text()
    user.slide(0)
    user.see("In 1970:")
    assert card.inner_text().split("Neighbours, with")[1] != late.split("Neighbours, with")[1]
    user.press("Export weights")
    edges = pd.read_csv(user.download("Edge list of all periods"))
    assert edges.groupby(["period", "from"])["weight"].sum().tolist() == pytest.approx([1] * 48 * 17)
