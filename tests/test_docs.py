import re
import tomllib
from pathlib import Path

from sfcore import limits
from sfcore.cli import main
from sfcore.study.study_file import StudySettings
from tests.helpers import column
from tests.released.observe import study_keys

ROOT = Path(__file__).parent.parent
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(language):
    return [
        block for text in PAGES.values() for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    ]


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    assert all(StudySettings.from_dict(tomllib.loads(block)) for block in blocks("toml"))
    monkeypatch.chdir(tmp_path)
    assert main(["sample", "us-states", "--out", "."]) == 0
    for block in blocks("python"):
        exec(block, {})
    assert "945.9391" in capsys.readouterr().out


def test_every_key_is_documented():
    text = PAGES[ROOT / "docs" / "study-file.md"] + PAGES[ROOT / "docs" / "simulation.md"]
    keys = [key for section in study_keys().values() for key in section]
    assert not [key for key in keys if f"`{key}" not in text and f"\n{key} =" not in text]


def test_the_limits_are_stated_and_the_links_lead_somewhere():
    assert all(
        f"{value:,}" in PAGES[ROOT / "docs" / "inputs.md"]
        for name, value in vars(limits).items()
        if name.isupper()
    )
    assert not [
        link
        for path, text in PAGES.items()
        for link in re.findall(r"\]\(([^)#]+)", text)
        if not (path.parent / link).exists()
    ]


def test_before_you_publish_prints_what_the_fits_give(sample):
    study, page = sample("us-states")[0], PAGES[ROOT / "docs" / "before-you-publish.md"]
    for change in (
        {},
        {"standard_errors": "clustered"},
        {"unit_intercepts": "fixed"},
        {"period_dummies": True},
        {"spatial": "yx"},
    ):
        section = "frontier" if "period_dummies" in change else "model"
        study = study.changed(**{section: getattr(study.settings, section).replace(**change)})
        fit = study.fit()
        cells = [
            f"{column(fit)[term]:.3f} ({column(fit, 'std_error')[term]:.3f})" for term in ("log(pcap)", "rho")
        ]
        failed = ", ".join(f"`{each}`" for each in fit.checks.query("not passed")["check"]) or "None"
        assert f"| {' | '.join(cells).replace('-', '−')} | {failed} |" in page


def test_the_windows_commands_use_nothing_that_powershell_5_lacks():
    (commands,) = re.findall(
        r"```powershell\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S
    )
    assert "frontier-atlas" in commands and not re.search(r"&&|\|\||/bin/|python3", commands)
