"""Fits side by side, as a journal prints them."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.export.printed import BLOCK_TITLES, STARS_NOTE, PrintedTable, number, stars_of, term_in_words
from sfcore.results.checks.verdicts import failed_titles
from sfcore.results.result import FitResult
from sfcore.settings.weights import NORMALISATIONS

_DOUBTS = {
    "not-converged": "did not converge",
    "boundary": "has a maximum on a bound",
    "wrong-skew": "finds no inefficiency, or none of one kind",
    "no-noise": "finds no noise",
}


def _entries(fit: FitResult, effects: bool) -> pd.DataFrame:
    table = fit.coefficients
    if effects and fit.effects is not None:
        table = pd.concat(
            [table, fit.effects.rename(columns={"effect": "block"}).assign(weights="")], ignore_index=True
        )
    if effects and fit.determinant_effects is not None:
        marginal = fit.determinant_effects
        if not marginal["estimate"][marginal["effect"] == "indirect"].any():
            marginal = marginal[marginal["effect"] == "total"]
        marginal = marginal.assign(block=marginal["effect"] + "_on_u", weights="").drop(columns="effect")
        table = pd.concat([table, marginal], ignore_index=True)
    labels = Labels(fit.frontier)
    label = pd.Series(
        [term_in_words(*row, labels) for row in zip(table["block"], table["term"], strict=True)]
    )
    if fit.model.description.spreads_inefficiency:  # not the ρ of a lag of y, so it must not share that row
        label = label.where(table["block"] != "spatial", "ρ (inefficiency)")
    several = table.duplicated(["block", "term"], keep=False)
    label = label.where(~several, label + " [" + table["weights"] + "]")
    # Rows are found by label, so one that two terms share would hide an estimate.
    shared = table.assign(label=label).duplicated(["block", "label"], keep=False)
    return table.assign(label=label.where(~shared, label + " (" + table["term"] + ")"))


def journal_table(
    fits: Mapping[str, FitResult],
    decimals: int = 3,
    effects: bool = True,
    stars: bool = True,
    intervals: bool = False,
    dummies: bool = True,
) -> PrintedTable:
    numbers = pd.concat(
        [_entries(fit, effects).assign(model=name) for name, fit in fits.items()], ignore_index=True
    )
    rows: list[list[str]] = []
    has_dummies = numbers["model"].map({name: fit.frontier.period_dummies for name, fit in fits.items()})
    is_dummy = numbers["term"].str.startswith("period=") & has_dummies
    for block, title in BLOCK_TITLES.items():
        entries = numbers[(numbers["block"] == block) & (dummies | ~is_dummy)]
        if len(entries):
            rows.append([title])
        for label, group in entries.groupby("label", sort=False):
            cells = group.drop_duplicates("model").set_index("model").reindex(list(fits))
            rows += _estimate_rows(str(label), cells, decimals, stars, intervals)
    columns = ["model", *(column for column in numbers if column not in ("model", "label"))]
    return PrintedTable(
        ["Term", *fits],
        rows + _fit_rows(fits, decimals),
        _note(fits, stars, intervals),
        numbers[columns],
        "l" + "c" * len(fits),
    )


def _estimate_rows(
    label: str, cells: pd.DataFrame, decimals: int, stars: bool, intervals: bool
) -> list[list[str]]:
    """The estimates with their stars, and below them their standard errors or intervals."""
    p_values = cells["p_value"] if stars and "p_value" in cells else [np.nan] * len(cells)
    marks = [stars_of(p) for p in p_values]
    # Beside a standard error that shows, an estimate near 0 needs no exponent.
    values = cells["estimate"].where(
        ~(cells["std_error"] >= 10.0**-decimals), cells["estimate"].round(decimals) + 0.0
    )
    estimates = [number(value, decimals) + mark for value, mark in zip(values, marks, strict=True)]
    below = [f"({number(error, decimals)})" if np.isfinite(error) else "" for error in cells["std_error"]]
    if intervals:
        below = [
            f"[{number(low, decimals)}, {number(high, decimals)}]" if np.isfinite([low, high]).all() else ""
            for low, high in zip(cells["ci_low"], cells["ci_high"], strict=True)
        ]
    return [[label, *estimates], ["", *below]]


def _weights(fit: FitResult) -> str:
    """A fit that was saved without its matrices' overview has their names alone."""
    scales = {name: f" ({NORMALISATIONS[each['normalize']]})" for name, each in fit.weights.items()}
    return ", ".join(name + scales.get(name, "") for name in fit.coefficients["weights"].unique() if name)


def _fit_rows(fits: Mapping[str, FitResult], decimals: int) -> list[list[str]]:
    summary: dict[str, Callable[[FitResult], str]] = {
        "Dependent variable": lambda fit: Labels(fit.frontier)(fit.frontier.output),
        "Model": lambda fit: fit.model.in_words,
        "Weights": lambda fit: _weights(fit),
        "Unit intercepts": lambda fit: fit.model.unit_intercepts,
        "Period dummies": lambda fit: "yes" if fit.frontier.period_dummies else "no",
        "Standard errors": lambda fit: "clustered" if fit.model.clustered else "information",
        "Log-likelihood": lambda fit: number(fit.loglik, 2),
        "AIC": lambda fit: number(fit.aic, 2),
        "BIC": lambda fit: number(fit.bic, 2),
        "Mean efficiency": lambda fit: number(fit.efficiency["te"].mean(), decimals),
        "Units": lambda fit: f"{fit.n_units:,}",
        "Observations": lambda fit: f"{fit.n_obs:,}",
    }
    if not any(fit.frontier.period_dummies for fit in fits.values()):
        del summary["Period dummies"]
    if all(fit.model.unit_intercepts == "none" for fit in fits.values()):
        del summary["Unit intercepts"]
    if len({fit.model.clustered for fit in fits.values()}) == 1:  # the note says it
        del summary["Standard errors"]
    return [["Fit"], *([label, *map(value, fits.values())] for label, value in summary.items())]


def _note(fits: Mapping[str, FitResult], stars: bool, intervals: bool) -> str:
    clustered = all(fit.model.clustered for fit in fits.values())
    how = ", clustered by unit," if clustered else ""
    levels = [percent(fit.model.level) for fit in fits.values()]
    level = levels[0] if len(set(levels)) == 1 else f"By column, {', '.join(levels)}"
    notes = [f"{level} intervals{how} in brackets." if intervals else f"Standard errors{how} in parentheses."]
    if len({fit.model.unit_intercepts == "fixed" for fit in fits.values()}) > 1:
        notes.append(
            "The likelihood, AIC and BIC of a fit with fixed intercepts compare only with its own kind."
        )
    if len({fit.fingerprints["sample"] for fit in fits.values()}) > 1:
        notes.append(
            "The likelihood, AIC and BIC compare only between fits of the same variable and observations."
        )
    if stars:
        notes.append(STARS_NOTE)
    if any(fit.bayesian for fit in fits.values()):
        spread = "intervals" if intervals else "standard deviations"
        notes.append(f"Bayesian fits show posterior means and {spread}.")
    return " ".join([*notes, *doubts(fits)])


def doubts(fits: Mapping[str, FitResult]) -> list[str]:
    """What must go with these fits' numbers wherever they are printed."""
    sentences = []
    for name, fit in fits.items():
        codes = {notice.code for notice in fit.notices}
        sentences += [f"{name} {doubt}." for code, doubt in _DOUBTS.items() if code in codes]
        if failed := failed_titles(fit.notices):
            sentences.append(f"{name} fails the checks for {', '.join(failed)}.")
    return sentences
