"""A family is one module and one line in the registry, and nothing else needs to know its name."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import sfcore
from dashboard.workspace import Workspace
from sfcore.cli import main
from sfcore.models.options import CONTROLS, ModelOptions
from sfcore.models.registry import FAMILIES, option_table
from sfcore.models.settings import ModelSettings
from sfcore.settings.frontier import FrontierSettings
from sfcore.study.bundle import gathered
from tests.helpers import column
from tests.models.toy import Toy

ROOT = Path(__file__).parents[2]


@pytest.fixture
def toy_study(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, Toy.name, Toy())
    main(["sample", "us-states", "--out", str(tmp_path)])
    path = tmp_path / "study.toml"
    before_determinants = path.read_text(encoding="utf-8").split("determinants")[0]
    path.write_text(f'{before_determinants}[model]\nfamily = "toy"\n', encoding="utf-8")
    return path


def test_a_toy_family_fits_from_a_study_and_gets_a_report(toy_study, tmp_path):
    study = sfcore.load_study(toy_study)
    design = study.design()
    assert list(column(study.fit(), block="frontier").values()) == pytest.approx(
        np.linalg.solve(design.x.T @ design.x, design.x.T @ design.y)
    )
    out = tmp_path / "out"
    assert main(["fit", str(toy_study), "--report", "--out", str(out)]) == 0
    assert json.loads((out / "result.json").read_text())["family"] == "toy"
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "We fit the corrected least-squares frontier by ordinary least squares." in report
    assert (out / "maps" / "efficiency.png").exists()
    for command in (["table"], ["simulate", "--replications", "3"]):
        assert main([*command, str(toy_study), "--out", str(out)]) == 0
    with pytest.raises(sfcore.InputError, match="'toy' takes no 'starts'"):
        ModelSettings(family="toy", starts="quick")


def model_page():
    import streamlit as st

    from dashboard.views.model import page as model

    model.show(st.session_state["workspace"])


def test_a_toy_family_appears_on_the_model_page_with_its_option(toy_study):
    workspace = Workspace()
    workspace.start_study(gathered(sfcore.load_sample("us-states")))
    page = AppTest.from_function(model_page, default_timeout=60)
    page.session_state["workspace"] = workspace
    page.run()
    assert page.radio[0].options[-1] == Toy.question
    page.radio[0].set_value("toy").run()
    next(each for each in page.selectbox if each.label == "Mundlak means").select_index(1).run()
    assert not page.exception and not page.error and r"\geq 0" in page.latex[0].value
    assert any(name.startswith("mean:") for name in column(workspace.study.fit()))


def test_few_files_outside_the_models_name_a_family():
    names = re.compile("|".join(map(re.escape, FAMILIES)).replace("bayes", r"\bbayes\b"))
    sources = [
        path
        for folder in ("sfcore", "dashboard", "tools")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".jinja", ".js") and ROOT / "sfcore" / "models" not in path.parents
    ]
    naming = [path.name for path in sources if names.search(path.read_text(encoding="utf-8"))]
    assert len(sources) > 50 and len(naming) <= 4, naming


def test_every_option_of_a_family_is_a_key_that_a_page_can_offer():
    for family in FAMILIES.values():
        assert set(family.options) <= {"spatial", "constraints", *CONTROLS, *FrontierSettings.model_fields}
    assert set(ModelOptions.model_fields) == {"family", "weights", "spatial", "constraints", *CONTROLS}


def test_the_manual_prints_the_table_of_options():
    manual = (ROOT / "docs" / "study-file.md").read_text(encoding="utf-8")
    assert not [row for row in option_table() if f"| {' | '.join(row)} |" not in manual]
