"""Line a weights file up with the panel's units."""

import re
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from rapidfuzz import process
from rapidfuzz.distance import OSA
from scipy import sparse

from sfcore.data.geography import Geography
from sfcore.data.ids import folded, locate_column, match_ids
from sfcore.data.panel import Panel
from sfcore.data.periods import period_labels
from sfcore.data.shapes import key_values
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.weights import WeightsSettings
from sfcore.types import Array
from sfcore.weights.distance import inverse_power
from sfcore.weights.links import Links, plainly_weights
from sfcore.weights.matrix import links_to_matrix
from sfcore.weights.neighbour_files import NUMBERED_IDS, OWN_IDS

_MOST_COMPARED = 300
_ORDERS = {
    "sorted": "the sorted unit ids",
    "panel": "the units' order in the panel file",
    "map": "the map's order",
}


def imported_weights(
    links: Links, panel: Panel, geography: Geography | None, settings: WeightsSettings, notices: list[Notice]
) -> dict[str, sparse.csr_array]:
    """By period, or under "" if the file has none."""
    name = quote(settings.path)
    notices += links.notices
    if links.ids is None or settings.row_order or (links.id_column == NUMBERED_IDS and not settings.key):
        order = settings.row_order or "sorted"
        units = _by_position(links, panel, geography, order=order, name=name, notices=notices)
    else:
        units = _by_id(links, panel, geography, settings, notices)
    labels = links.ids or [unit or "?" for unit in units]
    if links.unread_periods:
        notices.append(_unread_periods(links.unread_periods, name))
    edges = _checked_edges(links, labels, name, notices)
    if settings.values is None and links.doubtful_values:
        raise InputError(
            f"The {links.doubtful_values} in {name}, such as {links.values[0]:g}, "
            "may be distances or something else rather than weights. "
            'Say which: values = "distances" (their inverse is used), '
            '"weights" or "ignore" (every link is 1).'
            + (f" {_unread_periods(links.unread_periods, name).remedy}" if links.unread_periods else "")
        )
    notices += _doubts_about_values(links, edges, settings, name)
    edges = edges[edges["value"] != 0]
    position = pd.Index(panel.units).get_indexer(units)
    rows, columns, values = position[edges["row"]], position[edges["column"]], edges["value"].to_numpy()
    kept = (rows >= 0) & (columns >= 0)
    values = values[kept]
    if settings.values == "distances":
        values = inverse_power(values, settings.power, notices)
    elif settings.values == "ignore":
        values = np.ones(len(values))
    rows, columns, periods = rows[kept], columns[kept], edges["period"].to_numpy()[kept]
    wanted = _periods_in_common(links, panel, name, notices) if links.periods else [""]
    by_period = {
        period: links_to_matrix(
            len(panel.units), *(each[periods == period] for each in (rows, columns, values))
        )
        for period in wanted
    }
    matrix = reduce(add, by_period.values())
    if matrix.nnz and not settings.symmetric and not matrix.multiply(matrix.T).count_nonzero():
        message = f"Every link in {name} runs one way only."
        notices.append(Notice("one-way-links", message, "If each pair is listed once, set symmetric = true."))
    return by_period


def _unread_periods(column: str, name: str) -> Notice:
    return Notice(
        "unread-periods",
        f"{name} has a column {quote(column)}, but its links were pooled into one matrix for all periods.",
        f'For weights that change over time, set period = "{column}".',
    )


def _period_of_links(links: Links) -> Array:
    if not links.periods:
        return np.full(len(links.rows), "", dtype=object)
    return (
        pd.Series(links.periods).map(period_labels(list(dict.fromkeys(links.periods)))).to_numpy(dtype=object)
    )


def _periods_in_common(links: Links, panel: Panel, name: str, notices: list[Notice]) -> list[str]:
    listed = list(pd.unique(_period_of_links(links)))
    if not panel.period_column:
        return listed
    common = [period for period in panel.periods if period in listed]
    if not common:
        raise InputError(
            f"The periods of {name} ({listing(listed, 3)}) are not the panel's "
            f"({listing(panel.periods, 3)}). Write them alike."
        )
    if others := [period for period in listed if period not in common]:
        notices.append(
            Notice(
                "dropped-rows", f"Left out of {name}, as the panel lacks them: the periods {listing(others)}."
            )
        )
    return common


