"""Studies and projects, saved and opened again."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sfcore
from sfcore.cli import main
from sfcore.export.report import report_html
from sfcore.export.results import result_files
from sfcore.figures.maps.study_maps import canvas_of
from sfcore.files import make_zip, unzip
from sfcore.study.bundle import gathered, open_bundle, study_bundle
from sfcore.study.project import Analysis, Project, SavedFit
from tests.helpers import column

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format-1.atlas"


def test_the_study_bundle_and_its_script_give_the_same_numbers(hostile, tmp_path):
    found, fit = hostile
    content = study_bundle(found)
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    assert main(["fit", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out"), "--report"]) == 0
    assert json.loads((tmp_path / "out" / "result.json").read_text())["loglik"] == fit.loglik
    assert (tmp_path / "out" / "report.html").exists() and (
        tmp_path / "out" / "maps" / "growth-centers.pdf"
    ).exists()
    script = subprocess.run(
        [sys.executable, "-X", "utf8", tmp_path / "fit.py"], capture_output=True, check=True
    )
    assert script.stdout.decode().strip().splitlines() == fit.summary().splitlines()
    assert open_bundle({"study.zip": content}).fit().loglik == fit.loglik


def test_an_uploaded_study_reaches_no_file_but_those_given(tmp_path):
    (tmp_path / "private.csv").write_text("id,x\na,1\n")
    for path in (str(tmp_path / "private.csv"), "../private.csv", "http://example.invalid/private.csv"):
        with pytest.raises(sfcore.InputError, match="not among the files given"):
            open_bundle({"study.toml": f"[data]\npath = {json.dumps(path)}\nunit = 'id'\n".encode()})


def test_a_project_comes_back_whole_without_a_refit(sample, monkeypatch):
    fits = {
        name: SavedFit(gathered(sample(name)[0]), sample(name)[1]) for name in ("us-states", "bank-branches")
    }
    current = fits["us-states"].study
    analyses = {
        "comparison": Analysis(
            "basis", {"table": current.compare().table}, {"reason": "text"}, sample("us-states")[1].notices
        )
    }
    content = Project(current.settings, current.source_files(), fits, "us-states", analyses).to_bytes()
    monkeypatch.setattr("sfcore.results.fitting.estimate", None)
    back = Project.from_bytes(content, "p.atlas")
    assert (back.settings, back.files, back.current) == (
        current.settings,
        current.source_files(),
        "us-states",
    )
    assert back.analyses["comparison"].tables["table"].equals(analyses["comparison"].tables["table"])
    for name, saved in fits.items():
        assert result_files(back.fits[name].result) == result_files(saved.result)
        assert canvas_of(back.fits[name].study).names == canvas_of(saved.study).names


def test_a_damaged_or_newer_project_gets_a_clear_message():
    content = FORMAT_1.read_bytes()
    members = unzip(content, "p")
    newer = members["project.json"].replace(b'"format_version": 1', b'"format_version": 99', 1)
    blob = next(name for name in members if name.startswith("blobs/"))
    cases = {
        "newer Frontier Atlas": make_zip({**members, "project.json": newer}),
        "checksum": make_zip({**members, blob: members[blob] + b"1"}),
        "damaged": content[: len(content) // 2],
        "not a Frontier Atlas project": make_zip({"a.txt": b""}),
    }
    for message, changed in cases.items():
        with pytest.raises(sfcore.InputError, match=message):
            Project.from_bytes(changed, "p.atlas")


def test_the_format_2_project_opens_whole():
    """Never save this fixture again."""
    project = sfcore.load_project(FORMAT_1.with_name("format-2.atlas"))
    pooled, fixed = project.fits.values()
    remedies = {each.code: each.settings for each in pooled.notices}
    assert remedies["unit-heterogeneity"] == (("model", "unit_intercepts", "fixed"),)
    assert fixed.model.clustered and fixed.findings and fixed.weights["border"]["normalize"] == "spectral"
    for name, fit in project.fits.items():
        again = project.studies[name].fit()
        assert column(again, "std_error") == pytest.approx(column(fit, "std_error"), rel=1e-4)
        assert b"Alabama" in report_html(project.studies[name], fit)


def test_the_format_1_project_opens_whole():
    """Never save this fixture again: it stands for users' files. Add another for each new format."""
    project = Project.from_bytes(FORMAT_1.read_bytes(), FORMAT_1.name)
    assert [saved.result.family for saved in project.fits.values()] == [
        "sdf-csd",
        "sar-sf",
        "stsfa",
        "bayes",
        "multi-network",
    ]
    assert len(project.analyses["comparison"].tables["table"]) == 20 and set(project.settings.weights) == {
        "border",
        "nearest",
    }
    for saved in project.fits.values():
        assert b"Alabama" in report_html(saved.study, saved.result)
        if saved.result.family != "bayes":
            assert column(saved.study.fit()) == pytest.approx(column(saved.result), rel=1e-4, nan_ok=True)
