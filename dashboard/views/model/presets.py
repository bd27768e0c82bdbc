"""The drop-down of well-known models."""

import streamlit as st

from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.models.presets import PRESETS


def offer(workspace: Workspace) -> None:
    """It shows the name of the model that the page now holds, if that has one."""
    settings = workspace.settings
    if settings.frontier is None:
        return
    model, frontier, matrices = settings.model, settings.frontier, list(settings.weights)
    names = [name for name, each in PRESETS.items() if matrices or not each.needs_weights]
    current = next((name for name in names if PRESETS[name].describes(model, frontier)), None)
    key = Form(workspace, "model").key("preset", current)

    def apply() -> None:
        if not (chosen := st.session_state[key]):
            return
        aside = workspace.choices.setdefault("set-aside", {})
        waiting = [name for kind in ("determinants", "mean_determinants") for name in aside.pop(kind, [])]
        every = frontier.replace(determinants=list(dict.fromkeys([*frontier.determinants, *waiting])))
        new_model, new_frontier = PRESETS[chosen].applied(model, every, matrices)
        aside.pop("lagged_determinants", None)
        workspace.choices.pop("model:families", None)
        workspace.change(model=new_model, frontier=new_frontier)
        workspace.reset_widgets()

    st.selectbox(
        "Known model",
        names,
        names.index(current) if current else None,
        key=key,
        on_change=apply,
        placeholder="Choose one by name, or answer below",
    )
