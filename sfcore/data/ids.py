"""Unit ids and column names: their text form, their order, and matching one list to another."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from rapidfuzz import fuzz, process

from sfcore.errors import InputError, either, listing, quote

_WHOLE_NUMBER = re.compile(r"(-?)0*([0-9]{1,40})(?:\.0*)?")
JOINER = ", "  # between the parts of an id that several columns make
_SUGGESTIONS_FOR = 300


def as_text(value: Any) -> str:
    """A cell as text: 37009.0 gives '37009', and a missing value ''."""
    if isinstance(value, str):
        return value.strip()
    if type(value) is int:
        return str(value)
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).strip()


def texts(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    distinct = pd.array([as_text(value) for value in values.tolist()], dtype="str")
    return pd.Series(distinct.take(codes), index=column.index)


def could_be_id(cells: pd.Series) -> bool:
    return bool((cells != "").all()) and not cells.str.fullmatch(r"-?\d*[.,]\d+(e-?\d+)?").any()


def joined_ids(parts: list[pd.Series]) -> pd.Series:
    """One id from the text of several columns; '' where any is empty."""
    if len(parts) == 1:
        return parts[0]
    table, ids = pd.concat(parts, axis=1), parts[0].str.cat(parts[1:], sep=JOINER)
    if ids.nunique() < len(table.drop_duplicates()):
        raise InputError(
            f"The columns {listing(table)} run together, as their text holds commas. Make one id column."
        )
    return ids.mask((table == "").any(axis=1), "")


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= 40


def number_form(text: str) -> str:
    """'01003' and '1003.0' give '1003'; so does each part of a joined id. Other text is unchanged."""
    if _is_digits(text):
        return text.lstrip("0") or "0"
    if JOINER in text:
        return JOINER.join(map(number_form, text.split(JOINER)))
    match = _WHOLE_NUMBER.fullmatch(text)
    return match[1] + match[2] if match else text


def folded(text: str) -> str:
    """Without case, accents, spaces and punctuation. Marks that separate digits or sign them stay."""
    if text.isascii() and text.isalnum():
        return number_form(text).lower()
    letters = unicodedata.normalize("NFKD", number_form(text)).casefold()
    letters = re.sub("[\u0300-\u036f]", "", letters).translate(_UNACCENTED)
    kept = re.sub(r"(?<=\d)[\W_]+(?=\d)|^-(?=\d)", "\0", letters)
    return "".join(c for c in kept if c == "\0" or unicodedata.category(c)[0] in "LNM") or text


_UNACCENTED = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})


def natural_key(text: str) -> tuple[Any, ...]:
    """Sorts '2' before '10', whatever the case and punctuation."""
    pieces = re.split(r"([0-9]{1,40})", folded(text))
    return ([int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], text)


def sort_ids(ids: Iterable[str]) -> list[str]:
    distinct = dict.fromkeys(ids)  # they often come nearly in order, which sorts sooner
    if all(map(_is_digits, distinct)):  # the same order, many times sooner
        return sorted(sorted(distinct), key=int)
    return sorted(distinct, key=natural_key)


@dataclass(frozen=True)
class Match:
    """Pairs from a left list to a right list, and what is left over on each side."""

    pairs: dict[str, str]
    loose: dict[str, str]
    left_only: list[str]
    right_only: list[str]
    ambiguous: dict[str, list[str]] = field(default_factory=dict)  # left ids that fit several right ones

    def suggestions(self) -> dict[str, str]:
        """A likely partner for each unmatched left id. These are guesses, for the user to confirm."""
        best: dict[str, tuple[float, str]] = {}
        for name in [each for each in self.left_only if each not in self.ambiguous][:_SUGGESTIONS_FOR]:
            # Among a few leftover names a faint likeness is telling;
            # among many, or between codes, it is chance.
            few = max(len(self.left_only), len(self.right_only)) <= 10 and not re.search(r"\d", name)
            found = process.extractOne(
                name, self.right_only, scorer=_similarity, processor=_words, score_cutoff=55 if few else 80
            )
            if found and found[1] > best.get(found[0], (0, ""))[0]:
                best[found[0]] = (found[1], name)
        return {name: partner for partner, (_, name) in best.items()}

    def describe_left(self) -> str:
        hints = {name: f" (perhaps {quote(partner)})" for name, partner in self.suggestions().items()}
        hints |= {name: f" (it could be {either(found)})" for name, found in self.ambiguous.items()}
        shown = [quote(name) + hints.get(name, "") for name in self.left_only[:10]]
        more = len(self.left_only) - len(shown)
        return ", ".join(shown) + (f" and {more:,} more" if more else "")


def _words(text: str) -> str:
    return " ".join(folded(word) for word in re.split(r"[\W_]+", text) if word)


def _similarity(left: str, right: str, **_: Any) -> float:
    return max(fuzz.ratio(left, right), 0.95 * fuzz.token_set_ratio(left, right))


def match_ids(left: Iterable[str], right: Iterable[str], confirmed: Mapping[str, str] | None = None) -> Match:
    """Match exactly, then as numbers, then folded; a looser form counts only where it is unambiguous."""
    free_left, free_right = dict.fromkeys(left), dict.fromkeys(right)
    pairs: dict[str, str] = {}
    loose: dict[str, str] = {}

    def pair(one: str, other: str) -> None:
        pairs[one] = other
        del free_left[one], free_right[other]

    for one, other in (confirmed or {}).items():
        if one in free_left:
            if other not in free_right:
                raise InputError(
                    f"'matches' pairs {quote(one)} with {quote(other)}, "
                    "which is not on the map or is already paired. Correct the match."
                )
            pair(one, other)
    for form in (str, number_form, folded):
        candidates = _by_form(free_right, form)
        for key, ones in _by_form(free_left, form).items():
            if len(ones) == 1 and len(candidates.get(key, ())) == 1:
                pair(ones[0], candidates[key][0])
                if form is folded:
                    loose[ones[0]] = candidates[key][0]
    return Match(pairs, loose, left_only=list(free_left), right_only=list(free_right))


def _by_form(ids: Iterable[str], form: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for each in ids:
        groups[form(each)].append(each)
    return groups


def name_form(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def locate_column(columns: Sequence[str], name: str) -> str | None:
    """The column of this name, allowing for letter case and stray spaces."""
    if name in columns:
        return name
    same = [column for column in columns if name_form(column) == name_form(name)]
    if len(same) > 1:
        raise InputError(f"{quote(name)} could be any of the columns {listing(same)}. Type one exactly.")
    return same[0] if same else None


def close_column(columns: Iterable[str], name: str) -> str | None:
    close = process.extractOne(name, list(columns), scorer=fuzz.ratio, processor=name_form, score_cutoff=60)
    return close[0] if close else None


def find_column(columns: Iterable[str], name: str, where: str) -> str:
    known = list(columns)
    column = locate_column(known, name)
    if column is None and (twins := [each for each in known if each.startswith(f"{name} (column ")]):
        raise InputError(
            f"{where} has more than one column named {quote(name)}. Rename them, or use {either(twins)}."
        )
    if column is None:
        close = close_column(known, name)
        hint = f"Did you mean {quote(close)}? " if close else ""
        raise InputError(
            f"There is no column {quote(name)} in {where}. {hint}Use one of {listing(known, 20)}."
        )
    return column
