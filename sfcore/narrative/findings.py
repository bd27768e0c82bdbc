"""What a fit found, in sentences."""

import numpy as np
import pandas as pd

from sfcore.design.labels import Labels
from sfcore.results.checks.verdicts import TITLES
from sfcore.results.measures import MEASURES
from sfcore.results.result import FitResult


def read_effects(fit: FitResult) -> str:
    effects, labels = fit.effects, Labels(fit.frontier)
    if effects is None or effects.empty:
        return ""
    table = effects.pivot(index="term", columns="effect", values="estimate").loc[effects["term"].iloc[0]]
    return (
        f"A rise of 1 in a unit's own {labels(str(table.name))} "
        f"changes its {labels(fit.frontier.output)} by {table['direct']:.3f} (direct). "
        f"The same rise in every other unit changes it by {table['indirect']:.3f} (indirect). "
        "For terms in logs, these are elasticities."
    )


def competes(fit: FitResult) -> bool:
    """Whether every ρ is negative, so that no unit gives anything."""
    rhos = fit.coefficients.query("block == 'spatial' and term == 'rho'")["estimate"]
    return bool(len(rhos) and (rhos < 0).all())


def read_ranking(fit: FitResult, table: pd.DataFrame, measure: str, when: str) -> str:
    about, names, values = MEASURES[measure], table.get("name", table["unit"]), table[measure]
    when = f"period {when}" if len(when) < 4 else when
    if not len(table) or np.ptp(values) < 1e-10:
        return f"{about.label} is the same for every unit ({when}), so there is no ranking."
    if about.net:
        above = f"{int((values.round(12) > 0).sum())} of {len(table)} units"
        top, bottom = (f"{names.iloc[at]} ({values.iloc[at]:+.3g})" for at in (0, -1))
        if about.part:
            return (
                f"{about.title} is above 0 for {above} ({when}), highest for {top} and lowest for {bottom}."
            )
        if competes(fit):
            return (
                "ρ is negative, so units compete. "
                f"{above} take less from their neighbours than is taken from them ({when}), "
                f"most of all {top}. The largest net taker is {bottom}."
            )
        return (
            f"{above} give more than they receive ({when}): these are the centers. "
            f"The largest is {top}; the largest net recipient is {bottom}."
        )
    of_efficiency = measure.startswith(("te", "nie", "nve"))
    if of_efficiency and fit.model.unit_intercepts == "fixed":
        return (
            f"{about.label} averages {values.mean():.3f} ({when}). "
            "With fixed intercepts each unit is measured against its own level, "
            "so a ranking shows who had a good period, not who is better."
        )
    meaning = " A value of 1 is on the frontier." if of_efficiency else ""
    return (
        f"{about.label} averages {values.mean():.3f} ({when}), "
        f"from {values.iloc[-1]:.3f} for {names.iloc[-1]} "
        f"to {values.iloc[0]:.3f} for {names.iloc[0]}.{meaning}"
    )


def checks_in_words(fit: FitResult) -> pd.DataFrame:
    rows = [(TITLES[code], finding) for code, finding in fit.findings.items()]
    return pd.DataFrame(rows, columns=["check", "outcome"])
