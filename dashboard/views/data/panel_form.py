"""The panel's half of the Data page."""

from contextlib import suppress
from typing import Any

import streamlit as st

from dashboard.parts import text
from dashboard.parts.forms import ENCODINGS, Form, optional
from dashboard.workspace import Workspace
from sfcore.data.ids import locate_column, texts
from sfcore.data.panel import Panel
from sfcore.data.suggest import guess_keys
from sfcore.data.tables.headings import period_in, wide_columns
from sfcore.data.tables.reading import MAP_SUFFIXES, TABLE_SUFFIXES, read_table, sheet_names
from sfcore.data.tables.reshape import is_wide
from sfcore.data.tables.table import Table
from sfcore.errors import InputError, quote
from sfcore.files import stem, suffix
from sfcore.settings.data import EVERY_SHEET, DataSettings, SourceSettings, TableSettings, columns_of
from sfcore.study.intake import UNCHOSEN, sort_files

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}
_FROM_NAME = "None: the sheet's or file's name gives it"
_ACROSS = "\0wide"


def form(workspace: Workspace) -> Panel | None:
    Form(workspace, "panel").upload(
        "file",
        "**Panel:** CSV, Excel, Stata, SPSS, SAS, R or Parquet",
        endings=(*TABLE_SUFFIXES, *MAP_SUFFIXES),
        take=lambda files: _take(workspace, files),
        help="A row for each unit and period, or a column for each period.",
    )
    data = workspace.settings.data
    if data is None:
        return None
    values = data.to_dict()
    readable = _source(Form(workspace, "panel", values), main=True)
    if readable:
        _further_files(workspace, values)
    workspace.change(data=DataSettings(**values))
    if not readable:
        return None
    _selection(Form(workspace, "panel", values))
    workspace.change(data=DataSettings(**values))
    return workspace.study.panel


def _take(workspace: Workspace, files: dict[str, bytes]) -> None:
    name = next(iter(files))
    if suffix(name) in MAP_SUFFIXES and sort_files(files).maps:
        raise InputError(
            f"{quote(name)} is a map. Give it as the map, on the right. "
            "If its own table holds your data, then choose “Use its table as the panel”."
        )
    use_as_panel(workspace, workspace.add_files(files)[0])


def use_as_panel(workspace: Workspace, name: str) -> None:
    """A corrected file keeps its settings. Other data in place of a sample's start a new study."""
    data, sample = workspace.settings.data, workspace.sample
    if sample and workspace.settings.title == sample.title:
        workspace.change(title="")
        try:
            if data and data.path == name and workspace.study.joined_panel:
                return
        except InputError:
            pass
        content, workspace.sample = workspace.project.files[name], workspace.settings
        workspace.start_study()
        workspace.add_files({name: content})
        st.toast("The sample was closed, and a new study started with your file.")
    elif data and data.path == name:
        return
    workspace.change(data=DataSettings(path=name, unit=UNCHOSEN))


def _table(workspace: Workspace, values: dict[str, Any]) -> Table:
    options = TableSettings(
        **{key: value for key, value in values.items() if key in TableSettings.model_fields}
    )
    study = workspace.study
    return study.remembered(
        ("table", options), lambda: read_table(study.files, options, columns_of(values["unit"]))
    )


def _source(form: Form, main: bool) -> bool:
    """One file's sheet, keys and reading options. False if it cannot be read yet."""
    workspace, values = form.workspace, form.values
    study, path = workspace.study, values["path"]
    text.caption(path)
    sheets = study.remembered(("sheets", path), lambda: sheet_names(study.files, path))
    if len(sheets) > 1:
        form.choose(
            "sheet", "Sheet", {each: each for each in sheets} | {EVERY_SHEET: "All, one under another"}
        )
    keys = st.container()
    with st.expander("How the file is read"):
        detected = st.empty()
        _reading_options(form)
    try:
        table = _table(workspace, values)
    except InputError as error:
        with keys:
            text.error(error)
        return False
    columns = list(table.frame.columns)
    how_read = _how_read(workspace, table)
    with detected:
        text.caption(how_read)
    if not all(locate_column(columns, each) for each in columns_of(values["unit"])):
        values["unit"], period, wide = guess_keys(table.frame)
        values |= {"period": period, "layout": "wide" if wide else None}
    with keys:
        _keys(form, columns, main)
    with st.expander("Rows to keep or drop"):
        _filters(form, table)
    return True


