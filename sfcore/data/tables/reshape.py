"""One file of a panel, filtered and made long: a row for each unit and period."""

import fnmatch
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sfcore import limits
from sfcore.data.ids import as_text, find_column, locate_column, number_form, texts
from sfcore.data.periods import calendar_label, period_labels
from sfcore.data.tables.numerals import MISSING_MARKS
from sfcore.data.tables.table import Table
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.data import SourceSettings

_PERIOD_PART = r"(?:1[5-9]|2[01])\d\d(?:[ _-]?[qQmM]\d\d?)?"
_STUB_FIRST = re.compile(rf"(?P<stub>.*?[^\W\d_].*?|_)[\s_.-]*(?P<period>{_PERIOD_PART})")
_STUB_LAST = re.compile(rf"(?P<period>{_PERIOD_PART})[\s_.-]+(?P<stub>\D.*)")
CROSS_SECTION = "1"


@dataclass(frozen=True)
class LongTable:
    """`frame` is indexed by unit and period. `codes` holds the columns whose text is not their number."""

    frame: pd.DataFrame
    codes: pd.DataFrame
    faults: dict[str, str]
    unit_column: str
    period_column: str | None
    detected: dict[str, Any]
    notices: list[Notice]


def wide_columns(columns: list[str], value: str = "value") -> dict[str, tuple[str, str]]:
    """The variable and period of each column that is named like `1999` or `gdp_1999`."""
    found = {}
    for column in columns:
        match = _STUB_FIRST.fullmatch(column) or _STUB_LAST.fullmatch(column)
        label = calendar_label(column)
        if match and not (label and len(match["stub"]) > 1):
            found[column] = (match["stub"], calendar_label(match["period"]) or match["period"])
        elif label:
            found[column] = (value, label)
    stubs = {variable for variable, _ in found.values()}
    # R and Stata put a letter before a column name that is a year. Among others, it is a variable's name.
    if stubs in ({"X"}, {"Y"}, {"_"}) or (stubs in ({"x"}, {"y"}) and value != "value"):
        found = {column: (value, period) for column, (_, period) in found.items()}
    spelling: dict[str, str] = {}
    found = {column: (spelling.setdefault(v.casefold(), v), period) for column, (v, period) in found.items()}
    times = Counter(variable for variable, _ in found.values())
    return {column: pair for column, pair in found.items() if times[pair[0]] > 1}


def is_wide(columns: list[str], settings: SourceSettings) -> bool:
    """Columns like gdp_1999 may be a cross-section's variables, so they need a period to be named."""
    if settings.layout:
        return settings.layout == "wide"
    if settings.period is None:
        return sum(column[0].isdigit() and bool(calendar_label(column)) for column in columns) > 1
    return locate_column(columns, settings.period) is None and bool(wide_columns(columns))


def to_long(table: Table, settings: SourceSettings) -> LongTable:
    name = quote(table.name)
    notices = list(table.notices)
    frame = _filter_rows(table.frame, settings, name, notices)
    unit = find_column(frame, settings.unit, name)
    wide = is_wide(list(frame), settings)
    period = None if wide or settings.period is None else find_column(frame, settings.period, name)
    variable = find_column(frame, settings.variable, name) if settings.variable else None
    keys = [key for key in (unit, period, variable) if key]
    if len(set(keys)) < len(keys):
        raise InputError(f"'unit', 'period' and 'variable' must be different columns of {name}. Change one.")
    frame = frame.copy()
    for key in keys:
        frame[key] = _key_text(frame[key], table, settings, notices)
    typed = replace(table, frame=frame).typed(skip=keys)
    notices += typed.notices
    codes = _codes(frame.drop(columns=keys), typed.frame)
    data, faults = typed.frame, dict(typed.faults)
    if wide:
        data, periods, faults = _stack(data, faults, settings, name, notices)
        codes = codes[[column for column in codes if column in data]].loc[data.index]
    elif period:
        periods = data[period]
        absent = periods.str.casefold().isin(MISSING_MARKS)
        _require_filled(periods.mask(absent, ""), period, name)
    else:
        periods = pd.Series(CROSS_SECTION, data.index)
    periods = periods.map(period_labels(periods.unique(), settings.date_order))
    index = pd.MultiIndex.from_arrays([data[unit], periods], names=["unit", "period"])
    _require_distinct(index, data, variable, has_period=bool(period or wide), name=name)
    data = data.drop(columns=[key for key in (unit, period) if key]).set_axis(index)
    codes = codes.set_axis(index)
    if variable:
        data, faults = _spread(data, faults, variable, settings.value, name)
        codes = pd.DataFrame(index=data.index)
    return LongTable(
        frame=data,
        codes=codes,
        faults=faults,
        unit_column=unit,
        period_column=(settings.period or "period") if wide else period,
        detected={**table.detected, "decimal": typed.decimal, "layout": "wide" if wide else "long"},
        notices=notices,
    )


def _key_text(cells: pd.Series, table: Table, settings: SourceSettings, notices: list[Notice]) -> pd.Series:
    text = texts(cells)
    _require_filled(text, str(cells.name), quote(table.name))
    labels = {as_text(code): as_text(label) for code, label in table.value_labels.get(cells.name, {}).items()}
    labelled = text.map(labels)
    if not (settings.value_labels and labelled.notna().all() and labelled.nunique() == text.nunique()):
        return text
    message = f"{quote(cells.name)} was read by its value labels, such as {quote(labelled.iloc[0])}."
    notices.append(Notice("reading", message, "Set value_labels = false to use its codes."))
    return labelled


