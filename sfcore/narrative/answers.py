"""The questions that a frontier is fitted to answer, each answered in words with its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.narrative.cautions import wrong_signs
from sfcore.results.coefficients import critical_value
from sfcore.results.constraints import CONSTANT_RETURNS, CONSTRAINTS_HOLD
from sfcore.results.measures import interval_columns, interval_name
from sfcore.results.result import FitResult
from sfcore.results.technology import RETURNS_TO_SCALE

_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Answer:
    question: str
    verdict: str
    evidence: list[str]


def answers(fit: FitResult) -> list[Answer]:
    found = (_inefficiency(fit), _drivers(fit), _spillovers(fit), _returns(fit))
    return [answer for answer in found if answer]


def _number(value: float) -> str:
    return (f"{value:.3f}" if abs(value) >= 0.01 or not value else f"{value:.2g}").replace("-", "−")


def _with_interval(fit: FitResult, estimate: float, low: float, high: float) -> str:
    if not np.isfinite([low, high]).all():
        return f"{_number(estimate)}, with no interval"
    return f"{_number(estimate)} ({percent(fit.model.level)}: {_number(low)} to {_number(high)})"


def _block(fit: FitResult, block: str) -> pd.DataFrame:
    return fit.coefficients[fit.coefficients["block"] == block].dropna(subset="estimate")


def _inefficiency(fit: FitResult) -> Answer:
    question, table = "Is there inefficiency?", fit.efficiency
    codes = {notice.code for notice in fit.notices}
    if (table["te"] - 1).abs().max() < 1e-9:
        return Answer(question, "None is found", ["Every unit is estimated to be on the frontier."])
    tests = fit.tests[fit.tests["null"].astype(str).str.endswith(" inefficiency")]
    middle = table.iloc[np.argsort(table["te"].to_numpy())[len(table) // 2]]
    low, high = middle[list(interval_columns(fit))]
    evidence = [
        f"Efficiency averages {table['te'].mean():.3f}. The median observation has {middle['te']:.3f}, "
        f"with a {interval_name(fit)} of {low:.3f} to {high:.3f}.",
        *(f"Test of {each.null}: {_p(each.p_value)}." for each in tests.itertuples()),
    ]
    rejected, verdict = tests["p_value"] < _SIGNIFICANT, "Not clearly"
    if tests.empty:
        verdict = "The model assumes so"
    elif codes & {"no-noise", "inefficiency-or-shocks", "only-unequal-noise", "two-periods"}:
        verdict = "It cannot be told from noise"
    elif "level-unidentified" in codes:
        verdict = "Its level is unknown"
    elif "certain-inefficiency" in codes:
        verdict = "It cannot be told from omitted inputs"
    elif rejected.all():
        verdict = "Yes"
    elif rejected.any():
        verdict = f"Yes, {tests['null'][rejected].iloc[0].removeprefix('no ')}"
    return Answer(question, verdict, evidence)


def _p(value: float) -> str:
    if np.isnan(value):
        return "not available"
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def _drivers(fit: FitResult) -> Answer | None:
    if not fit.frontier.of_inefficiency:
        return None
    question, labels = "What goes with it?", Labels(fit.frontier)
    # A variable with several coefficients, or one in the mean, is read by its marginal effect.
    marginal = fit.frontier.mean_determinants or fit.frontier.lagged_determinants
    rows, size = _block(fit, "inefficiency"), ""
    if marginal and fit.determinant_effects is not None:
        rows, size = (
            fit.determinant_effects.query("effect == 'total'").dropna(subset="estimate"),
            "total effect ",
        )
    if rows.empty:
        return Answer(question, "Unknown", ["Without inefficiency, its determinants have no estimates."])
    clear = rows[(rows["ci_low"] > 0) | (rows["ci_high"] < 0)]
    evidence = [
        f"Inefficiency {'rises' if row.estimate > 0 else 'falls'} with {labels(row.term)}: "
        f"{size}{_with_interval(fit, row.estimate, row.ci_low, row.ci_high)}."
        for row in clear.itertuples()
    ]
    if unclear := [labels(term) for term in rows["term"].drop(clear.index)]:
        evidence.append(f"No clear link with {', '.join(unclear)}.")
    if rows["std_error"].isna().all():
        return Answer(question, "Unknown", ["The determinants have no standard errors in this fit."])
    named = ", ".join(map(labels, clear["term"])) if len(clear) <= 2 else f"{len(clear)} of the determinants"
    return Answer(question, named or "Nothing clearly", evidence)


def _spillovers(fit: FitResult) -> Answer:
    question, rows = "Does it spill over?", _block(fit, "spatial")
    several = rows["term"].duplicated().any()
    evidence = [
        f"Neighbours' {_what(fit, row)}{f' under {row.weights}' if several else ''}: "
        f"{_with_interval(fit, row.estimate, row.ci_low, row.ci_high)}."
        for row in rows.itertuples()
    ]
    indirect = _clear_indirect_effects(fit, fit.effects, fit.frontier.inputs)
    passed_on = _clear_indirect_effects(
        fit, fit.determinant_effects, fit.frontier.lagged_determinants, " on inefficiency"
    )
    evidence += indirect + passed_on
    links = rows[rows["term"] != "gamma"]  # shared shocks are no spillover
    if links.empty and fit.effects is None and not fit.frontier.lagged_determinants:
        unknown = fit.coefficients["term"][fit.coefficients["block"] == "spatial"].isin(["rho", "tau"]).any()
        reason = "Its spatial term has no estimate." if unknown else "This model has no term for it."
        return Answer(question, "Unknown" if unknown else "Not asked", [reason, *evidence])
    positive, negative = (links["ci_low"] > 0).any(), (links["ci_high"] < 0).any()
    verdict = "Through the inputs" if indirect else "Through the determinants" if passed_on else "Not clearly"
    if fit.bayesian and fit.model.rho_range == "positive":
        verdict = "The prior assumes so"
    elif positive and negative:
        verdict = "The links differ in sign"
    elif positive or negative:
        verdict = "Yes" if positive else "Units compete"
    return Answer(question, verdict, evidence or ["No input has a clear indirect effect."])


def _what(fit: FitResult, row: Any) -> str:
    lagged = {"production": "output"}.get(fit.frontier.orientation, fit.frontier.orientation)
    if fit.model.description.spreads_inefficiency:
        lagged = "inefficiency"
    return {"rho": f"{lagged}, ρ", "tau": "inefficiency, τ", "gamma": "shocks, γ"}[row.term]


def _clear_indirect_effects(
    fit: FitResult, effects: pd.DataFrame | None, terms: tuple[str, ...], on: str = ""
) -> list[str]:
    if effects is None:
        return []
    rows = effects[(effects["effect"] == "indirect") & effects["term"].isin(terms)]
    return [
        f"Indirect effect of {Labels(fit.frontier)(row.term)}{on}: "
        f"{_with_interval(fit, row.estimate, row.ci_low, row.ci_high)}."
        for row in rows[(rows["ci_low"] > 0) | (rows["ci_high"] < 0)].itertuples()
    ]


def _returns(fit: FitResult) -> Answer | None:
    rows = fit.elasticities[fit.elasticities["variable"] == RETURNS_TO_SCALE]
    if rows.empty:
        return None
    question = "What are the returns to scale?"
    estimate, error = rows[["estimate", "std_error"]].iloc[0]
    if error == 0:
        tests = fit.tests[fit.tests["null"].isin([CONSTANT_RETURNS, CONSTRAINTS_HOLD])]
        evidence = [f"The constraints set them to {_number(estimate)}."]
        evidence += [f"Test that {each.null}: {_p(each.p_value)}." for each in tests.itertuples()]
        rejected = (tests["p_value"] < _SIGNIFICANT).any()
        return Answer(question, "Imposed, but the data reject it" if rejected else "Imposed", evidence)
    low, high = estimate + np.array([-1, 1]) * critical_value(fit.model.level) * error
    verdict = "Increasing" if low > 1 else "Decreasing" if high < 1 else "Not clearly other than constant"
    evidence = [f"{_with_interval(fit, estimate, low, high)}, on a unit's own frontier at the sample mean."]
    if not all(
        term.lstrip().lower().startswith(("log", "ln"))
        for term in (fit.frontier.output, *fit.frontier.inputs)
    ):
        evidence.append("That holds only if the output and every input are in logs.")
    if wrong_signs(fit):
        evidence.append("An elasticity often has the wrong sign, so treat this with doubt.")
    return Answer(question, verdict, evidence)
