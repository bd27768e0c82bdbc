"""One file of a panel, filtered and made long: a row for each unit and period."""

import fnmatch
import json
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sfcore import limits
from sfcore.data.ids import (
    JOINER,
    as_text,
    close_column,
    could_be_id,
    find_column,
    joined_ids,
    locate_column,
    number_form,
    texts,
)
from sfcore.data.periods import calendar_label, period_labels
from sfcore.data.tables.headings import like_periods, period_in, wide_columns
from sfcore.data.tables.numerals import MISSING_MARKS
from sfcore.data.tables.table import Table
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.files import stem
from sfcore.settings.data import EVERY_SHEET, SourceSettings, columns_of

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
    stacked: frozenset[str] = frozenset()  # the variables that had a column for each period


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
    parts = [_find(table, column) for column in columns_of(settings.unit)]
    wide, frame = is_wide([*frame, *table.repeated], settings), frame.copy()
    if wide and (twice := like_periods(table.repeated)):
        raise InputError(
            f"{name} has different columns named {listing(twice)}. "
            "Rename them, or set 'header_row' and 'header_rows' if another row tells them apart."
        )
    period = None if wide or settings.period is None else _period_column(frame, table, settings, notices)
    variable = _find(table, settings.variable) if settings.variable else None
    keys = [key for key in (*parts, period, variable) if key]
    if len(set(keys)) < len(keys):
        raise InputError(f"'unit', 'period' and 'variable' must be different columns of {name}. Change one.")
    for key in keys:
        frame[key] = _key_text(frame[key], table, settings, notices)
    unit = JOINER.join(parts)
    frame[unit] = joined_ids([frame[part] for part in parts])
    keys = list(dict.fromkeys([unit, *keys]))
    typed = replace(table, frame=frame).typed(skip=keys)
    notices += typed.notices
    codes = _codes(frame.drop(columns=keys), typed.frame)
    data, faults = typed.frame, dict(typed.faults)
    faults |= {
        part: f"{quote(part)} is part of the units' ids, not a number." for part in parts if part != unit
    }
    stacked: set[str] = set()
    if wide:
        stacked = {variable for variable, _ in wide_columns(list(data), settings.value).values()}
        data, periods, faults = _stack(data, faults, settings, name, notices)
        codes = codes[[column for column in codes if column in data]].loc[data.index]
    elif period:
        periods = data[period]
        if marks := [each for each in periods.unique() if each.casefold() in MISSING_MARKS]:
            _require_filled(periods.mask(periods.isin(marks), ""), period, name)
    else:
        periods = pd.Series(CROSS_SECTION, data.index)
    relabelled = period_labels(periods.unique(), settings.date_order)
    if any(old != new for old, new in relabelled.items()):
        periods = periods.map(relabelled)
    index = pd.MultiIndex.from_arrays([data[unit], periods], names=["unit", "period"])
    _require_distinct(index, data, variable, parts, has_period=bool(period or wide), name=name)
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
        stacked=frozenset(stacked),
    )


def _find(table: Table, column: str) -> str:
    """A wrong guess at the encoding may be why it is not there."""
    try:
        return find_column(table.frame, column, quote(table.name))
    except InputError as error:
        encoding = table.detected.get("encoding", "utf-8")
        if table.settings.encoding or encoding.startswith("utf"):
            raise
        raise InputError(
            f"{error} The file was read as {encoding}: if these look garbled, set 'encoding'."
        ) from None


def _period_column(frame: pd.DataFrame, table: Table, settings: SourceSettings, notices: list[Notice]) -> str:
    """A sheet or a file that holds one period may say so only in its name. Then `frame` gains the column."""
    column, sheet = str(settings.period), table.detected.get("sheet")
    if locate_column([*frame, *table.repeated], column):
        return _find(table, column)
    period = (sheet and period_in(sheet)) or period_in(stem(table.name))
    if settings.sheet == EVERY_SHEET:
        period = (period_in(sheet) or sheet) if sheet else period
    if period is None or (close_column(frame, column) and settings.sheet != EVERY_SHEET):
        return _find(table, column)
    frame[column] = period
    message = f"There is no column {quote(column)}, so each sheet's or file's name gave its period."
    notices.append(Notice("reading", message))
    return column


