"""The tables that papers print beside their estimates: the data, the efficiencies and the rankings."""

from collections.abc import Mapping

import pandas as pd

from sfcore.analysis.pairs import efficiency_by_unit
from sfcore.design.labels import Labels
from sfcore.errors import InputError, count
from sfcore.export.journal import doubts
from sfcore.export.printed import PrintedTable, printed, printed_as_named
from sfcore.results.measures import MEASURES, ranks
from sfcore.results.result import FitResult
from sfcore.study.study import Study

_SUMMARISED = ("te", "nie", "nve", "direct", "spill_in", "spill_out", "total")


def _described(values: pd.Series) -> dict[str, float]:
    return {
        "n_obs": len(values),
        "mean": values.mean(),
        "sd": values.std(),
        "minimum": values.min(),
        "median": values.median(),
        "maximum": values.max(),
    }


def descriptive_statistics(study: Study, fit: FitResult, decimals: int | None = None) -> PrintedTable:
    panel = study.panel
    panel = panel.select(panel.frame.index.isin(pd.MultiIndex.from_frame(fit.efficiency[["unit", "period"]])))
    rows = [
        {"variable": name, **_described(pd.Series(panel.evaluate(name)))}
        for name in dict.fromkeys(fit.frontier.expressions)
    ]
    labels = Labels(fit.frontier)
    meanings = [
        f"{label} is {name}"
        for name, label in fit.frontier.labels.items()
        if name in fit.frontier.expressions
    ]
    note = (
        f"The observations that the fit uses, of {count(fit.n_units, 'unit')}, "
        "before any centring or normalising."
    )
    note += f" {'; '.join(meanings)}." if meanings else ""
    return printed(pd.DataFrame(rows), labels, note=note, decimals=decimals)


def efficiency_summary(fits: Mapping[str, FitResult], decimals: int | None = None) -> PrintedTable:
    """Each measure over all periods. A single fit's efficiency also follows period by period."""
    rows = []
    for name, fit in fits.items():
        table = fit.efficiency
        for measure in (each for each in _SUMMARISED if each in table):
            about = {"fit": name, "measure": MEASURES[measure].label, "period": "All"}
            rows.append(about | _described(table[measure]))
        for period in fit.periods if len(fits) == 1 and len(fit.periods) > 1 else ():
            about = {"fit": name, "measure": MEASURES["te"].label, "period": period}
            rows.append(about | _described(table.loc[table["period"] == period, "te"]))
    summary = pd.DataFrame(rows).drop(columns="fit" if len(fits) == 1 else "period")
    return printed(summary, note=_cautions(fits), decimals=decimals)


def rankings(
    fits: Mapping[str, FitResult], names: Mapping[str, str], decimals: int | None = None
) -> PrintedTable:
    """Each unit's mean efficiency and rank under each fit, in the first one's order."""
    by_unit = efficiency_by_unit(fits)
    if by_unit.empty:
        raise InputError("These fits have no unit and period in common. Rank fits of the same panel.")
    by_unit = by_unit.sort_values(by_unit.columns[0], ascending=False, kind="stable")
    table = pd.DataFrame({"Unit": [names.get(unit, unit) for unit in by_unit.index]})
    for name, efficiency in by_unit.items():
        table[f"{name}: efficiency"] = efficiency.to_numpy()
        table[f"{name}: rank"] = ranks(efficiency).to_numpy(dtype=int)
    shared = " that all fits share" if len(fits) > 1 else ""
    note = f"Means over the observations{shared}; rank 1 is the most efficient. {_cautions(fits)}"
    return printed_as_named(table, note.strip(), decimals)


def _cautions(fits: Mapping[str, FitResult]) -> str:
    relative = [
        f"{name} has fixed intercepts, so it measures each unit against its own level, "
        "not against the others."
        for name, fit in fits.items()
        if fit.model.unit_intercepts == "fixed"
    ]
    return " ".join([*relative, *doubts(fits)])
