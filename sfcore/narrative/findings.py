"""What a fit found, in sentences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sfcore.analysis.what_if.change import WhatIf
from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.models.terms import networks
from sfcore.results.checks.verdicts import TITLES
from sfcore.results.measures import MEASURES, frame_name, is_flat
from sfcore.results.result import FitResult


def read_determinants(fit: FitResult) -> str:
    reading = (
        "Each is the change in expected inefficiency when a determinant rises by 1, as a mean over the data. "
        "If the output is in logs, 0.01 is about 1% of it."
    )
    if not (fit.frontier.lagged_determinants or networks(fit.model, "y") or networks(fit.model, "u")):
        return f"{reading} Nothing in this model carries it to other units."
    through = ", and both count the feedback through their outputs" if networks(fit.model, "y") else ""
    return (
        f"{reading} The direct effect is of a unit's own rise, the indirect one of all the others'{through}."
    )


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


def _in(when: str) -> str:
    return f" ({frame_name(when)})" if when else ""


def _figure(value: float, spread: float) -> str:
    """With three decimals, or as many more or fewer as the spread of its fellows calls for."""
    decimals = int(np.clip(1 - np.floor(np.log10(spread)), 3 if spread < 100 else 0, 9))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def _signed(value: float) -> str:
    """To three digits, without an exponent."""
    digits = np.format_float_positional(value, 3, fractional=False, trim="-", sign=True)
    return digits.replace("-", "−")


def read_spread(label: str, values: pd.Series, when: str) -> str:
    """`values` are by the units' names."""
    if not len(values):
        return f"{label} has no values{_in(when)}."
    if is_flat(values):
        return f"{label} is the same for every unit{_in(when)}, so there is no ranking."
    mean, low, high = (_figure(each, np.ptp(values)) for each in (values.mean(), values.min(), values.max()))
    return (
        f"{label} averages {mean}{_in(when)}, "
        f"from {low} for {values.idxmin()} to {high} for {values.idxmax()}."
    )


def read_ranking(fit: FitResult, values: pd.Series, measure: str, when: str) -> str:
    """`values` are by the units' names."""
    about = MEASURES[measure]
    if not len(values) or is_flat(values):
        return read_spread(about.title, values, when)
    if about.net:
        above = f"{int((values.round(12) > 0).sum()):,} of {len(values):,} units"
        top, bottom = (
            f"{values.index[at]} ({_signed(values.iloc[at])})" for at in (values.argmax(), values.argmin())
        )
        if about.part:
            return (
                f"{about.title} is above 0 for {above}{_in(when)}, highest for {top} and lowest for {bottom}."
            )
        if competes(fit):
            return (
                "ρ is negative, so units compete. "
                f"{above} take less from their neighbours than is taken from them{_in(when)}, "
                f"most of all {top}. The largest net taker is {bottom}."
            )
        return (
            f"{above} give more than they receive{_in(when)}: these are the centers. "
            f"The largest is {top}; the largest net recipient is {bottom}."
        )
    of_efficiency = measure.startswith(("te", "nie", "nve"))
    if of_efficiency and fit.model.unit_intercepts == "fixed":
        return (
            f"{about.title} averages {values.mean():.3f}{_in(when)}. "
            "With fixed intercepts each unit is measured against its own level, "
            "so a ranking shows who had a good period, not who is better."
        )
    return read_spread(about.title, values, when) + (
        " A value of 1 is on the frontier." if of_efficiency else ""
    )


def read_what_if(outcome: WhatIf, names: Mapping[str, str], level: float) -> dict[str, str]:
    """For each period, the largest change among the units that were changed, and among the others."""

    def largest(rows: pd.DataFrame) -> str:
        row = rows.iloc[int(rows["total"].abs().argmax())]
        total, low, high = (_signed(row[each]) for each in ("total", "ci_low", "ci_high"))
        interval = f" ({percent(level)} interval {low} to {high})" if np.isfinite(row["ci_low"]) else ""
        return f"{names.get(row['unit'], row['unit'])}, by {total}{interval}"

    captions = {}
    for period, rows in outcome.table.groupby("period"):
        changed, sentences = rows["unit"].isin(outcome.scenario.units), []
        if changed.any():
            sentences.append(
                f"{'Of those picked, most changed' if changed.sum() > 1 else 'Changed'}: "
                f"{largest(rows[changed])}."
            )
        if (others := rows[~changed & (rows["total"].abs() > 1e-12)]).size:
            sentences.append(f"Reached most: {largest(others)}.")
        elif not changed.all():
            sentences.append("It reaches no other unit.")
        captions[str(period)] = " ".join(sentences)
    return captions


def checks_in_words(fit: FitResult) -> pd.DataFrame:
    rows = [(TITLES[code], finding) for code, finding in fit.findings.items()]
    return pd.DataFrame(rows, columns=["check", "outcome"])
