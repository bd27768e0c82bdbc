"""Read a built-in map, and match a panel's ids to it by any of each shape's codes and names."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import shapely

from sfcore.data.ids import Match, folded, number_form
from sfcore.data.map_formats.layer import Layer
from sfcore.data.shapes import LON_LAT
from sfcore.errors import InputError, Notice, count, listing, quote

KEY = "name"
_SERIAL_RUN = 8  # so many consecutive numbers are no coincidence
_NUMBERS_KNOWN = 0.9  # small numbers are often some code by chance, so nearly all of them must fit


@dataclass(frozen=True)
class BuiltinMap:
    title: str
    source: str
    caution: str = ""


_CENSUS = "the US Census Bureau's cartographic boundaries of 2017, simplified"
MAPS = {
    "countries": BuiltinMap(
        "countries",
        "Natural Earth 4.1, at 1:50 million",
        "They imply no view on any dispute. A country includes its overseas regions, "
        "so France borders Brazil.",
    ),
    "us-states": BuiltinMap("US states", _CENSUS),
    "us-counties": BuiltinMap("US counties", _CENSUS, "Counties that barely touch may not touch here."),
}


def _table(name: str, columns: list[str] | None = None) -> pd.DataFrame:
    return pd.read_parquet(Path(__file__).with_name(f"{name}.parquet"), columns=columns)


def builtin_layer(name: str) -> Layer:
    table = _table(name)
    return Layer(
        table.drop(columns=["aliases", "shape"]), shapely.from_wkb(table["shape"].to_numpy()), LON_LAT
    )


@cache
def _shapes_by_alias(name: str) -> dict[str, set[str]]:
    named = defaultdict(set)
    for shape, aliases in _table(name, [KEY, "aliases"]).itertuples(index=False):
        for alias in (shape, *aliases):
            named[folded(alias)].add(shape)
    return dict(named)


def shapes_named(name: str, unit: str) -> set[str]:
    return _shapes_by_alias(name).get(folded(unit), set())


def match_builtin(
    name: str, units: Sequence[str], shapes: Iterable[str], confirmed: Mapping[str, str]
) -> Match:
    """An id that fits several shapes, such as 'Congo', is matched only if other units take all but one."""
    pairs = {unit: _confirmed_shape(name, unit, confirmed[unit]) for unit in units if unit in confirmed}
    if len(units) - len(pairs) >= _SERIAL_RUN and _are_serial_numbers(units):
        raise InputError(
            f"The unit ids run from {units[0]} to {units[-1]} without a gap, "
            "so they count the units and are not "
            "official codes. Set 'unit' to a column of names or codes, or give the map that has these ids."
        )
    by_hand = set(pairs.values())
    candidates = {unit: shapes_named(name, unit) - by_hand for unit in units if unit not in pairs}
    pairs |= {unit: min(found) for unit, found in candidates.items() if len(found) == 1}
    taken = set(pairs.values())
    pairs |= {unit: min(found - taken) for unit, found in candidates.items() if len(found - taken) == 1}
    _refuse_shared_shapes(pairs)
    taken = set(pairs.values())
    return Match(
        pairs,
        loose={},
        left_only=[unit for unit in units if unit not in pairs],
        right_only=[shape for shape in shapes if shape not in taken],
        ambiguous={
            unit: sorted(found - taken) for unit, found in candidates.items() if len(found - taken) > 1
        },
    )


def _confirmed_shape(name: str, unit: str, partner: str) -> str:
    found = shapes_named(name, partner)
    if len(found) != 1:
        problem = f"could be any of {listing(sorted(found))}" if found else "is not on the map"
        raise InputError(
            f"'matches' pairs {quote(unit)} with {quote(partner)}, which {problem}. Use its code."
        )
    return min(found)


def _refuse_shared_shapes(pairs: dict[str, str]) -> None:
    owners: dict[str, str] = {}
    for unit, shape in pairs.items():
        if owners.setdefault(shape, unit) != unit:
            raise InputError(
                f"The units {quote(owners[shape])} and {quote(unit)} both stand for {quote(shape)}. "
                "Give them one id if they are one unit; otherwise filter one of them out."
            )


def builtin_notice(name: str, match: Match) -> Notice:
    about = MAPS[name]
    read = [(unit, shape) for unit, shape in match.pairs.items() if folded(unit) != folded(shape)]
    examples = ", ".join(f"{quote(unit)} to {quote(shape)}" for unit, shape in read[:3])
    message = (
        f"{count(len(match.pairs), 'unit')} matched the built-in map of {about.title}"
        f"{f', as {examples}' if read else ''}. Borders follow {about.source}. {about.caution}"
    )
    units = [*match.pairs, *match.left_only]
    if _are_numbers(units) and len(match.pairs) <= _NUMBERS_KNOWN * len(units):
        doubt = (
            f"Only {len(match.pairs):,} of {len(units):,} numbers are codes of this map, "
            "so those may match by chance."
        )
        return Notice(
            "doubtful-codes", f"{doubt} {message}".strip(), "Check the pairs, or use the units' names."
        )
    return Notice("builtin-map", message.strip())


def likely_maps(units: Sequence[str]) -> dict[str, int]:
    """The maps that know most of these ids, best first, with how many each knows."""
    if _are_serial_numbers(units):
        return {}
    known = {name: sum(bool(shapes_named(name, unit)) for unit in units) for name in MAPS}
    needed = len(units) * (_NUMBERS_KNOWN if _are_numbers(units) else 0.5)
    return {name: hits for name, hits in sorted(known.items(), key=lambda each: -each[1]) if hits > needed}


def _are_numbers(units: Iterable[str]) -> bool:
    return all(number_form(unit).isdecimal() for unit in units)


def _are_serial_numbers(units: Sequence[str]) -> bool:
    numbers = [int(each) for each in map(number_form, units) if each.isdecimal() and len(each) < 10]
    return len(numbers) == len(units) and max(numbers) - min(numbers) < len(units)
