"""The studies that this browser has autosaved."""

from datetime import datetime

import streamlit as st

from dashboard import saves, sessions
from dashboard.parts import links, text
from dashboard.saves import Save, Saves
from dashboard.workspace import Workspace
from sfcore.errors import count

_SHOWN = 3


def show(workspace: Workspace) -> None:
    workspace.autosave()
    recent = workspace.saves.recent() if workspace.saves else []
    if not (workspace.saves and recent):
        return
    st.markdown("**Recent work**")
    for save in recent[:_SHOWN]:
        _row(workspace, workspace.saves, save)
    if older := recent[_SHOWN:]:
        with st.expander(f"{len(older)} older", type="compact"):
            for save in older:
                _row(workspace, workspace.saves, save)
    st.caption(
        f"Saved as you work, on the computer that runs Frontier Atlas, for this browser alone. The latest "
        f"{saves.STUDIES_KEPT} are kept for {saves.DAYS_KEPT} days, up to {saves.BROWSER_MB / 1000:g} GB. "
        "To keep one for good, save its project on the Export page."
    )


def _row(workspace: Workspace, kept: Saves, save: Save) -> None:
    when = f"{datetime.fromtimestamp(save.time):%d %b %Y, %H:%M}"
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.markdown(f"{text.plain(save.title)} :gray[· {count(save.fits, 'fit')} · {when}]", width="stretch")
        if st.button("Open", key=f"open:{save.name}", type="tertiary"):
            if save.name != workspace.name:
                workspace.reopen(save.name, as_copy=sessions.is_open_elsewhere(save.name))
            links.go("Results" if workspace.project.fits else "Data")
        with st.popover("Delete", key=f"delete:{save.name}", type="tertiary"):
            if st.button("Delete this autosave for good", key=f"confirm:{save.name}"):
                kept.delete(save.name)
                sessions.forget(save.name)
                st.rerun()
