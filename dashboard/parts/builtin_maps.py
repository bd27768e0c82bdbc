"""The offer of a built-in map, on Start and on the Data page."""

import streamlit as st

from dashboard.workspace import Workspace
from sfcore.data.builtin.maps import MAPS, likely_maps
from sfcore.data.panel import Panel
from sfcore.settings.data import GeometrySettings


def offer_builtin_maps(workspace: Workspace, panel: Panel) -> None:
    likely = workspace.study.remembered(
        ("likely maps", workspace.settings.data), lambda: likely_maps(panel.units)
    )
    for rank, (name, known) in enumerate(likely.items()):
        label = f"Use the built-in map of {MAPS[name].title} (matches {known:,} of {len(panel.units):,})"
        if st.button(label, icon=":material/public:", type="secondary" if rank else "primary"):
            workspace.change(geometry=GeometrySettings.of(builtin=name))
            st.rerun()
