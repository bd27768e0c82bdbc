"""What a page needs from the pages before it, and the fit that it shows."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard.parts import jobs, links, text
from dashboard.workspace import Workspace, inputs
from sfcore.errors import InputError, count
from sfcore.figures.explorer.plane import plane_of
from sfcore.figures.maps.study_maps import canvas_of
from sfcore.results.checks.verdicts import failed_titles
from sfcore.results.result import FitResult
from sfcore.settings.weights import WeightsSettings
from sfcore.study.project import Analysis, SavedFit
from sfcore.study.study import Study
from sfcore.types import Progress


def need_data(workspace: Workspace) -> Study:
    """With a map and no weights yet, the usual first choice is filled in."""
    if workspace.settings.data is None:
        links.missing("There is no panel yet. Upload one, or open a sample on the Start page.", "Data")
    try:
        units, geography = len(workspace.study.joined_panel.units), workspace.study.geography
    except InputError as error:
        links.missing(f"The data need attention first. {error}", "Data")
    if geography and not workspace.settings.weights:
        nearest = WeightsSettings(kind="knn", k=max(min(4, units - 1), 1))
        workspace.change(
            weights={"W": WeightsSettings(kind="queen") if geography.matched.are_polygons else nearest}
        )
    return workspace.study


def need_model(workspace: Workspace) -> Study:
    study = need_data(workspace)
    if study.settings.frontier is None:
        links.missing("There is no model yet. Choose its variables first.", "Model")
    return study


def start_fit(workspace: Workspace, then_go_to: str = "Results") -> None:
    study = workspace.snapshot()

    def work(progress: Progress) -> FitResult:
        result = study.fit(progress)
        progress(0.98, "Preparing the map")
        if canvas := canvas_of(study):
            _ = plane_of(canvas).shapes  # kept for every map of this fit
        return result

    jobs.start(workspace, "Fitting", work, partial(workspace.keep_fit, study), then_go_to)


def fit_label(workspace: Workspace, name: str) -> str:
    return f"{name} (out of date)" if workspace.why_out_of_date(workspace.project.fits[name]) else name


def fits_like_current(workspace: Workspace) -> list[str]:
    """The fits that were made on the same panel file as the one shown."""
    fits = workspace.project.fits
    data = {name: inputs(saved.study, [])["data"] for name, saved in fits.items()}
    return [name for name in fits if data[name] == data.get(str(workspace.project.current))]


def shown_fit(workspace: Workspace, title: str) -> SavedFit:
    """The page's title, the choice of fit, and a warning if that fit is out of date."""
    project = workspace.project
    with st.container(horizontal=True, vertical_alignment="center"):
        text.title(title)
        if project.current in project.fits:
            failed = failed_titles(project.fits[project.current].result.notices)
            if failed and title != "Results":
                hint = f"It fails for {', '.join(failed)}. Results has the remedies."
                links.link("Results", f":orange[This fit fails {count(len(failed), 'check')}]", hint)
            names = list(project.fits)
            labels = {name: fit_label(workspace, name) for name in names}
            key = f"fit:{workspace.revision}:{project.current}:{hash(tuple(labels.values()))}"
            chosen = st.selectbox(
                "Fit",
                names,
                names.index(project.current),
                labels.__getitem__,
                key,
                label_visibility="collapsed",
                width=400,
            )
            if chosen != project.current:
                project.current = chosen
                st.rerun()
    if project.current not in project.fits:
        links.missing("No model has been fitted yet.", "Model" if workspace.settings.data else "Start")
    saved = project.fits[project.current]
    if changed := workspace.why_out_of_date(saved):
        with st.container(horizontal=True, vertical_alignment="center"):
            text.warning(f"Out of date: the {changed} changed after this fit. It is shown as it was made.")
            if st.button("Go back to its settings"):
                workspace.restore(saved)
                st.rerun()
    if not saved.result.converged:
        text.error("This fit did not converge. Do not rely on its numbers; the Results page says more.")
    return saved


def analysis(
    workspace: Workspace, name: str, label: str, basis: str, work: Callable[[Progress], Analysis]
) -> Analysis | None:
    """A button that runs `work` and keeps the outcome in the project, and the outcome that is kept."""
    project = workspace.project
    if st.button(label, key=f"run:{name}", type="primary", disabled=jobs.busy(workspace)):
        jobs.start(workspace, label, work, partial(project.analyses.__setitem__, name))
    kept = project.analyses.get(name)
    if kept and kept.basis != basis:
        text.warning("Out of date: the settings changed after this was run. It is shown as it was made.")
    return kept