def _codes(raw: pd.DataFrame, typed: pd.DataFrame) -> pd.DataFrame:
    """Number columns with leading zeros or too many digits for a float are also kept as typed."""
    kept = {}
    for column in raw:
        if typed[column].dtype == float and not pd.api.types.is_numeric_dtype(raw[column]):
            text = raw[column] if raw[column].dtype == "str" else texts(raw[column])
            if text.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any():
                kept[column] = text.where(typed[column].notna(), "")
    return pd.DataFrame(kept, index=raw.index)


def _require_filled(cells: pd.Series, column: str, name: str) -> None:
    empty = cells.index[cells == ""]
    if len(empty):
        raise InputError(
            f"Column {quote(column)} of {name} is empty in {count(len(empty), 'row')}, "
            f"first in row {empty[0]}. "
            f'Fill it in, or leave such rows out with drop = {{ "{column}" = "" }}.'
        )


def _require_distinct(
    index: pd.MultiIndex, data: pd.DataFrame, variable: str | None, has_period: bool, name: str
) -> None:
    keys = index.to_frame(index=False).assign(variable=data[variable].to_numpy() if variable else "")
    repeats = keys.duplicated()
    if repeats.any():
        first = keys[repeats].iloc[0]
        twins = data[(keys == first).all(axis=1).to_numpy()]
        rows = twins.index
        where = f" for period {quote(first['period'])}" if has_period else ""
        remedy = "select one series with 'keep' or 'variable'" if has_period else "name the 'period' column"
        if differing := [
            column for column in twins.select_dtypes(exclude="number") if twins[column].nunique() > 1
        ]:
            remedy += f" (the rows differ in column {listing(differing, 3)})"
        raise InputError(
            f"Unit {quote(first['unit'])} appears more than once{where} in {name} "
            f"(rows {', '.join(map(str, rows[:4]))}; {count(int(repeats.sum()), 'duplicate')} in all). "
            f"Remove the duplicates, or {remedy}."
        )


def _filter_rows(
    frame: pd.DataFrame, settings: SourceSettings, name: str, notices: list[Notice]
) -> pd.DataFrame:
    for rule, filters in (("keep", settings.keep), ("drop", settings.drop)):
        for column, patterns in filters.items():
            cells = texts(frame[find_column(frame, column, name)])
            forms = {number_form(pattern) for pattern in patterns}
            wildcards = [pattern.replace("[", "[[]") for pattern in patterns if set(pattern) & set("*?")]
            hits = [
                value
                for value in cells.unique()
                if number_form(value) in forms or any(fnmatch.fnmatchcase(value, each) for each in wildcards)
            ]
            kept = cells.isin(hits) == (rule == "keep")
            if not kept.any():
                raise InputError(
                    f"{quote(rule)} on column {quote(column)} leaves no row of {name}. "
                    f"The column holds {listing(cells.unique())}: change the filter."
                )
            message = (
                f"{quote(rule)} on {quote(column)} left out {count(int((~kept).sum()), 'row')} of {name}."
            )
            notices.append(Notice("dropped-rows", message))
            frame = frame[kept]
    return frame


def _stack(
    data: pd.DataFrame, faults: dict[str, str], settings: SourceSettings, name: str, notices: list[Notice]
) -> tuple[pd.DataFrame, pd.Series, dict[str, str]]:
    columns = wide_columns(list(data), settings.value)
    if not columns:
        raise InputError(f'{name} has no columns named like 1999 or gdp_1999. Set layout = "long".')
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{name} has two columns for the same variable and period. Remove one.")
    variables = list(dict.fromkeys(variable for variable, _ in columns.values()))
    fixed = data.drop(columns=list(columns))
    if clash := [variable for variable in variables if variable in fixed]:
        raise InputError(f"{name} has a column {listing(clash)} and also one for each period. Rename it.")
    periods = list(dict.fromkeys(period for _, period in columns.values()))
    limits.check(len(periods) * len(data), limits.ROWS, f"Rows from {name}", "Filter its rows with 'keep'.")
    slices = []
    for period in periods:
        names = {column: variable for column, (variable, its) in columns.items() if its == period}
        slices.append(pd.concat([fixed, data[list(names)].rename(columns=names)], axis=1))
    stacked = pd.concat(slices)
    faults = {columns[column][0] if column in columns else column: fault for column, fault in faults.items()}
    message = f"{name} is wide: its columns gave {listing(variables)} for {count(len(periods), 'period')}."
    notices.append(Notice("reshaped", message, 'Set layout = "long" to read it as it stands.'))
    return stacked, pd.Series(pd.Index(periods).repeat(len(data)), stacked.index), faults


def _spread(
    data: pd.DataFrame, faults: dict[str, str], variable: str, value: str, name: str
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A column for each series named in `variable`. Columns that differ between the series describe them."""
    value = find_column(data, value, f"{name} (set 'value' to the column of values)")
    if value in faults:
        raise InputError(faults[value])
    limits.check(data[variable].nunique(), limits.COLUMNS, f"Series in {name}", "Filter them with 'keep'.")
    series = data.set_index(variable, append=True)[value].unstack().rename_axis(columns=None)
    others = data.drop(columns=[variable, value]).groupby(level=[0, 1])
    shared = [c for c, most in others.nunique().max().items() if most <= 1 and c not in series]
    return series.join(others.first()[shared]), faults
