import pandas as pd
import pytest

from sfcore.study.samples import sample_folder
from tests.dashboard.test_journeys import assert_coloured


@pytest.mark.slow
def test_a_panel_of_countries_alone_reaches_a_map(user, tmp_path):
    panel = pd.read_csv(sample_folder("world-countries") / "panel.csv").drop(columns="isocode")
    panel["country"] = panel["country"].replace({"Japan": "Congo"})
    panel.to_csv(tmp_path / "countries.csv", index=False)
    user.press("Start a new study")
    user.upload("Panel:", tmp_path / "countries.csv")
    user.press("Use the built-in map of countries (matches 22 of 22)")
    user.see("No shape matches 1 unit: 'Congo'")
    user.choose("Congo", "Republic of the Congo")
    user.see("22 units, each joined to its place on the map")
    user.see("Borders follow Natural Earth")
    user.go("Model")
    user.click("How efficient is each unit")
    user.fit()
    user.go("Efficiency")
    assert_coloured(user.map(), 4)
