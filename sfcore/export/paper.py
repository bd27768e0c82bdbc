"""The set of tables that a paper needs, for one fit or several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sfcore.analysis.pairs import efficiency_by_unit
from sfcore.export.figure_files import chart_writers
from sfcore.export.journal import journal_table
from sfcore.export.printed import PrintedTable
from sfcore.export.summaries import descriptive_statistics, efficiency_summary, rankings
from sfcore.export.table_formats import TABLE_FORMATS
from sfcore.figures.charts.study_charts import rho_posteriors
from sfcore.figures.maps.study_maps import canvas_of
from sfcore.study.project import SavedFit

# By file name.
TITLES = {
    "table": "Estimates",
    "descriptive": "Descriptive statistics",
    "efficiency_summary": "Summary of efficiencies",
    "rankings": "Rankings",
}


@dataclass(frozen=True)
class TableStyle:
    decimals: int = 3
    effects: bool = True
    stars: bool = True
    intervals: bool = False
    dummies: bool = True  # a row for each period's


def paper_table(kind: str, saved: Mapping[str, SavedFit], style: TableStyle) -> PrintedTable:
    fits = {name: each.result for name, each in saved.items()}
    first_name, first = next(iter(saved.items()))
    if kind == "descriptive":
        table = descriptive_statistics(first.study, first.result, style.decimals)
        return replace(table, note=f"For {first_name}. {table.note}") if len(saved) > 1 else table
    if kind == "efficiency_summary":
        return efficiency_summary(fits, style.decimals)
    if kind == "rankings":
        canvas = canvas_of(first.study)
        return rankings(fits, canvas.names if canvas else {}, style.decimals)
    return journal_table(fits, style.decimals, style.effects, style.stars, style.intervals, style.dummies)


def paper_files(saved: Mapping[str, SavedFit], intervals: bool) -> dict[str, bytes]:
    """Fits of different panels have no common ranking, and get none."""
    fits = {name: each.result for name, each in saved.items()}
    files: dict[str, bytes] = {}
    for kind in TITLES:
        if kind != "rankings" or not efficiency_by_unit(fits).empty:
            table = paper_table(kind, saved, TableStyle(intervals=intervals))
            files |= {f"{kind}{ending}": write(table) for ending, write in TABLE_FORMATS.values()}
    if chart := rho_posteriors(fits):
        writers = chart_writers(chart)
        files |= {f"rho-posteriors.{kind}": writers[kind]() for kind in ("png", "svg", "pdf")}
    return files
