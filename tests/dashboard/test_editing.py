"""Looking around, changing one's mind and coming back must lose nothing."""

import pytest

from sfcore.study.samples import sample_folder


@pytest.mark.slow
@pytest.mark.parametrize("title", ["World countries", "Bank branches"])
def test_visiting_pages_families_and_kinds_leaves_the_fit_current(user, title):
    user.sample(title)
    user.go("Data")
    user.go("Model")
    user.click("How efficient is each unit")
    user.click("Who spreads productivity growth")
    user.go("Weights")
    kind = user.field("Neighbours are").input_value()
    user.choose("Neighbours are", "Are listed in a file")
    user.go("Model")
    user.see("are not finished")
    user.go("Weights")
    user.choose("Neighbours are", kind)
    user.press("Manage")
    user.fill("Name", "renamed")
    user.press("Rename")
    user.page.keyboard.press("Escape")
    user.go("Results")
    assert "Out of date" not in user.text()


@pytest.mark.slow
def test_samples_do_not_displace_the_users_own_study(user):
    user.press("Start a new study")
    user.upload("Panel:", sample_folder("michigan-schools") / "panel.csv")
    for title in ("World countries", "Bank branches"):
        user.go("Start")
        user.sample(title)
    user.go("Start")
    user.press("Back to the previous study")
    user.see("550 units")
    user.go("Results")
    user.see("Out of date: the data")


@pytest.mark.slow
def test_checks_and_simulation_run_from_their_pages(user):
    user.sample("US states")
    user.go("Compare")
    user.press("Other weights", "tab")
    user.press("Refit under each")
    user.see("The best fit, by AIC")
    user.go("Diagnostics")
    user.press("Moran's I", "tab")
    user.see("The residuals are spatially correlated")
    user.press("Profile likelihood", "tab")
    user.press("Compute the profiles")
    user.see("Profile of gamma")
    user.go("Simulate")
    user.click("A lattice")
    user.fill("Replications", 10)
    user.press("Run the simulation")
    user.see("0 of 10 fits failed")
    user.go("Start")
    user.go("Simulate")
    assert user.field("Replications").input_value() == "10" and "Out of date" not in user.text()
