"""Give each tab a workspace of its own, and the same one again after a reload or a restart.

A random cookie, never part of the URL, says whose they are, so that sharing a link shares no data.
"""

import re
import secrets
import threading
import time
from dataclasses import dataclass

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard import saves
from dashboard.saves import Saves
from dashboard.workspace import Workspace
from sfcore.errors import InputError

_COOKIE, _LAST_STUDY_COOKIE = "frontier_atlas", "frontier_atlas_study"
_IDLE_SECONDS, _IDLE_MB = 24 * 3600, 1_000  # of the workspaces that no tab has open


@dataclass
class _Held:
    token: str
    workspace: Workspace
    session: str
    used: float

    @property
    def is_open(self) -> bool:
        return runtime.get_instance().is_active_session(self.session)


_held: list[_Held] = []
_lock = threading.Lock()


def workspace() -> Workspace:
    state, context = st.session_state, get_script_run_ctx()
    assert context
    with _lock:
        if "held" not in state:
            offered = st.context.cookies.get(_COOKIE)
            known = isinstance(offered, str) and re.fullmatch(r"[\w-]{43}", offered)
            state["held"] = _take_up(str(offered) if known else secrets.token_urlsafe(32), context.session_id)
            state["tab"] = secrets.token_hex(8)
            saves.delete_expired()
        held: _Held = state["held"]
        if held.session != context.session_id:  # another tab took it up while this one was cut off
            held = state["held"] = _Held(held.token, held.workspace.copy(), context.session_id, 0)
        held.used = time.monotonic()
        _held[:] = [*(each for each in _held if each is not held), held]
        _forget_idle()
    return held.workspace


def _take_up(token: str, session: str) -> _Held:
    """The study that this tab had, or else the latest. If another tab has that open, a copy of it."""
    wanted, on_disk = st.context.cookies.get(_LAST_STUDY_COOKIE), Saves.of(token)
    own = [each for each in reversed(_held) if each.token == token]
    saved = [save.name for save in on_disk.recent()] if on_disk else []
    held = next((each for each in own if each.workspace.name == wanted), None)
    if held is None and wanted not in saved:
        held = next(iter(own), None)
    if held and not held.is_open:
        held.session = session
        return held
    found = held.workspace.copy() if held else Workspace(saves=on_disk)
    if not held and saved:
        try:
            found.reopen(str(wanted) if wanted in saved else saved[0])
            st.toast("Your last study was reopened from its autosave.")
        except InputError:
            st.toast("Your last autosave is damaged, and could not be opened.")
    return _Held(token, found, session, 0)


def is_open_elsewhere(name: str) -> bool:
    own = st.session_state["held"]
    return any(each is not own and each.workspace.name == name and each.is_open for each in list(_held))


def forget(name: str) -> None:
    """A deleted study leaves memory too, unless a tab has it open."""
    with _lock:
        _held[:] = [each for each in _held if each.workspace.name != name or each.is_open]


def _forget_idle() -> None:
    megabytes = 0.0
    for held in [each for each in reversed(_held) if not (each.is_open or each.workspace.is_working)]:
        megabytes += held.workspace.megabytes
        if megabytes > _IDLE_MB or time.monotonic() - held.used > _IDLE_SECONDS:
            _held[:] = [each for each in _held if each is not held]


def remember_browser() -> None:
    """As a tab is left or reloaded, it says which study it had."""
    held, rules = st.session_state["held"], f"path=/; max-age={2 * saves.DAYS_KEPT * 86_400}; SameSite=Strict"
    script = f"""
        document.cookie = "{_COOKIE}={held.token}; {rules}";
        window.onpagehide = window.onfocus = () => {{
            document.cookie = "{_LAST_STUDY_COOKIE}={held.workspace.name}; {rules}";
        }};
        window.onfocus();
    """
    st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)
