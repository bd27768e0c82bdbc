"""The public API: its names, its docstrings and their examples."""

import doctest
import inspect
import shutil
from pathlib import Path

import pytest

import sfcore
from sfcore.cli import main
from tests.helpers import HOSTILE

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1.atlas"
PUBLIC = {
    "Cancelled": "",
    "FitResult": "summary tidy family aic bic coefficients efficiency elasticities tests checks effects "
    "unit_effects growth centers",
    "InputError": "",
    "Notice": "text",
    "SavedProject": "",
    "Study": "fit weights panel compare",
    "Weights": "from_matrix matrix islands tidy summary",
    "build_weights": "",
    "fit": "",
    "load_project": "",
    "load_sample": "",
    "load_study": "",
}


def test_the_public_names():
    assert sorted(sfcore.__all__) == list(PUBLIC)
    assert all(getattr(sfcore, name).__name__ == name for name in PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_docstrings_and_examples_that_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["sample", "us-states", "--out", "us"])
    shutil.copy(FORMAT_1, "project.atlas")
    item = getattr(sfcore, name)
    assert not [member for member in PUBLIC[name].split() if not inspect.getdoc(getattr(item, member))]
    if inspect.isfunction(item):
        assert not [each for each in inspect.signature(item).parameters if f"{each}:" not in item.__doc__]
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(item, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures


def test_a_saved_project_gives_its_fits_and_their_studies(tmp_path):
    project = sfcore.load_project(FORMAT_1)
    assert len(project.fits) == 5 and all(
        isinstance(each, sfcore.FitResult) for each in project.fits.values()
    )
    name, fit = next(iter(project.fits.items()))
    assert project.studies[name].fit().loglik == pytest.approx(fit.loglik, abs=1e-6)
    with pytest.raises(sfcore.InputError, match="no project file"):
        sfcore.load_project(tmp_path / "absent.atlas")


def test_a_fit_shows_in_a_notebook_as_a_table_whose_text_stays_text(hostile):
    fit = hostile[1]
    shown = fit._repr_html_()
    assert "<table" in shown and f"{fit.coefficients['estimate'][1]:.5g}" in shown
    assert "&lt;b&gt;x&lt;/b&gt;" in shown and "<b>x" not in shown and HOSTILE[1] not in shown
    assert repr(fit) == "<FitResult sar-sf y: 9 units, 6 periods>"
