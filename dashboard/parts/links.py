"""Moving between pages."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import streamlit as st

from dashboard.parts import text
from dashboard.workspace import Workspace


class PageEnds(Exception):
    """Ends a page early. Unlike st.stop, it lets the app go on to show a running job."""


def register(
    views: dict[str, Callable[[Workspace], None]], workspace: Workspace, done: dict[str, bool]
) -> dict[str, Any]:
    """`done` has the pages that are steps, and whether each is complete."""
    # Not an icon: Streamlit would fetch it from the internet, for the browser's tab.
    pages = st.session_state["pages"] = {
        name: st.Page(
            partial(show, workspace),
            title=f"{name} ✓" if done.get(name) else name,
            url_path=name.lower().replace(" ", "-"),
            default=not index,
        )
        for index, (name, show) in enumerate(views.items())
    }
    return pages


def link(page: str, label: str | None = None, hint: str | None = None) -> None:
    st.page_link(st.session_state["pages"][page], label=f"**{label or f'Go to {page}'} →**", help=hint)


def go(page: str) -> NoReturn:
    st.switch_page(st.session_state["pages"][page])


def missing(message: str, page: str) -> NoReturn:
    """Say what the page lacks, link to where it is supplied, and stop."""
    st.info(text.message(message))
    link(page)
    raise PageEnds
