"""The explorer on a page, and the period, selection and extent that it reports."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import Any

import streamlit as st

from sfcore.figures.explorer import page
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.payload import payload, view_of
from sfcore.figures.maps.view import View
from sfcore.files import digest

FILLS_THE_WINDOW = "clamp(520px, 100vh - 190px, 900px)"


@cache
def _component() -> Callable[..., Any]:
    mount = (resources.files("dashboard.parts") / "explorer.js").read_text(encoding="utf-8")
    return st.components.v2.component(
        "frontier_atlas_explorer",
        js="\n".join([page.leaflet("js"), page.script(), mount]),
        css=page.leaflet("css") + page.styles(),
    )


def reported(scope: str) -> dict[str, Any]:
    """Explorers of one scope share a view. It belongs to the browser's tab, and is changed in place."""
    return st.session_state.setdefault("views", {}).setdefault(scope, {})


@dataclass(frozen=True, eq=False)
class OnPage:
    explorer: Explorer
    scope: str
    reported: dict[str, Any]

    @property
    def view(self) -> View:
        """As it is now, even if a download asks for it after the page has run."""
        return view_of(self.explorer, self.reported)

    def html(self) -> bytes:
        return page.to_html(self.explorer, self.reported).encode()

    @cached_property
    def _data(self) -> tuple[bytes, str]:
        data = payload(self.explorer).encode()
        return data, digest(data)

    def show(self, height: str = FILLS_THE_WINDOW) -> None:
        key, (data, version) = f"explorer:{self.scope}", self._data
        about = {
            "session": st.session_state["tab"],
            "scope": self.scope,
            "version": version,
            "height": height,
        }

        def keep_view() -> None:
            self.reported.update(json.loads(st.session_state[key].get("view") or "{}"))

        _component()(key=key, data=json.dumps(about).encode() + b"\n" + data, on_view_change=keep_view)


def prepared(scope: str, source: object, choices: object, build: Callable[[], Explorer]) -> OnPage:
    """Every report runs the page again, so the last explorer is kept until its source or choices change."""
    kept_source, kept_choices, on_page = st.session_state.get("prepared", (None, None, None))
    if kept_source is not source or kept_choices != (scope, repr(choices)):
        on_page = OnPage(build(), scope, reported(scope))
        st.session_state["prepared"] = (source, (scope, repr(choices)), on_page)
    return on_page