def _how_read(workspace: Workspace, table: Table) -> str:
    found = {**table.detected, "separator": _SEPARATORS.get(table.detected.get("separator", ""))}
    with suppress(InputError):
        mark = workspace.study.remembered(("decimal", table.settings), lambda: table.typed().decimal)
        found["decimal"] = {".": "point", ",": "comma"}[mark]
    listed = ", ".join(f"{key.replace('_', ' ')}: {value}" for key, value in found.items() if value)
    return f"Read with {listed}."


def _current_period(values: dict[str, Any], columns: list[str]) -> str | None:
    """The period column that the settings name, or _ACROSS for a wide table."""
    layout, period = values.get("layout"), values.get("period")
    named = period and locate_column(columns, period)
    if layout == "wide":
        return _ACROSS
    if not layout and not named and is_wide(columns, SourceSettings(path="-", unit="-", period=period)):
        return _ACROSS
    return named or period


def _keys(form: Form, columns: list[str], main: bool) -> None:
    values, stubs = form.values, wide_columns(columns)
    fixed = [column for column in columns if column not in stubs] or columns
    *outer, values["unit"] = (locate_column(columns, each) or each for each in columns_of(values["unit"]))
    current = _current_period(values, columns)
    left, right = st.columns(2)
    with left:
        units = list(dict.fromkeys([*fixed, values["unit"]]))
        form.choose("unit", "Unit column", units, help="The id of each region or firm.")
        hint = "Where the same name or code is used in several states, say."
        others = [column for column in fixed if column != values["unit"]]
        within = Form(form.workspace, form.scope, {"within": outer})
        if outer := within.several("within", "Within", others, placeholder="Not needed", help=hint):
            values["unit"] = [*outer, values["unit"]]
    with right:
        options: dict[Any, str] = {None: "None: one period" if main else "None: one value a unit"}
        if stubs:
            options[_ACROSS] = "Across the columns (wide)"
        if current and current != _ACROSS and current not in columns:
            options[current] = _FROM_NAME
        elif not stubs and (
            values.get("sheet") == EVERY_SHEET or period_in(values.get("sheet") or stem(values["path"]))
        ):
            options["period"] = _FROM_NAME
        options |= {column: column for column in columns}
        period = Form(form.workspace, form.scope, {"period": current}).choose(
            "period", "Period column", options
        )
    if period == _ACROSS and current != _ACROSS:
        values |= {"period": None, "layout": "wide"}
    elif period != _ACROSS:
        values |= {"period": period, "layout": "long" if stubs and period is None else None}
    if (
        period == _ACROSS
        and any(variable == "value" for variable, _ in stubs.values())
        and not values.get("variable")
    ):
        form.line("value", "Name of the variable in the year columns", placeholder="value")


def _reading_options(form: Form) -> None:
    left, right = st.columns(2)
    with left:
        form.typed("encoding", "Encoding", ENCODINGS, placeholder="Automatic")
        form.choose(
            "decimal", "Decimal mark", {None: "Automatic", ".": "Point: 1,234.5", ",": "Comma: 1.234,5"}
        )
        form.choose(
            "date_order",
            "Dates like 01/02/2020",
            {None: "Automatic", "day-first": "Day first", "month-first": "Month first"},
        )
    with right:
        own = {form.values["separator"]: form.values["separator"]} if "separator" in form.values else {}
        form.choose("separator", "Separator", {None: "Automatic", **own, **_SEPARATORS})
        form.number("header_row", "Header row", default=None, low=1, placeholder="Automatic")
        form.number(
            "header_rows", "Rows in the header", default=None, low=1, high=20, placeholder="Automatic"
        )
        form.several("zero", "Marks that mean 0", ["-"], typed=True)
        form.several("missing", "Other missing marks", ["-", "-99", "-999", "-9999"], typed=True)
    form.flag("value_labels", "Read Stata and SPSS ids by their value labels", default=True)


