"""The panel: every variable for each unit and period, from one file or several."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sfcore import limits
from sfcore.data.expressions import Columns, Expression
from sfcore.data.ids import as_text, find_column, folded, locate_column, sort_ids, texts
from sfcore.data.periods import order_periods, period_labels
from sfcore.data.tables.joining import appended, joined
from sfcore.data.tables.numerals import MISSING_MARKS, type_columns
from sfcore.data.tables.reading import read_tables
from sfcore.data.tables.reshape import LongTable, to_long
from sfcore.data.tables.table import table_of
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.files import Files
from sfcore.settings.data import DataSettings, SourceSettings, columns_of
from sfcore.types import Array

_TOTALS = {"total", "grandtotal", "sum", "average", "mean", "world", "合计", "总计", "全国"}


@dataclass(frozen=True)
class Panel:
    """Rows are sorted by unit, then period, so that no result depends on the order of a file."""

    name: str
    frame: pd.DataFrame  # indexed by unit and period
    codes: pd.DataFrame  # the text of number columns that hold codes, such as 01003
    faults: dict[str, str]  # why each text column is not a number column
    periods: list[str]
    unit_column: str
    period_column: str | None
    file_order: list[str]
    detected: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    @cached_property
    def unit_of_row(self) -> Array:
        return self._level(0)

    @cached_property
    def period_of_row(self) -> Array:
        return self._level(1)

    def _level(self, level: int) -> Array:
        index = self.frame.index
        return index.levels[level].to_numpy(dtype=object)[index.codes[level]]

    @cached_property
    def units(self) -> list[str]:
        return list(pd.unique(self.unit_of_row))

    @property
    def columns(self) -> list[str]:
        keys = [key for key in (self.unit_column, self.period_column) if key and key not in self.frame]
        return [*keys, *self.frame.columns]

    @property
    def number_columns(self) -> list[str]:
        return [column for column in self.frame if column not in self.faults]

    def describe_row(self, row: int) -> str:
        period = f" in {self.period_of_row[row]}" if self.period_column else ""
        return quote(self.unit_of_row[row]) + period

    def text(self, name: str) -> Array:
        column = find_column(self.columns, name, quote(self.name))
        if column not in self.frame:
            return self.unit_of_row if column == self.unit_column else self.period_of_row
        return texts((self.codes if column in self.codes else self.frame)[column]).to_numpy(dtype=object)

    def categories(self, name: str) -> Array:
        """A column's text, with marks such as '..' as ''. Letters stay: NA is a code for many places."""
        cells = self.text(name)
        marks = [mark for mark in MISSING_MARKS if not any(c.isalpha() for c in mark) or mark == "#n/a"]
        return np.where(pd.Series(cells).str.lower().isin(marks), "", cells)

    def numbers(self, name: str) -> Array:
        column = find_column(self.columns, name, quote(self.name))
        frame, faults = self.frame, self.faults
        if column not in frame:
            keys = pd.DataFrame({column: self.text(column)}, range(1, len(frame) + 1))
            typed = type_columns(keys, self.name, decimal=".")
            frame, faults = typed.frame, typed.faults
        if column in faults:
            raise InputError(faults[column])
        return frame[column].to_numpy(dtype=float)

    def evaluate(self, expression: str) -> Array:
        if locate_column(self.columns, expression) and not expression.strip().isdigit():
            expression = expression if "`" in expression else f"`{expression}`"
        return Expression(expression).evaluate(
            Columns(self.numbers, self.text, self.describe_row), len(self.frame)
        )

    def per_unit(self, cells: Array, name: str) -> pd.Series:
        """The one value that each unit has in a column; '' or NaN where it has none."""
        values = pd.Series(cells).replace("", np.nan).groupby(self.unit_of_row, sort=False)
        varying = values.nunique() > 1
        if varying.any():
            raise InputError(
                f"{quote(name)} changes over time for {listing(varying.index[varying], 4)}. "
                "Use a column that has one value for each unit."
            )
        first = values.first()
        return first if cells.dtype == float else first.astype(object).fillna("")

    def select(self, rows: Array, notices: Sequence[Notice] = ()) -> "Panel":
        if not rows.any():
            reasons = " ".join(notice.message for notice in notices)
            raise InputError(
                f"No row of {quote(self.name)} is left. {reasons} Change that setting or the data."
            )
        return replace(
            self, frame=self.frame[rows], codes=self.codes[rows], notices=[*self.notices, *notices]
        )

    def keep_units(self, units: Collection[str], reason: str) -> "Panel":
        rows = pd.Index(self.unit_of_row).isin(list(units))
        if rows.all():
            return self
        gone = pd.unique(self.unit_of_row[~rows])
        message = f"{count(int((~rows).sum()), 'row')} left out, of units {reason}: {listing(gone)}."
        return self.select(rows, [Notice("dropped-rows", message)])

    def to_frame(self) -> pd.DataFrame:
        """The panel as understood, with `unit` and `period` first."""
        frame = self.frame.assign(**{column: self.codes[column] for column in self.codes})
        return frame.rename(columns={key: f"{key} (column)" for key in ("unit", "period")}).reset_index()

    def coverage(self, columns: Sequence[str]) -> pd.DataFrame:
        """Unit by period: whether the row exists and has every one of these number columns."""
        complete = self.frame[list(columns)].notna().all(axis=1)
        return complete.unstack(fill_value=False).reindex(
            index=self.units, columns=self.periods, fill_value=False
        )


