"""The model under each distribution of inefficiency, side by side."""

import streamlit as st

from dashboard.parts import jobs, links, steps
from dashboard.views.compare.side_by_side import show_fits
from dashboard.workspace import Workspace, basis
from sfcore.errors import InputError
from sfcore.results.result import FitResult
from sfcore.study.refits import under_each_distribution
from sfcore.study.study import Study
from sfcore.types import Progress, stage

_TITLE = "Fit the half-normal, truncated normal and exponential"


def show(workspace: Workspace) -> None:
    steps.need_model(workspace)
    try:
        studies = under_each_distribution(workspace.snapshot())
    except InputError as error:
        links.missing(str(error), "Model")
    if workspace.settings.frontier and workspace.settings.frontier.mean_determinants:
        st.caption("In the half-normal and the exponential, the determinants of the mean scale inefficiency.")
    kept = {_identity(saved.study): saved for saved in workspace.project.fits.values()}
    lacking = [each for each in studies if _identity(each) not in kept]
    if not lacking:
        headings = [each.model.distribution.capitalize() for each in studies]
        fits = [kept[_identity(each)] for each in studies]
        show_fits(workspace, dict(zip(headings, fits, strict=True)), "distributions")
        return

    def work(progress: Progress) -> list[FitResult]:
        share = 1 / len(lacking)
        return [
            each.fit(stage(progress, done * share, (done + 1) * share)) for done, each in enumerate(lacking)
        ]

    def keep(fits: list[FitResult]) -> None:
        shown = workspace.project.current
        for study, fit in zip(lacking, fits, strict=True):
            workspace.keep_fit(study, fit)
        workspace.project.current = shown or workspace.project.current

    if st.button(_TITLE, type="primary", disabled=jobs.busy(workspace)):
        jobs.start(workspace, "Fitting the distributions", work, keep)
    st.caption("Each is kept as a fit. If the slopes and rankings agree, the choice matters little.")


def _identity(study: Study) -> str:
    return basis(study, study.model)
