"""The parametric bootstrap of the fit that is shown, for the Results and Spillovers pages."""

from dataclasses import replace

import streamlit as st

from dashboard.parts import jobs, outputs
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.analysis.simulation import bootstrap
from sfcore.design.labels import Labels
from sfcore.results.result import FitResult
from sfcore.study.project import SavedFit


def bootstrap_panel(workspace: Workspace, saved: SavedFit) -> None:
    fit, project, name = saved.result, workspace.project, str(workspace.project.current)
    st.markdown(
        "Draws new data from the fitted model and refits it. This gives intervals for the parameters and, "
        "with a lag of y, shows which centers are distinguishable from zero."
    )
    form = Form(workspace, "bootstrap")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        replications, seed = (
            form.number("count", "Replications", 199, 19, 9999, width=160),
            form.number("seed", "Seed", 0, 0, width=140),
        )
        if st.button("Run the bootstrap", disabled=jobs.busy(workspace)):

            def keep(result: FitResult) -> None:
                project.fits = {
                    each: replace(kept, result=result) if kept is saved else kept
                    for each, kept in project.fits.items()
                }

            workers = workspace.workers
            jobs.start(
                workspace,
                f"Bootstrap of {name}",
                lambda progress: bootstrap(
                    saved.study.design(), fit, replications, seed, workers, workspace.checkpoint, progress
                ),
                keep,
            )
    if "bootstrap" in fit.tables:
        st.caption(f"From {fit.statistics['bootstrap_replications']:,.0f} replications.")
        outputs.table(
            fit.tables["bootstrap"], "bootstrap", level=fit.model.level, labels=Labels(fit.frontier)
        )
