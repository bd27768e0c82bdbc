"""Messages.

Streamlit reads Markdown in all of them, so everything that may hold a user's text comes through here.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import streamlit as st

from sfcore.errors import InputError, Notice, count
from sfcore.export.text import markdown


def plain(text: object) -> str:
    """An invisible joiner also stops Streamlit's own :shortcodes:, arrows and automatic links."""
    return markdown(re.sub(r"(:(?=\S)|www(?=\.)|@|-(?=[->])|<(?=[-=])|>(?==))", "\\1\u2060", str(text)))


def say(text: object) -> None:
    st.markdown(plain(text))


def caption(text: object) -> None:
    st.caption(plain(text))


def name_control(key: str, label: str) -> None:
    """Messages speak of study keys. This records what the page calls one."""
    st.session_state.setdefault("controls", {})[key] = label


def _with_controls(text: object) -> str:
    controls = st.session_state.get("controls", {})
    mentioned = dict.fromkeys(
        a or b for a, b in re.findall(r"(?<!olumn )'([a-z_]{3,})'|\b([a-z_]+) = ", str(text))
    )
    named = [f"{key} is “{controls[key]}”" for key in mentioned if key in controls]
    return plain(text) + (f" *On this page, {plain('; '.join(named))}.*" if named else "")


def error(text: object) -> None:
    st.error(_with_controls(text))


def warning(text: object) -> None:
    st.warning(plain(text))


def title(text: str) -> None:
    st.subheader(text, anchor=False)


@contextmanager
def errors_shown() -> Iterator[None]:
    """Show bad input where it arises, and let the rest of the page go on."""
    try:
        yield
    except InputError as problem:
        error(problem)


def _bullets(items: list[Notice]) -> str:
    return "\n".join(f"- {_with_controls(notice.words)}" for notice in items)


def notices(items: Iterable[Notice], folded: bool = False) -> None:
    """What bears on the numbers is shown; routine choices are one click away."""
    distinct = list(dict.fromkeys(items))
    serious = [] if folded else [notice for notice in distinct if not notice.routine]
    if serious:
        st.warning(_with_controls(serious[0].words) if len(serious) == 1 else _bullets(serious))
    rest = sorted((notice for notice in distinct if notice not in serious), key=lambda notice: notice.routine)
    if rest:
        label = count(len(rest), "more note" if serious else "note")
        st.expander(label, type="compact").markdown(_bullets(rest))
