"""First guesses for the dashboard's forms. The user sees each one and can change it."""

import re

import pandas as pd

from sfcore.data.expressions import column_reference
from sfcore.data.ids import could_be_id, folded, texts
from sfcore.data.panel import Panel
from sfcore.data.periods import calendar_label
from sfcore.data.tables.headings import wide_columns

_PERIOD_NAME = re.compile(r"(?i)^(year|yr|time|period|date|quarter|month|wave|season|t|anno|año|jahr|年份?)$")
_UNIT_NAME = re.compile(
    r"(?i)id$|^id|code|unit|state|prov|region|countr|county|geo|firm|name|nuts|fips|iso|地区"
)
_OUTPUT_NAME = re.compile(
    r"(?i)^(l|ln|log)?_?(y|q|gdp.*|gsp|g?output|value_?added|cost|revenue|sales|rgdp.*)$"
)
_INPUT_NAME = re.compile(
    r"(?i)^(l|ln|log)?_?(k|l|x\d*|p?cap.*|pc|emp.*|lab(ou?r)?.*|land|energy|materials?)$"
)


def guess_keys(frame: pd.DataFrame) -> tuple[str, str | None, bool]:
    """The unit column, the period column and whether the table is wide."""
    wide = wide_columns(list(frame))
    candidates = {column: texts(frame[column]) for column in [c for c in frame if c not in wide][:80]}
    period = next((column for column in candidates if _PERIOD_NAME.match(column)), None)
    if period is None and not wide:
        dated = (c for c, cells in candidates.items() if all(map(calendar_label, cells.unique()[:200])))
        period = next((column for column in dated if candidates[column].duplicated().any()), None)

    def score(column: str) -> tuple[bool, bool, bool, int]:
        cells = candidates[column]
        keys = pd.DataFrame({"unit": cells, "period": candidates[period] if period else ""})
        repeats = period is None or bool(cells.duplicated().any())
        named = bool(_UNIT_NAME.search(column))
        return could_be_id(cells) and repeats, not keys.duplicated().any(), named, cells.nunique()

    unit = max((column for column in candidates if column != period), key=score, default=frame.columns[0])
    return unit, period, bool(wide) and period is None


def rank_map_keys(attributes: pd.DataFrame, units: list[str]) -> list[tuple[str, int]]:
    """Each attribute with the number of the panel's units that it matches, best first."""
    wanted = {folded(unit) for unit in units}
    ranked = []
    for column in attributes:
        values = texts(attributes[column]).unique()
        ranked.append((column, len(wanted & {folded(value) for value in values}), len(values)))
    return [(column, hits) for column, hits, _ in sorted(ranked, key=lambda row: (-row[1], row[2]))]


def guess_coordinates(columns: list[str]) -> tuple[str, str] | None:
    x = next((column for column in columns if re.fullmatch(r"(?i)lon|long|lng|longitude|_cx", column)), None)
    y = next((column for column in columns if re.fullmatch(r"(?i)lat|latitude|_cy", column)), None)
    return (x, y) if x and y else None


def guess_label(attributes: pd.DataFrame) -> str | None:
    return next((column for column in attributes if re.search(r"(?i)name|nombre|nome|名", column)), None)


def named_variables(panel: Panel) -> tuple[str | None, list[str]]:
    """The output column and the input columns, where their names say what they are."""
    columns = _varying(panel)
    output = next((column for column in columns if _OUTPUT_NAME.match(column)), None)
    return output, [column for column in columns if column != output and _INPUT_NAME.match(column)][:4]


def guess_variables(panel: Panel) -> tuple[str | None, list[str]]:
    """Those that are named or, failing that, the first columns."""
    columns, (output, inputs) = _varying(panel), named_variables(panel)
    output = output or next(iter(columns), None)
    others = [column for column in columns if column != output]
    return output, [column for column in inputs if column != output] or others[:1]


def _varying(panel: Panel) -> list[str]:
    return [column for column in panel.number_columns if panel.frame[column].nunique() > 1]


def usual_term(panel: Panel, column: str) -> str:
    """In logs if it is positive and spread over more than a log's usual range."""
    cells, name = panel.frame[column].dropna(), column_reference(column)
    in_levels = not re.match(r"(?i)ln|log", column) and (cells > 0).all() and cells.max() > 3 * cells.min()
    return f"log({name})" if in_levels else name


def offered_terms(panel: Panel) -> tuple[list[str], list[str]]:
    """The columns in logs where they can be, and as they are."""
    positive = [column for column in panel.number_columns if not (panel.frame[column] <= 0).any()]
    logs = [f"log({column_reference(column)})" for column in positive]
    return logs, [column_reference(column) for column in panel.number_columns]
