"""Weights from what units share: a group, or the areas where they have sites."""

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore import limits
from sfcore.data.ids import find_column, locate_column, match_ids, texts
from sfcore.data.panel import Panel
from sfcore.data.periods import period_labels
from sfcore.data.suggest import guess_coordinates
from sfcore.data.tables.reading import read_table
from sfcore.data.tables.table import Table
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.files import Files
from sfcore.settings.data import TableSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.types import Array
from sfcore.weights.matrix import mean_of


def _counts(size: int, unit: Array, area: Array) -> sparse.csr_array:
    """Units by areas: the number of sites."""
    counts = sparse.csr_array((np.ones(len(unit)), (unit, area)), shape=(size, area.max(initial=0) + 1))
    pairs = (np.bincount(counts.indices).astype(float) ** 2).sum()
    limits.check(min(pairs, size**2), limits.LINKS, "Links in the weights", "Use smaller groups or areas.")
    return counts


def _off_diagonal(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))


def group_weights(panel: Panel, column: str) -> sparse.csr_array:
    """Units without a group have no neighbours."""
    groups = panel.per_unit(panel.categories(column), column).to_numpy()
    members = np.flatnonzero(groups != "")
    membership = _counts(len(groups), unit=members, area=pd.factorize(groups[members])[0])
    return _off_diagonal(membership @ membership.T)


def overlap_weights(
    files: Files, panel: Panel, settings: WeightsSettings, notices: list[Notice]
) -> tuple[dict[str, sparse.csr_array], pd.DataFrame | None]:
    """w_ij is Σ_a n_ja / n_ia over the areas a where i has sites: by period, or its mean under ""."""
    assert settings.path
    options = TableSettings(path=settings.path, sheet=settings.sheet, encoding=settings.encoding)
    table = read_table(files, options, [settings.unit, settings.area])
    notices += table.notices
    sites = _select_sites(table, panel, settings, notices)
    size = len(panel.units)
    if settings.by_period and (sites["period"] == "").all():
        raise InputError(
            f"Weights by period need each site's period, and {quote(table.name)} has no such column. "
            "Set 'period' to it."
        )
    by_period = {}
    for period, present in sites.groupby("period"):
        counts = _counts(size, unit=present["row"].to_numpy(), area=pd.factorize(present["area"])[0])
        inverse = counts.copy()
        inverse.data = 1 / inverse.data
        by_period[str(period)] = _off_diagonal(inverse @ counts.T)
    if not settings.by_period:
        by_period = {"": mean_of(by_period.values())}
    elif panel.period_column:  # in the panel's order
        by_period = {period: by_period[period] for period in panel.periods if period in by_period}
    return by_period, _locations(table, sites, settings)


def _filled_column(table: Table, title: str) -> pd.Series:
    name = quote(table.name)
    cells = texts(table.frame[find_column(table.frame, title, name)])
    if (cells == "").any():
        raise InputError(
            f"Column {quote(title)} of {name} is empty in row {cells.eq('').idxmax()}. Fill it in."
        )
    return cells


def _select_sites(
    table: Table, panel: Panel, settings: WeightsSettings, notices: list[Notice]
) -> pd.DataFrame:
    name = quote(table.name)
    sites = pd.DataFrame(
        {
            "unit": _filled_column(table, settings.unit),
            "area": _filled_column(table, settings.area),
            "period": "",
        }
    )
    match = match_ids(sites["unit"].unique(), panel.units)
    if match.left_only:
        message = (
            f"Sites in {name} of units that are not in the panel were left out: {match.describe_left()}."
        )
        notices.append(Notice("unmatched-units", message))
    kept = sites["unit"].isin(list(match.pairs))
    if period := settings.period or locate_column(list(table.frame), "period"):
        periods = _filled_column(table, period)
        sites["period"] = periods.map(period_labels(periods.unique()))
        outside = ~sites["period"].isin(panel.periods) & bool(panel.period_column or not settings.by_period)
        if outside.any():
            message = f"Left out of {name}: {count(int(outside.sum()), 'site')} outside the panel's periods."
            notices.append(Notice("dropped-rows", message))
        kept &= ~outside
    if settings.types:
        types = _filled_column(table, settings.type or "type")
        if unknown := sorted(set(settings.types) - set(types)):
            raise InputError(f"{name} has no site of type {listing(unknown)}. Use {listing(types.unique())}.")
        kept &= types.isin(settings.types)
    if not kept.any():
        raise InputError(f"No site in {name} has a unit and period of the panel. Check 'unit' and 'period'.")
    sites = sites[kept].assign(unit=lambda frame: frame["unit"].map(match.pairs))
    return sites.assign(row=pd.Index(panel.units).get_indexer(sites["unit"]))


def _locations(table: Table, sites: pd.DataFrame, settings: WeightsSettings) -> pd.DataFrame | None:
    axes = (settings.x, settings.y) if settings.x and settings.y else guess_coordinates(list(table.frame))
    if axes is None:
        return None
    x, y = (find_column(table.frame, axis, quote(table.name)) for axis in axes)
    typed = table.typed(skip=[column for column in table.frame if column not in (x, y)])
    if typed.faults:
        raise InputError(next(iter(typed.faults.values())))
    located = pd.DataFrame({"unit": sites["unit"], "x": typed.frame[x], "y": typed.frame[y]}).dropna()
    if located["x"].abs().max() > 360 or located["y"].abs().max() > 90:
        raise InputError(
            f"{quote(x)} and {quote(y)} in {quote(table.name)} must be longitude and latitude. Correct them."
        )
    return located.drop_duplicates().reset_index(drop=True)
