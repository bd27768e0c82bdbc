"""Start: one's own files, a saved project or a sample."""

import streamlit as st

from dashboard.parts import links, text
from dashboard.parts.forms import Form
from dashboard.views.start import recent, samples, understood
from dashboard.workspace import Workspace
from sfcore.data.tables.reading import MAP_SUFFIXES, TABLE_SUFFIXES
from sfcore.files import SHAPEFILE_PARTS, suffix, unzip
from sfcore.study.bundle import open_bundle
from sfcore.study.intake import understand
from sfcore.study.project import PROJECT_SUFFIX, Project
from sfcore.weights.formats import WEIGHTS_SUFFIXES


def show(workspace: Workspace) -> None:
    st.header("Frontier Atlas", anchor=False)
    st.markdown(
        "Spatial stochastic frontier analysis: how efficient each region or firm is, "
        "how much of that comes from its neighbours, "
        "and which ones are the centers that others gain from."
    )
    endings = {PROJECT_SUFFIX, ".toml", *TABLE_SUFFIXES, *MAP_SUFFIXES, *SHAPEFILE_PARTS, *WEIGHTS_SUFFIXES}
    with st.container(border=True, key="drop-zone"):
        label = "**Drop your files here:** a panel, a map and any weights. Or open a project or a study file."
        Form(workspace, "start").upload(
            "open",
            label,
            sorted(endings),
            lambda files: _open(workspace, files),
            several=True,
            takes_studies=True,
        )
        if "dropped" in workspace.choices:
            with text.errors_shown():
                understood.show(workspace, workspace.choices["dropped"])
        else:
            _other_ways(workspace)
    if page := st.session_state.pop("opened", None):
        links.go(page)
    if "dropped" not in workspace.choices:
        recent.show(workspace)
    samples.show(workspace)


def _other_ways(workspace: Workspace) -> None:
    st.caption("A panel of countries, US states or US counties needs no map. For others, add a shapefile.")
    with st.container(horizontal=True):
        if st.button("Start a new study"):
            workspace.start_study()
            links.go("Data")
        if workspace.settings.data and st.button("Continue this study"):
            links.go("Results" if workspace.project.fits else "Data")
        if workspace.previous and st.button("Back to the previous study", type="tertiary"):
            workspace.go_back()
            links.go("Data")


def _open(workspace: Workspace, files: dict[str, bytes]) -> None:
    projects = [name for name in files if suffix(name) == PROJECT_SUFFIX]
    zipped = [member for name in files if suffix(name) == ".zip" for member in unzip(files[name], name)]
    if projects:
        workspace.open(Project.from_bytes(files[projects[0]], projects[0]))
        st.session_state["opened"] = "Results" if workspace.project.fits else "Data"
    elif any(suffix(name) == ".toml" for name in (*files, *zipped)):
        workspace.start_study(open_bundle(files))
        st.session_state["opened"] = "Data"
    else:
        # Files may come in several drops, until a model is fitted.
        continued = "dropped" in workspace.choices
        intake = understand((workspace.project.files if continued else {}) | files)
        (workspace.amend if continued else workspace.start_study)(intake.study)
        workspace.choices["dropped"] = intake.unused
