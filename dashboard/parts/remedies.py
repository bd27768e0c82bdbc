"""A fit's checks and notices, each with a button that refits with its remedy."""

import streamlit as st

from dashboard.parts import jobs, outputs, steps, text
from dashboard.workspace import Workspace
from sfcore.analysis.pairs import moved
from sfcore.design.labels import Labels
from sfcore.design.specification import Specification
from sfcore.errors import Notice, Setting
from sfcore.figures.maps.study_maps import unit_names
from sfcore.models.registry import FAMILIES
from sfcore.results.checks.verdicts import TITLES
from sfcore.study.project import SavedFit

_ACTIONS = {
    "standard_errors": "clustered errors",
    "mundlak": "Mundlak means",
    "period_dummies": "period dummies",
    "noise_determinants": "unequal noise",
    "row_sum_term": "the row-sum term",
    "balance": "a balanced subset",
}


def _in_words(settings: tuple[Setting, ...]) -> str:
    changes = {each.key: each.value for each in settings}
    parts = [words for key, words in _ACTIONS.items() if key in changes]
    if "unit_intercepts" in changes:
        parts.insert(0, f"{changes['unit_intercepts']} intercepts")
    if "spatial" in changes:
        parts.insert(0, Specification.named(str(changes["spatial"])).words)
    family = f" as a {FAMILIES[str(changes['family'])].short_title}" if "family" in changes else ""
    return f"Refit{family} with {' and '.join(parts)}"


def _button(workspace: Workspace, saved: SavedFit, notice: Notice) -> None:
    if notice.settings and st.button(
        _in_words(notice.settings), f"remedy:{notice.code}", disabled=jobs.busy(workspace), wrap=True
    ):
        workspace.restore(saved)
        remedied = saved.study.remedied(notice).settings
        workspace.change(model=remedied.model, frontier=remedied.frontier)
        workspace.choices["remedy"] = {"from": workspace.project.current, "to": remedied}
        workspace.reset_widgets()
        steps.start_fit(workspace)


def _what_moved(workspace: Workspace, saved: SavedFit) -> None:
    """Beside the fit that this one is the remedy of."""
    remedy, settings = workspace.choices.get("remedy", {}), saved.study.settings
    before = workspace.project.fits.get(remedy.get("from", ""))
    if before is None or (remedy["to"].model, remedy["to"].frontier) != (settings.model, settings.frontier):
        return
    with st.expander("What the remedy moved", expanded=True):
        outputs.table(
            moved(before.result, saved.result), "moved", labels=Labels(saved.result.frontier), height=460
        )


def show(workspace: Workspace, saved: SavedFit) -> None:
    fit = saved.result
    _what_moved(workspace, saved)
    mendable = [notice for notice in fit.notices if notice.settings or notice.code in TITLES]
    for notice in mendable:
        with st.container(border=True):
            words, action = st.columns([7, 2], vertical_alignment="center")
            heading = f":orange[**{TITLES[notice.code]}.**] " if notice.code in TITLES else ""
            words.markdown(heading + text.message(notice.words))
            with action:
                _button(workspace, saved, notice)
    if fit.checks is None:
        st.caption("This fit was saved without checks. Fit it again to run them.")
    else:
        passed = fit.checks["check"][fit.checks["passed"]]
        st.markdown(" ".join(f":green-badge[:material/check: {TITLES[code]}]" for code in passed))
    text.notices((notice for notice in fit.notices if notice not in mendable), names=unit_names(saved.study))
