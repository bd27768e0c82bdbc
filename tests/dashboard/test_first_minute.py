from playwright.sync_api import expect

from sfcore.study.samples import sample_folder
from tests.dashboard.test_journeys import assert_coloured


def fit_first_model(user):
    user.page.get_by_role("button", name="Fit a first model").click()
    user.page.wait_for_url("**/efficiency")
    assert_coloured(user.map(), 5)
    user.settle()
    assert "This fit fails" not in user.text() and "Out of date" not in user.text()


def test_the_china_files_reach_a_map_with_differences_in_one_click(user, reference_data):
    folder = reference_data / "files" / "china_sf_stata_gbk"
    user.upload("Drop your files", folder / "bou2_4p.zip")
    user.see("There is a map but no panel")
    user.upload("Drop your files", folder / "chnempirical.dta")
    user.see("30 units by prov, in 21 periods")
    user.see("by ADCODE99, with a shape for each unit")
    assert_coloured(user.map(), 1)
    fit_first_model(user)
    user.see("This model was chosen among 2")
    user.see("An elasticity has the wrong sign")
    user.go("Spillovers")
    user.page.get_by_role("button", name="Fit a model with neighbours' output").click()
    assert_coloured(user.map(), 4)


def test_a_panel_of_countries_alone_reaches_it_in_two(user):
    user.upload("Drop your files", sample_folder("world") / "panel.csv")
    user.press("Use the built-in map of countries (matches 144 of 144)")
    expect(user.page.get_by_role("button", name="Fit a first model")).to_be_enabled()
    user.choose("With which inputs?", "log(rnna)")
    fit_first_model(user)


def test_an_id_that_a_spreadsheet_made_a_date_is_a_question(user, reference_data):
    folder = reference_data / "files" / "eu_nuts2_production"
    user.upload("Drop your files", folder / "gdp_european_regions.csv", folder / "shape_European_regions.zip")
    user.see("No shape matches 1 unit: 'Dec-00' (perhaps 'DEC0')")
    user.press("Pair as suggested")
    user.see("with a shape for each unit")
    assert_coloured(user.map(), 1)


def test_a_file_in_the_wrong_slot_is_a_question(user):
    folder = sample_folder("us-states")
    user.press("Start a new study")
    user.upload("Panel:", folder / "states.zip")
    user.see("'states.zip' is a map")
    user.upload("Panel:", folder / "panel.csv")
    user.upload("Map (optional)", folder / "panel.csv")
    user.see("Which two columns hold the coordinates?")
    assert "joined to its place" not in user.text()
