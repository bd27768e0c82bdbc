"""Give each browser its own workspace, and the same one again after a reload.

The key is a random cookie, never part of the URL, so that sharing a link shares no data.
Workspaces live in the server's memory.
"""

import secrets
import threading
import time

import streamlit as st

from dashboard.workspace import Workspace

_IDLE_SECONDS = 24 * 3600
_workspaces: dict[str, tuple[Workspace, float]] = {}
_lock = threading.Lock()


def _cookie() -> str:
    return f"frontier_atlas_{st.get_option('server.port')}"  # browsers share cookies between ports


def workspace() -> Workspace:
    state = st.session_state
    with _lock:
        if "workspace" not in state:
            offered = st.context.cookies.get(_cookie())
            if isinstance(offered, str) and offered in _workspaces:
                state["token"] = offered
                state["workspace"] = _workspaces[offered][0]
            else:
                state["token"] = secrets.token_urlsafe(32)
                state["workspace"] = Workspace()
            state["tab"] = secrets.token_hex(8)
        now = time.monotonic()
        for token in [token for token, (_, used) in _workspaces.items() if now - used > _IDLE_SECONDS]:
            del _workspaces[token]
        _workspaces[state["token"]] = (state["workspace"], now)
    own: Workspace = state["workspace"]
    if own.last_tab != state["tab"]:  # another tab may have changed what this one's widgets still hold
        own.last_tab = state["tab"]
        own.reset_widgets()
    return own


def remember_browser() -> None:
    cookie = f"{_cookie()}={st.session_state['token']}; path=/; max-age={_IDLE_SECONDS * 30}; SameSite=Strict"
    st.html(f'<script>document.cookie = "{cookie}";</script>', unsafe_allow_javascript=True)