def _doubts_about_values(
    links: Links, edges: pd.DataFrame, settings: WeightsSettings, name: str
) -> list[Notice]:
    values = edges["value"].to_numpy()
    if settings.values == "distances" and (zeros := int((values == 0).sum())):
        message = f"A distance of 0 was read as no link, for {count(zeros, 'pair')} in {name}."
        return [Notice("zero-distances", message, "Give units at one place a small distance.")]
    if (
        settings.values
        or links.stated_weights
        or not values.any()
        or plainly_weights(edges["row"], values, edges["period"])
    ):
        return []
    if values.max() <= 1 and not _is_metric(edges[edges["period"] == edges["period"].iloc[0]], links.size):
        return []
    message = (
        f"The numbers in {name}, up to {values.max():g}, were taken as weights. "
        "If they are distances, the farthest unit counts most."
    )
    return [Notice("assumed-weights", message, 'Say which: set values = "weights" or "distances".')]


def _is_metric(edges: pd.DataFrame, size: int) -> bool:
    """Whether every pair has a value, and no detour through one of the first units is shorter."""
    if size < 3 or np.count_nonzero(edges["value"]) < size * (size - 1):
        return False
    full = links_to_matrix(size, edges["row"], edges["column"], edges["value"]).toarray()[:300, :300]
    return all((full <= 1.05 * (full[:, [via]] + full[via])).all() for via in range(min(size, 30)))


def _checked_edges(links: Links, labels: list[str], name: str, notices: list[Notice]) -> pd.DataFrame:
    def describe(edge: pd.Series) -> str:
        return f"from {quote(labels[int(edge['row'])])} to {quote(labels[int(edge['column'])])}"

    edges = pd.DataFrame(
        {"row": links.rows, "column": links.columns, "value": links.values, "period": _period_of_links(links)}
    ).drop_duplicates()
    own = edges["row"] == edges["column"]
    if looped := int((own & (edges["value"] != 0)).sum()):
        notices.append(
            Notice("self-links", f"Set to zero in {name}: {count(looped, 'link')} from a unit to itself.")
        )
    edges = edges[~own]
    invalid = ~edges["value"].between(0, 1e100)
    if invalid.any():
        edge = edges[invalid].iloc[0]
        raise InputError(
            f"The link {describe(edge)} in {name} is {edge['value']:g}. "
            "Weights must be finite and not negative."
        )
    repeated = edges.duplicated(["row", "column", "period"])
    if repeated.any():
        remedy = _unread_periods(links.unread_periods, name).remedy if links.unread_periods else "Keep one."
        raise InputError(f"The link {describe(edges[repeated].iloc[0])} has two values in {name}. {remedy}")
    return edges


def _by_position(
    links: Links, panel: Panel, geography: Geography | None, order: str, name: str, notices: list[Notice]
) -> list[str]:
    """The panel's unit for each row of the file; '' for a row that has none."""
    units = panel.units if order == "sorted" else panel.file_order
    if order == "map":
        if geography is None or geography.builtin:
            raise InputError(
                'row_order = "map" needs the map that the weights were made from. '
                'Give its file in [geometry], or use "sorted" or "panel".'
            )
        units = [geography.unit_of_shape.get(key, "") for key in geography.everything.ids]
    if len(units) != links.size:
        raise InputError(
            f"{name} has {links.size} rows, but {_ORDERS[order]} has {len(units)} units, "
            "so they cannot be paired by position. "
            'Add ids to the file, or set \'row_order\' to "panel" or "map".'
        )
    message = f"The rows of {name} were assumed to follow {_ORDERS[order]}: {listing(units, 3)}."
    notices.append(
        Notice("assumed-order", message, "If they do not, set 'row_order' or add ids to the file.")
    )
    numbers = [int(each) for each in links.ids or [] if each.isdecimal()]
    if sorted(numbers) == list(range(min(numbers, default=0), min(numbers, default=0) + links.size)):
        return [units[number - min(numbers)] for number in numbers]  # record numbers, in any order
    return list(units)