def read_panel(files: Files, settings: DataSettings) -> Panel:
    def read(source: SourceSettings) -> LongTable:
        tables = read_tables(files, source, columns_of(source.unit))
        return appended(
            [(table.detected.get("sheet", table.name), to_long(table, source)) for table in tables]
        )

    table = read(settings)
    for source in settings.files:
        table = joined(
            table,
            read(source),
            source.sheet if source.path == settings.path and source.sheet else source.path,
        )
    return _assemble(table, settings)


def panel_from_frame(frame: pd.DataFrame, unit: str | Sequence[str], period: str | None = None) -> Panel:
    """The periods of an ordered categorical keep its order."""
    settings = DataSettings.of(path="the data", unit=unit, period=period, layout="long")
    kinds = {**dict(zip(frame.index.names, frame.index.to_frame().dtypes, strict=True)), **frame.dtypes}
    if getattr(kinds.get(period), "ordered", False):
        settings = settings.replace(period_order=[as_text(each) for each in kinds[period].categories])
    return _assemble(to_long(table_of(frame, settings), settings), settings)


def positions(index: pd.MultiIndex, level: int, ordered: list[str]) -> Array:
    """Where each row's unit or period is in a list."""
    place = {label: position for position, label in enumerate(ordered)}
    return np.array([place.get(label, -1) for label in index.levels[level].tolist()], int)[index.codes[level]]


def _assemble(table: LongTable, settings: DataSettings) -> Panel:
    index = table.frame.index
    file_order = index.unique(0).tolist()
    limits.check(len(file_order), limits.UNITS, f"Units in {quote(settings.path)}", "Check 'unit'.")
    periods = order_periods(index.unique(1), settings.period_order)
    order = np.lexsort((positions(index, 1, periods), positions(index, 0, sort_ids(file_order))))
    panel = Panel(
        name=settings.path,
        frame=table.frame.iloc[order],
        codes=table.codes.iloc[order],
        faults=table.faults,
        periods=periods,
        unit_column=table.unit_column,
        period_column=table.period_column,
        file_order=file_order,
        detected=table.detected,
        notices=[*dict.fromkeys(table.notices), *_doubtful_unit_notices(file_order)],
    )
    panel = _within_range(panel, settings)
    return _filtered(panel, settings.where) if settings.where else panel


def _filtered(panel: Panel, condition: str) -> Panel:
    holds = np.nan_to_num(panel.evaluate(condition)) != 0
    message = f"The filter {quote(condition)} left out {count(int((~holds).sum()), 'row')}."
    panel = panel.select(holds, [Notice("dropped-rows", message)])
    present = set(panel.period_of_row)
    return replace(panel, periods=[period for period in panel.periods if period in present])


def _doubtful_unit_notices(units: list[str]) -> list[Notice]:
    forms = {unit: folded(unit) for unit in units}
    counts, notices = Counter(forms.values()), []
    if alike := sort_ids(unit for unit, form in forms.items() if counts[form] > 1):
        message = (
            "These ids differ only in case, accents, punctuation or zeros, "
            f"and count as different units: {listing(alike)}."
        )
        notices.append(Notice("similar-ids", message, "If they are one unit, spell it one way."))
    if totals := [unit for unit, form in forms.items() if form in _TOTALS]:
        notices.append(
            Notice(
                "totals",
                f"{listing(totals)} counts as a unit, but looks like a total.",
                "If it is one, leave it out with 'drop'.",
            )
        )
    return notices


def _within_range(panel: Panel, settings: DataSettings) -> Panel:
    def position(period: str | None, default: int) -> int:
        if period is None:
            return default
        label = period if period in panel.periods else period_labels([period], settings.date_order)[period]
        if label not in panel.periods:
            raise InputError(
                f"{quote(period)} is not a period of {quote(panel.name)}, "
                f"which runs from {panel.periods[0]} to {panel.periods[-1]}. "
                "Correct 'first_period' or 'last_period'."
            )
        return panel.periods.index(label)

    first = position(settings.first_period, default=0)
    last = position(settings.last_period, default=len(panel.periods))
    kept = panel.periods[first : last + 1]
    if kept == panel.periods:
        return panel
    rows = pd.Index(panel.period_of_row).isin(kept)
    message = f"The period range left out {count(int((~rows).sum()), 'row')}."
    return replace(panel.select(rows, [Notice("dropped-rows", message)]), periods=kept)