def _filters(form: Form, table: Table) -> None:
    columns = list(table.frame.columns)
    _row_filter(form, table, rule="keep", label="Keep only rows by")
    _row_filter(form, table, rule="drop", label="Drop rows by")
    hint = "For a file with one row for each unit and series, as the World Bank and Eurostat give."
    variable = form.choose(
        "variable", "Column that names each row's variable", optional("None", columns), help=hint
    )
    if variable and not wide_columns(columns):
        form.choose("value", "Column of values", columns, default=columns[-1])


def _row_filter(form: Form, table: Table, rule: str, label: str) -> None:
    columns = list(table.frame.columns)
    current = {
        locate_column(columns, column): patterns for column, patterns in form.values.get(rule, {}).items()
    }
    inner = Form(
        form.workspace,
        f"{form.scope}:{rule}",
        {"": [column for column in current if column], **{f":{c}": p for c, p in current.items()}},
    )
    filters = {}
    for column in inner.several("", label, columns, placeholder="Choose columns"):
        filters[column] = inner.several(
            f":{column}",
            f"{rule.capitalize()} where {text.plain(column)} is",
            options=list(texts(table.frame[column]).unique()[:500]),
            typed=True,
            help="Wildcards work: ?? is any two characters, and *ZZ anything that ends in ZZ.",
        )
    form.values[rule] = {column: patterns for column, patterns in filters.items() if patterns}


def _further_files(workspace: Workspace, values: dict[str, Any]) -> None:
    def add(files: dict[str, bytes]) -> None:
        data = workspace.settings.data
        assert data is not None
        known = {data.path, *(each.path for each in data.files)}
        new = [
            {"path": name, "unit": UNCHOSEN, "value": stem(name)}
            for name in workspace.add_files(files)
            if name not in known
        ]
        workspace.change(data=data.replace(files=[*(each.to_dict() for each in data.files), *new]))

    sources = values.setdefault("files", [])
    with st.expander(f"More files, such as one for each variable or year ({len(sources)})", key="more-files"):
        Form(workspace, "more").upload(
            "files", "Joined by unit and period", endings=TABLE_SUFFIXES, take=add, several=True
        )
        for source in list(sources):
            with st.container(border=True):
                _source(Form(workspace, f"more:{source['path']}", source), main=False)
                if st.button("Remove this file", key=f"remove:{source['path']}"):
                    sources.remove(source)
                    workspace.change(data=DataSettings(**values))
                    st.rerun()


def _period_bound(form: Form, name: str, label: str, periods: list[str], unset: str) -> None:
    kept = [form.values[name]] if name in form.values else []
    form.choose(name, label, optional(unset, [*periods, *kept]))


def _selection(form: Form) -> None:
    study = form.workspace.study
    assert study.settings.data is not None
    periods: list[str] = []
    with suppress(InputError):
        periods = study.changed(
            data=study.settings.data.replace(first_period=None, last_period=None, where=None)
        ).panel.periods
    with st.expander("Periods and conditions"):
        left, right = st.columns(2)
        with left:
            _period_bound(form, "first_period", "From", periods, unset="First")
        with right:
            _period_bound(form, "last_period", "To", periods, unset="Last")
        form.line("where", "Keep only rows where", placeholder="emp > 100 and region != 'West'")
        form.several(
            "period_order",
            "Order of the periods, if their names do not show it",
            options=[],
            typed=True,
            placeholder="Type each in order",
        )
