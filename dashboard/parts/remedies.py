"""A fit's checks and notices, each with a button that refits with its remedy."""

import streamlit as st

from dashboard.parts import jobs, steps, text
from dashboard.workspace import Workspace
from sfcore.errors import Notice, Setting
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
        parts.insert(0, f"the spatial terms {changes['spatial']}")
    family = f" as {changes['family']}" if "family" in changes else ""
    return f"Refit{family} with {' and '.join(parts)}"


def _button(workspace: Workspace, saved: SavedFit, notice: Notice) -> None:
    if notice.settings and st.button(
        _in_words(notice.settings), f"remedy:{notice.code}", disabled=jobs.busy(workspace)
    ):
        workspace.restore(saved)
        remedied = saved.study.remedied(notice).settings
        workspace.change(model=remedied.model, frontier=remedied.frontier)
        workspace.reset_widgets()
        steps.start_fit(workspace)


def show(workspace: Workspace, saved: SavedFit) -> None:
    fit = saved.result
    mendable = [notice for notice in fit.notices if notice.settings or notice.code in TITLES]
    for notice in mendable:
        with st.container(border=True):
            words, action = st.columns([7, 2], vertical_alignment="center")
            heading = f":orange[**{TITLES[notice.code]}.**] " if notice.code in TITLES else ""
            words.markdown(heading + text.plain(notice.words))
            with action:
                _button(workspace, saved, notice)
    if fit.checks is None:
        st.caption("This fit was saved without checks. Fit it again to run them.")
    elif fit.checks["passed"].all():
        st.success("No check fails. The Checks tab says what was tested.")
    text.notices(notice for notice in fit.notices if notice not in mendable)
