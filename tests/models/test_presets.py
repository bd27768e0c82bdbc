import re
from pathlib import Path

import numpy as np
import pytest

from sfcore.export.report import report_html
from sfcore.models.presets import PRESETS
from tests.helpers import blank_panel, study


@pytest.fixture(scope="module")
def base():
    rng = np.random.default_rng(0)
    frame = blank_panel(20, 6, rng).assign(group=lambda frame: frame["unit"] // 4)
    frame["y"] = frame["x"] + rng.normal(0, 0.2, 120) - np.abs(rng.normal(0.5 + 0.4 * frame["z"], 0.6))
    return study(
        {"panel.csv": frame.to_csv(index=False)},
        data={"path": "panel.csv", "unit": "unit", "period": "period"},
        weights={"W": {"kind": "group", "column": "group"}},
        frontier={"output": "y", "inputs": ["x"], "determinants": ["z"]},
        model={"standard_errors": "clustered"},
    )


@pytest.mark.parametrize("name", PRESETS)
def test_each_preset_fits_is_told_from_the_others_and_is_in_the_manual(base, name):
    model, frontier = PRESETS[name].applied(base.settings.model, base.settings.frontier, ["W"])
    assert [each for each in PRESETS if PRESETS[each].describes(model, frontier)] == [name]
    assert model.clustered and frontier.of_inefficiency == ["z"]
    if "determinants" not in model.description.options:  # the page sets them aside
        frontier = frontier.replace(determinants=[])
    assert base.changed(model=model, frontier=frontier).fit().converged
    assert f"**{name}**" in (Path(__file__).parents[2] / "docs" / "applied-models.md").read_text(
        encoding="utf-8"
    )


def test_the_report_states_the_model_and_its_marginal_effects(base):
    model, frontier = PRESETS["SDF-STE"].applied(base.settings.model, base.settings.frontier, ["W"])
    chosen = base.changed(
        model=model.replace(constant_returns=True), frontier=frontier.replace(determinants=["z"])
    )
    text = re.sub(r"\s+", " ", report_html(chosen, chosen.fit()).decode())
    for words in (
        r"N^+(\delta_0 + m_{it}\delta + (W_x m)_{it}\delta_W, "
        r"\sigma_u^2 e^{2(z_{it}\varphi + (W_x z)_{it}\varphi_W)})",
        "Its mean before truncation is linear in z (Battese and Coelli 1995)",
        "The spatial lags of z are determinants too",
        "We impose constant returns",
        "Stevenson, R. E. (1980)",
        "Marginal effects on inefficiency",
    ):
        assert words in text
