import pytest

from tests.export.readers import excel_cells, word_cells
from tests.helpers import HOSTILE


@pytest.mark.slow
def test_a_label_reaches_the_fit_and_its_tables_without_a_refit(user):
    user.sample("US states")
    user.go("Model")
    user.click("Controls, lags, constraints and labels")
    # The next expander is inside this one, which must have finished opening.
    user.page.wait_for_function(
        "[...document.querySelectorAll('details')].every((each) => !each.getAnimations().length)"
    )
    user.click("Labels for tables and figures")
    user.fill("Label of log(pcap)", "Public capital")
    user.fill("Label of unemp", HOSTILE[2])
    user.go("Results")
    user.see(f"Inefficiency rises with {HOSTILE[2]}")
    assert "Out of date" not in user.text()
    user.press("Other formats")
    assert {"Public capital", "< 0.001", HOSTILE[2]} <= set(word_cells(user.download("Word")))
    user.page.keyboard.press("Escape")
    user.go("Export")
    user.choose("Table", "Descriptive statistics")
    assert {"Public capital", "816"} <= set(word_cells(user.download("Word")))
    user.choose("Table", "Rankings")
    assert "Wyoming" in excel_cells(user.download("Excel", nth=1))