def _key_of_each_unit(panel: Panel, geography: Geography | None, key: str | None) -> Array:
    if key is None:
        return np.array(panel.units, dtype=object)
    if geography is None or locate_column(panel.columns, key):
        keys = panel.per_unit(panel.text(key), key)
    else:
        keys = key_values(geography.matched.attributes, key, "the panel or the map").set_axis(
            geography.matched.ids
        )
    if keys.duplicated().any():
        raise InputError(
            f"{quote(key)} is the same for several units. Set 'key' to a column of distinct ids."
        )
    return keys.loc[panel.units].to_numpy(dtype=object)


def _declared_key(
    links: Links, panel: Panel, geography: Geography | None, name: str, notices: list[Notice]
) -> str | None:
    """The id variable in a GAL or GWT header, if the panel or the map has it and it holds the file's ids."""
    try:
        keys = _key_of_each_unit(panel, geography, links.id_column)
    except InputError:
        keys = None
    if keys is None:
        # Names that match the units vouch for themselves, but any numbers match any other numbers.
        if links.id_column != OWN_IDS and all(each.isdecimal() for each in links.ids or ()):
            message = (
                f"The header of {name} says that its ids are those of {quote(links.id_column)}, "
                "but neither the panel "
                "nor the map has such a column of ids. "
                f"Those of {quote(panel.unit_column)} were assumed in their place."
            )
            notices.append(Notice("assumed-key", message, "If they differ, add that column or set 'key'."))
        return None
    if list(keys) == panel.units or not match_ids(keys, links.ids or []).pairs:
        return None
    message = (
        f"The ids of {name} were taken as those of the column {quote(links.id_column)}, "
        "which its header names."
    )
    notices.append(Notice("reading", message, "Set 'key' to use another."))
    return links.id_column


def _near_misses(strangers: list[str], units: list[str], name: str) -> list[Notice]:
    """An id that is spelt two ways splits its unit's links, and those of the second spelling are lost."""
    pairs = []
    for stranger in strangers[:_MOST_COMPARED]:
        # Codes differ by a digit as a matter of course.
        slips = 0 if re.search(r"\d", stranger) or len(stranger) < 4 else 1 + len(stranger) // 10
        if near := process.extractOne(
            stranger, units, scorer=OSA.distance, processor=folded, score_cutoff=slips
        ):
            pairs.append(f"{quote(stranger)} (perhaps {quote(near[0])})")
    message = (
        f"Some ids in {name} nearly match a unit, and their links were left out: {', '.join(pairs[:10])}."
    )
    return [Notice("similar-ids", message, "Spell each unit one way.")] if pairs else []


def _by_id(
    links: Links, panel: Panel, geography: Geography | None, settings: WeightsSettings, notices: list[Notice]
) -> list[str]:
    assert links.ids is not None
    name = quote(settings.path)
    key_column = settings.key or _declared_key(links, panel, geography, name, notices)
    keys = _key_of_each_unit(panel, geography, key_column)
    match = match_ids(keys, links.ids)
    if match.left_only and (links.lists_every_unit or match.right_only):
        raise InputError(
            f"{name} lacks {count(len(match.left_only), 'unit')} of the panel: {match.describe_left()}. "
            f"Its unmatched ids: {listing(match.right_only) or 'none'}. "
            "Correct the ids, name the column that holds them in 'key', "
            "or set 'row_order' if they are only row numbers. "
            "In an edge list, give an island a link to itself of 0."
        )
    if match.right_only:
        message = (
            f"Units of {name} that have no data were left out before normalising: "
            f"{listing(match.right_only)}."
        )
        notices.append(Notice("unmatched-units", message))
        notices += _near_misses(match.right_only, list(keys), name)
    unit_of = {
        match.pairs[key]: unit for key, unit in zip(keys, panel.units, strict=True) if key in match.pairs
    }
    return [unit_of.get(each, "") for each in links.ids]
