"""Fits side by side, as a journal prints them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.results.checks.verdicts import TITLES
from sfcore.results.result import FitResult

BLOCK_TITLES = {
    "frontier": "Frontier",
    "lag": "Spatial lags of the inputs",
    "mean": "Unit means",
    "mean_lag": "Unit means of the lags",
    "inefficiency": "Determinants of inefficiency",
    "noise": "Determinants of the noise",
    "spatial": "Spatial parameters",
    "time": "Change over time",
    "variance": "Variances",
    "direct": "Direct effects",
    "indirect": "Indirect effects",
    "total": "Total effects",
}
SYMBOLS = {
    "rho": "ρ",
    "tau": "τ",
    "gamma": "γ",
    "eta": "η",
    "lambda": "λ",
    "sigma_u2": "σ²(u)",
    "sigma_v2": "σ²(v)",
    "sigma_eta2": "σ²(η)",
    "sigma_kappa2": "σ²(κ)",
    "sigma_e2": "σ²(ε)",
    "sigma_mu2": "σ²(μ)",
}
_DOUBTS = {
    "not-converged": "did not converge",
    "boundary": "has a maximum on a bound",
    "wrong-skew": "finds no inefficiency, or none of one kind",
    "no-noise": "finds no noise",
}


@dataclass(frozen=True)
class JournalTable:
    """A row of one cell is a section heading."""

    header: list[str]
    rows: list[list[str]]
    note: str
    numbers: pd.DataFrame

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [row + [""] * (len(self.header) - len(row)) for row in self.rows], columns=self.header
        )


def _number(value: float | None, decimals: int) -> str:
    if value is None or not np.isfinite(value):
        return ""
    tiny = value != 0 and abs(value) < 10.0**-decimals
    return (f"{value:.1e}" if tiny or abs(value) >= 1e9 else f"{value:.{decimals}f}").replace("-", "−")


def _entries(fit: FitResult, effects: bool) -> pd.DataFrame:
    table = fit.coefficients
    if effects and fit.effects is not None:
        table = pd.concat(
            [table, fit.effects.rename(columns={"effect": "block"}).assign(weights="")], ignore_index=True
        )
    label = table["term"].where(
        ~table["block"].isin(["spatial", "time", "variance"]), table["term"].map(SYMBOLS)
    )
    if fit.model.description.spreads_inefficiency:  # not the ρ of a lag of y, so it must not share that row
        label = label.where(table["block"] != "spatial", "ρ (inefficiency)")
    label = label.where((table["term"] != "const") | (table["block"] == "frontier"), "Row sums")
    several = table.duplicated(["block", "term"], keep=False)
    return table.assign(label=label.where(~several, label + " [" + table["weights"] + "]"))


def journal_table(
    fits: Mapping[str, FitResult], decimals: int = 3, effects: bool = True, stars: bool = True
) -> JournalTable:
    numbers = pd.concat(
        [_entries(fit, effects).assign(model=name) for name, fit in fits.items()], ignore_index=True
    )
    rows: list[list[str]] = []
    for block, title in BLOCK_TITLES.items():
        entries = numbers[numbers["block"] == block]
        if len(entries):
            rows.append([title])
        for label, group in entries.groupby("label", sort=False):
            cells = group.drop_duplicates("model").set_index("model").reindex(list(fits))
            rows += _estimate_rows(str(label), cells, decimals, stars)
    columns = ["model", *(column for column in numbers if column not in ("model", "label"))]
    return JournalTable(
        ["Term", *fits], rows + _fit_rows(fits, decimals), _note(fits, stars), numbers[columns]
    )


def _estimate_rows(label: str, cells: pd.DataFrame, decimals: int, stars: bool) -> list[list[str]]:
    """The estimates with their stars, and below them their standard errors."""
    p_values = cells["p_value"] if stars and "p_value" in cells else [np.nan] * len(cells)
    marks = ["*" * sum(p < level for level in (0.1, 0.05, 0.01)) for p in p_values]
    estimates = [
        _number(value, decimals) + mark for value, mark in zip(cells["estimate"], marks, strict=True)
    ]
    errors = [f"({_number(error, decimals)})" if np.isfinite(error) else "" for error in cells["std_error"]]
    return [[label, *estimates], ["", *errors]]


def _fit_rows(fits: Mapping[str, FitResult], decimals: int) -> list[list[str]]:
    summary: dict[str, Callable[[FitResult], str]] = {
        "Model": lambda fit: fit.label,
        "Weights": lambda fit: ", ".join(name for name in fit.coefficients["weights"].unique() if name),
        "Unit intercepts": lambda fit: fit.model.unit_intercepts,
        "Standard errors": lambda fit: "clustered" if fit.model.clustered else "information",
        "Log-likelihood": lambda fit: _number(fit.loglik, 2),
        "AIC": lambda fit: _number(fit.aic, 2),
        "BIC": lambda fit: _number(fit.bic, 2),
        "Mean efficiency": lambda fit: _number(fit.efficiency["te"].mean(), decimals),
        "Units": lambda fit: f"{fit.n_units:,}",
        "Observations": lambda fit: f"{fit.n_obs:,}",
    }
    if all(fit.model.unit_intercepts == "none" for fit in fits.values()):
        del summary["Unit intercepts"]
    if len({fit.model.clustered for fit in fits.values()}) == 1:  # the note says it
        del summary["Standard errors"]
    return [["Fit"], *([label, *map(value, fits.values())] for label, value in summary.items())]


def _note(fits: Mapping[str, FitResult], stars: bool) -> str:
    clustered = all(fit.model.clustered for fit in fits.values())
    notes = [
        "Standard errors, clustered by unit, in parentheses."
        if clustered
        else "Standard errors in parentheses."
    ]
    if len({fit.model.unit_intercepts == "fixed" for fit in fits.values()}) > 1:
        notes.append(
            "The likelihood, AIC and BIC of a fit with fixed intercepts compare only with its own kind."
        )
    if stars:
        notes.append("* p < 0.10, ** p < 0.05, *** p < 0.01; variances are not tested.")
    if any(fit.bayesian for fit in fits.values()):
        notes.append("Bayesian fits show posterior means and standard deviations.")
    for name, fit in fits.items():
        codes = {notice.code for notice in fit.notices}
        notes += [f"{name} {doubt}." for code, doubt in _DOUBTS.items() if code in codes]
        if failed := [title.lower() for code, title in TITLES.items() if code in codes]:
            notes.append(f"{name} fails the checks for {', '.join(failed)}.")
    return " ".join(notes)
