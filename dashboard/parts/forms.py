"""Widgets that read from and write to a plain dict, so that nothing is lost when the page changes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import streamlit as st

from dashboard.parts import text
from dashboard.workspace import Workspace
from sfcore.errors import InputError, quote
from sfcore.settings.section import Section

ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "big5", "cp932", "cp949")


class Form:
    """Without `values`, the form keeps view choices in the workspace. None stands for 'not set'."""

    def __init__(self, workspace: Workspace, scope: str, values: dict[str, Any] | None = None) -> None:
        self.workspace, self.scope = workspace, scope
        self.values = workspace.choices.setdefault(scope, {}) if values is None else values

    @classmethod
    def of(cls, workspace: Workspace, scope: str, section: Section | None) -> "Form":
        return cls(workspace, scope, section.to_dict() if section else {})

    def key(self, name: str, *options: object) -> str:
        """Other options make another widget, which starts from the stored value."""
        return f"{self.workspace.revision}:{self.scope}:{name}:{hash(repr(options))}"

    def _keep(self, name: str, value: Any) -> Any:
        if value is None:
            self.values.pop(name, None)
        else:
            self.values[name] = value
        return value

    def _current(self, name: str, options: Sequence[Any], default: Any) -> Any:
        return next(
            (each for each in (self.values.get(name, default), default) if each in options), options[0]
        )

    def choose(
        self,
        name: str,
        label: str,
        options: Sequence[Any] | Mapping[Any, str],
        default: Any = None,
        **more: Any,
    ) -> Any:
        """A drop-down. Its options are shown as plain text, so they may be the user's own."""
        shown = dict(options) if isinstance(options, Mapping) else {each: str(each) for each in options}
        listed = list(shown)
        index = listed.index(self._current(name, listed, default))
        position = st.selectbox(
            label, range(len(listed)), index, lambda at: shown[listed[at]], self.key(name, listed), **more
        )
        return self._keep(name, listed[position])

    def switch(
        self, name: str, label: str, options: Mapping[Any, str], default: Any = None, **more: Any
    ) -> Any:
        """Buttons side by side. Their labels are Markdown: never the user's text."""
        current = self._current(name, list(options), default)
        key = self.key(name, list(options))
        return self._keep(
            name,
            st.segmented_control(
                label,
                list(options),
                default=current,
                required=True,
                format_func=options.__getitem__,
                key=key,
                **more,
            ),
        )

    def several(
        self,
        name: str,
        label: str,
        options: Sequence[str],
        default: Sequence[str] = (),
        typed: bool = False,
        **more: Any,
    ) -> list[str]:
        """With `typed`, the user may also enter values that are not offered."""
        current = [each for each in self.values.get(name, default) if typed or each in options]
        offered = list(dict.fromkeys([*options, *current]))
        more.setdefault("wrap", True)
        more.setdefault("placeholder", "Choose or type" if typed else "Choose")
        return self._keep(
            name,
            st.multiselect(
                label, offered, current, key=self.key(name, options), accept_new_options=typed, **more
            ),
        )

    def typed(self, name: str, label: str, options: Sequence[str], **more: Any) -> str | None:
        """One of the options, or something typed."""
        current = self.values.get(name)
        offered = list(dict.fromkeys([*options, *([current] if current else [])]))
        index = offered.index(current) if current else None
        return self._keep(
            name,
            st.selectbox(label, offered, index, key=self.key(name, options), accept_new_options=True, **more),
        )

    def line(self, name: str, label: str, **more: Any) -> str | None:
        return self._keep(
            name,
            st.text_input(label, self.values.get(name, ""), key=self.key(name), **more).strip() or None,
        )

    def number(
        self, name: str, label: str, default: float | None, low: Any, high: Any = None, **more: Any
    ) -> Any:
        """Whole numbers if `low` is one."""
        current = self.values.get(name, default)
        current = None if current is None else type(low)(current)
        if current is not None:
            low, high = min(low, current), high and max(high, current)
        more.setdefault("format", "%g" if isinstance(low, float) else None)
        entered = st.number_input(label, low, high, current, key=self.key(name), **more)
        return self._keep(name, entered)

    def flag(self, name: str, label: str, default: bool = False, **more: Any) -> bool:
        return self._keep(name, st.toggle(label, self.values.get(name, default), key=self.key(name), **more))

    def span(self, name: str, label: str, periods: list[str], default: tuple[str, str]) -> list[str]:
        """A run of periods, from two drop-downs."""
        first = self.choose(f"{name}-from", f"{label} from", periods, default[0], width=125)
        last = self.choose(f"{name}-to", "to", periods, default[1], width=125)
        start, end = sorted((periods.index(first), periods.index(last)))
        return periods[start : end + 1]

    def upload(
        self,
        name: str,
        label: str,
        endings: Sequence[str],
        take: Callable[[dict[str, bytes]], None],
        several: bool = False,
        takes_studies: bool = False,
        **more: Any,
    ) -> None:
        """Hand new files to `take` at once.

        The uploader itself is emptied, as a page change would empty it.
        """
        key = self.key(name)

        def received() -> None:
            files = st.session_state[key]
            if files and not isinstance(files, list):
                files = [files]
            try:
                if files:
                    take({file.name: file.getvalue() for file in files})
            except InputError as error:
                st.session_state[f"refused:{self.scope}:{name}"] = error
            self.workspace.reset_widgets()

        st.file_uploader(
            label,
            [ending.lstrip(".") for ending in endings],
            accept_multiple_files=several,
            key=key,
            on_change=received,
            **more,
        )
        if refusal := st.session_state.pop(f"refused:{self.scope}:{name}", None):
            # A fault in a study file is mended there, so its keys keep their names.
            st.error(text.plain(refusal) if takes_studies else text.message(refusal))


def optional(label: str, options: Iterable[str] | Mapping[str, str]) -> dict[Any, str]:
    """The options of a drop-down, after a first one that stands for None."""
    shown: Mapping[Any, str] = options if isinstance(options, Mapping) else {each: each for each in options}
    return {None: label, **shown}


def numbers_in(entered: str | None) -> tuple[float, ...]:
    """A list typed as '50, 100, 200'."""
    if re.search(r"\d,\d", entered or "") and re.search(r"[;\s]|\b0,\d", entered or ""):
        raise InputError(
            f"{quote(entered)} seems to have decimal commas. Write the numbers like 0.5, 0.75, 0.9."
        )
    words = (entered or "").replace(",", " ").replace(";", " ").replace("−", "-").split()
    try:
        return tuple(float(word) for word in words)
    except ValueError:
        raise InputError(
            f"{quote(entered)} is not a list of numbers. Write them like 0.5, 0.75, 0.9."
        ) from None
