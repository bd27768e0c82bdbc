"""The script that Streamlit runs."""

import logging
from pathlib import Path

import streamlit as st

from dashboard import sessions
from dashboard.parts import jobs, links, text
from dashboard.views import diagnostics, efficiency, export, results, simulate, spillovers, what_if
from dashboard.views.compare import page as compare
from dashboard.views.data import page as data
from dashboard.views.model import page as model
from dashboard.views.start import page as start
from dashboard.views.weights import page as weights
from dashboard.workspace import Workspace
from sfcore.errors import InputError

VIEWS = {
    "Start": start,
    "Data": data,
    "Weights": weights,
    "Model": model,
    "Results": results,
    "Efficiency": efficiency,
    "Spillovers": spillovers,
    "What if": what_if,
    "Compare": compare,
    "Diagnostics": diagnostics,
    "Simulate": simulate,
    "Export": export,
}
GROUPS = {
    "": ("Start",),
    "Set up": ("Data", "Weights", "Model"),
    "Explore": ("Results", "Efficiency", "Spillovers", "What if"),
    "Check": ("Compare", "Diagnostics", "Simulate"),
    "Publish": ("Export",),
}


def _done(workspace: Workspace) -> dict[str, bool]:
    settings, project = workspace.settings, workspace.project
    current = project.fits.get(str(project.current))
    fitted = current is not None and not workspace.why_out_of_date(current)
    return {"Data": settings.data is not None, "Weights": bool(settings.weights), "Model": fitted}


def main() -> None:
    st.set_page_config(page_title="Frontier Atlas", layout="wide", initial_sidebar_state=200)
    st.html(Path(__file__).with_name("parts") / "page.css")
    workspace = sessions.workspace()
    pages = links.register({name: view.show for name, view in VIEWS.items()}, workspace, _done(workspace))
    grouped = {group: [pages[name] for name in names] for group, names in GROUPS.items()}
    page = st.navigation(grouped, expanded=True)
    sidebar = st.sidebar.container()
    jobs.conclude(workspace, page.url_path)
    try:
        page.run()
    except links.PageEnds:
        pass
    except InputError as error:
        text.error(error)
    except Exception:
        logging.getLogger("frontier-atlas").exception("The %s page failed", page.title)
        text.error(jobs.OUR_FAULT)
    workspace.autosave()
    with sidebar:
        text.caption(workspace.title)
        if workspace.why_not_saved:
            text.warning(f"Not autosaved. {workspace.why_not_saved} Save the project on the Export page.")
        sessions.remember_browser()
    jobs.follow(workspace)


main()