def _key_text(cells: pd.Series, table: Table, settings: SourceSettings, notices: list[Notice]) -> pd.Series:
    text = texts(cells)
    _require_filled(text, str(cells.name), quote(table.name))
    labels = {as_text(code): as_text(label) for code, label in table.value_labels.get(cells.name, {}).items()}
    if not (settings.value_labels and labels):
        return text
    labelled = text.map(labels)
    if labelled.isna().any() or labelled.nunique() < text.nunique():
        message = f"{quote(cells.name)} was read by its codes, as they do not each have a label of their own."
        notices.append(Notice("reading", message))
        return text
    message = f"{quote(cells.name)} was read by its value labels, such as {quote(labelled.iloc[0])}."
    if unlabelled := list(text[labelled == text].unique()):
        message += f" These keep their codes: {listing(unlabelled)}."
    notices.append(Notice("reading", message, "Set value_labels = false to use its codes."))
    return labelled


def _codes(raw: pd.DataFrame, typed: pd.DataFrame) -> pd.DataFrame:
    """Number columns with leading zeros or too many digits for a float are also kept as typed."""
    kept = {}
    for column in raw:
        if typed[column].dtype == float and not pd.api.types.is_numeric_dtype(raw[column]):
            text = raw[column]
            if text.dtype != "str":
                if pd.api.types.infer_dtype(text) == "floating" and text.abs().max() < 1e15:
                    continue
                text = texts(text)
            if text.str.fullmatch(r"0[0-9]+|[0-9]{16,}").any():
                kept[column] = text.where(typed[column].notna(), "")
    return pd.DataFrame(kept, index=raw.index)


def _require_filled(cells: pd.Series, column: str, name: str) -> None:
    empty = cells.index[cells == ""]
    if len(empty):
        raise InputError(
            f"Column {quote(column)} of {name} is empty in {count(len(empty), 'row')}, "
            f"first in row {empty[0]}. "
            "If each repeats the one above, fill them in. "
            f'If those rows hold no data, leave them out with drop = {{ "{column}" = "" }}.'
        )


def _require_distinct(
    index: pd.MultiIndex,
    data: pd.DataFrame,
    variable: str | None,
    unit: list[str],
    has_period: bool,
    name: str,
) -> None:
    if index.is_unique:
        return
    keys = index.to_frame(index=False).assign(variable=data[variable].to_numpy() if variable else "")
    repeats = keys.duplicated()
    if not repeats.any():
        return
    first = keys[repeats].iloc[0]
    twins = data[(keys == first).all(axis=1).to_numpy()]
    differing = [column for column in twins if twins[column].nunique(dropna=False) > 1]
    telling = [
        column
        for column in differing[:40]
        if could_be_id(texts(data[column]))
        and not keys.assign(part=data[column].to_numpy()).duplicated().any()
    ]
    telling.sort(key=lambda column: (data[column].dtype == float, data[column].nunique()))
    remedy = "The rows are the same: remove the copies."
    if telling:
        both = json.dumps([telling[0], *unit], ensure_ascii=False)
        series = (
            "select one with 'keep' or spread them with 'variable'"
            if has_period
            else "name the 'period' column"
        )
        remedy = (
            f"The rows differ in column {listing(telling, 3)}. If they are different units, "
            f"set unit = {both}. "
            f"If they are different {'series' if has_period else 'periods'}, {series}."
        )
    elif differing:
        remedy = (
            f"The rows differ in column {listing(differing, 3)}. Check 'unit' and 'period', or correct them."
        )
    where = f" for period {quote(first['period'])}" if has_period else ""
    raise InputError(
        f"Unit {quote(first['unit'])} appears more than once{where} in {name} "
        f"(rows {', '.join(map(str, twins.index[:4]))}; {count(int(repeats.sum()), 'duplicate')} in all). "
        f"{remedy}"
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
    if unstacked := like_periods(fixed):
        message = f"These headings of {name} look like periods, but were not stacked: {listing(unstacked)}."
        notices.append(
            Notice("unstacked-periods", message, "If they are periods, write them as the others are.")
        )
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
