"""Messages.

Streamlit reads Markdown in all of them, so everything that may hold a user's text comes through here.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import streamlit as st

from dashboard.parts.wording import for_a_page
from sfcore.errors import InputError, Notice, count, quote
from sfcore.export.text import markdown


def plain(text: object) -> str:
    """An invisible joiner also stops Streamlit's own :shortcodes:, arrows and automatic links."""
    return markdown(re.sub(r"(:(?=\S)|www(?=\.)|@|-(?=[->])|<(?=[-=])|>(?==))", "\\1\u2060", str(text)))


def say(text: object) -> None:
    st.markdown(plain(text))


def caption(text: object) -> None:
    st.caption(plain(text))


def message(text: object) -> str:
    return plain(for_a_page(str(text)))


def error(text: object) -> None:
    st.error(message(text))


def warning(text: object) -> None:
    st.warning(message(text))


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
    return "\n".join(f"- {message(notice.words)}" for notice in items)


def _with_names(notice: Notice, names: Mapping[str, str]) -> Notice:
    """Weights know their units by id alone."""
    if notice.code != "islands":
        return notice
    about, colon, units = notice.message.partition(": ")
    named = re.sub(r"'([^']*)'", lambda match: quote(names.get(match[1], match[1])), units)
    return replace(notice, message=about + colon + named)


def notices(items: Iterable[Notice], folded: bool = False, names: Mapping[str, str] | None = None) -> None:
    """What bears on the numbers is shown; routine choices are one click away."""
    distinct = [_with_names(notice, names or {}) for notice in dict.fromkeys(items)]
    serious = [] if folded else [notice for notice in distinct if not notice.routine]
    if serious:
        st.warning(message(serious[0].words) if len(serious) == 1 else _bullets(serious))
    rest = sorted((notice for notice in distinct if notice not in serious), key=lambda notice: notice.routine)
    if rest:
        label = count(len(rest), "more note" if serious else "note")
        st.expander(label, type="compact").markdown(_bullets(rest))
