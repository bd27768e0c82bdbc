"""The errors and notices that users see."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

# Notices that record a routine choice. The others bear on whether the numbers can be trusted.
ROUTINE_CODES = frozenset(
    {
        "reading",
        "reshaped",
        "loose-matches",
        "builtin-map",
        "unused-labels",
        "dissolved",
        "assumed-crs",
        "main-parts",
        "lags-left-out",
        "row-sum-term",
        "interval-above-one",
        "redundant-dummies",
        "parameter-range",
        "shared-draw",
        "unbalanced",
        "repaired-shapes",
        "tied-distances",
    }
)


class InputError(Exception):
    """Bad input. The message names the cause and the remedy.

    >>> import sfcore
    >>> try:
    ...     sfcore.load_study("absent.toml")
    ... except sfcore.InputError as error:
    ...     print(error)
    There is no study file 'absent.toml'. Check the path.
    """


class Cancelled(Exception):
    """Raised by a progress callback to stop the work. It reaches the caller unchanged.

    >>> import sfcore
    >>> def give_up(share, doing):
    ...     raise sfcore.Cancelled
    >>> try:
    ...     sfcore.load_sample("us-states").fit(progress=give_up)
    ... except sfcore.Cancelled:
    ...     print("stopped")
    stopped
    """


class Setting(NamedTuple):
    section: str  # "model" or "frontier"
    key: str
    value: str | bool | tuple[str, ...] | None  # None: remove the key


@dataclass(frozen=True)
class Notice:
    """Something that the user should know about the data or a fit.

    Attributes:
        code: A name that stays the same between releases, for programs to test.
        message: What was found, in plain words.
        remedy: What to do about it, if anything.
        settings: Where a change of settings is the remedy, its study keys with their new values.

    >>> import sfcore
    >>> fit = sfcore.load_sample("us-states").fit()
    >>> [notice.text for notice in fit.notices if notice.code == "parameter-range"]
    ['The eigenvalues of the weights allow rho in (-1.392, 1); ...']
    """

    code: str
    message: str
    remedy: str = ""
    settings: tuple[Setting, ...] = ()

    @property
    def text(self) -> str:
        """The message, the remedy, and the remedy's settings as a study file has them."""
        by_section: dict[str, list[str]] = {}
        for section, key, value in self.settings:
            step = (
                f"remove {key}" if value is None else f"set {key} = {json.dumps(value, ensure_ascii=False)}"
            )
            by_section.setdefault(section, []).append(step)
        keys = [f"In [{section}], {', '.join(steps)}." for section, steps in by_section.items()]
        return " ".join([self.words, *keys])

    @property
    def words(self) -> str:
        return f"{self.message} {self.remedy}".strip()

    @property
    def severity(self) -> str:
        """A "warning" bears on whether the numbers can be trusted. A "note" records a routine choice."""
        return "note" if self.code in ROUTINE_CODES else "warning"

    @property
    def routine(self) -> bool:
        return self.severity == "note"


def quote(value: object) -> str:
    text = str(value)
    return f"'{text if len(text) <= 80 else text[:77] + '...'}'"


def listing(values: Iterable[object], most: int = 8) -> str:
    """'a', 'b' and 3 more."""
    items = list(values)
    shown = ", ".join(quote(item) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def either(values: Iterable[object]) -> str:
    """'a', 'b' or 'c'."""
    *others, last = map(quote, values)
    return f"{', '.join(others)} or {last}" if others else last


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def p_text(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a third-party parser raises on a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = (str(error).splitlines() or [type(error).__name__])[0][:160]
        raise InputError(
            f"{quote(name)} cannot be read as {kind} ({detail}). It may be damaged: save or export it again."
        ) from error
