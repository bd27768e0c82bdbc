"""Fit every nested specification of a family, test each against the largest, and recommend one."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.design import Design
from sfcore.design.specification import Specification
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.models.estimate import Estimate
from sfcore.models.hypotheses import chi_square_p, restrictions_to, tau_can_be_tested, wald_test
from sfcore.models.registry import families_taking
from sfcore.models.settings import ModelSettings, resolve
from sfcore.models.terms import constraints_of, matrix_for
from sfcore.numerics.parallel import Workers
from sfcore.numerics.threads import one_thread
from sfcore.results.checks.verdicts import notices_of, run_checks
from sfcore.results.notices import weak_evidence
from sfcore.types import Progress

LEVEL = 0.05
_DOUBTS = ("not-converged", "boundary", "wrong-skew", "unidentified")
_TAU_UNTESTED = Notice(
    "untested",
    "τ is on a bound, or there is too little inefficiency to identify it, so the Wald tests leave it out "
    "and models without u are preferred.",
)
_WALD_IS_LOCAL = Notice(
    "wald-is-local",
    "A Wald test sees only the highest maximum of the largest model, which has a close rival, "
    "so these tests overstate the case against smaller models.",
    "Fit the simpler specifications too, and report what holds in all of them.",
)


@dataclass(frozen=True)
class Comparison:
    """The nested specifications of one family, fitted to the same data.

    Attributes:
        table: A row for each specification, tested against `largest`.
        recommended: The one with the fewest parameters that the data do not reject.
        reason: Why, in words.
        notices: What to know about the data and the fits.
    """

    table: pd.DataFrame
    largest: str
    recommended: str
    reason: str
    notices: list[Notice]


def largest_specification(model: ModelSettings, available: Collection[str]) -> ModelSettings:
    """The model with every spatial term that its family and weights allow."""
    family = model.description
    if not family.specifications:
        raise InputError(
            f"The family {quote(model.family)} has no nested spatial specifications. "
            f"Use `sfcore fit`, or set 'family' to one of {listing(families_taking('spatial'))}."
        )
    offered = resolve(model.replace(spatial=None), available)
    letters = "".join(letter for letter in family.letters if matrix_for(offered, letter))
    if not letters:
        raise InputError("Comparing specifications needs weights. Add a [weights.NAME] section.")
    return offered.replace(spatial=letters)


def compare_design(design: Design, model: ModelSettings, workers: Workers, progress: Progress) -> Comparison:
    """`model` is the largest specification."""
    family, largest = model.description, str(model.spatial)
    model.check_design(design)
    if model.constraints and constraints_of(design, model).needs_lags:
        raise InputError(
            "A constraint holds a lag away from 0, "
            "so the specifications without x are not nested in this one. "
            "Remove that constraint to compare them."
        )
    design.prepare(progress)
    with one_thread():
        fits = family.fit_specifications(design, model, workers, progress)
    top = fits.by_name[largest]
    names = [name for name in family.specifications if name in fits.by_name]
    table = pd.DataFrame([{"spatial": name, **_row(fits.by_name[name], top, design.n_obs)} for name in names])
    notices = [*design.notices, *top.notices, *fits.notices]
    if model.clustered:
        with_tau = tau_can_be_tested(top.parameters, top.errors, top.statistics)
        tests = [_wald(top, fits.by_name[name], Specification.named(name).tied, with_tau) for name in names]
        statistics, p_values = np.transpose(tests)
        table = table.assign(lr=np.nan, p_value=np.where(table["df"] > 0, p_values, np.nan), wald=statistics)
        if not with_tau:
            notices.append(_TAU_UNTESTED)
        if any(each.code == "local-maxima" for each in top.notices):
            notices.append(_WALD_IS_LOCAL)
    notices += _doubtful_rows(table) + weak_evidence(top.tests, model.clustered)
    with one_thread():
        notices += notices_of(run_checks(design, model, top))
    recommended, reason = _recommend(table, largest)
    return Comparison(
        table=table,
        largest=largest,
        recommended=recommended,
        reason=reason,
        notices=list(dict.fromkeys(notices)),
    )


def _row(fit: Estimate, top: Estimate, n_obs: int) -> dict[str, object]:
    assert fit.loglik is not None and top.loglik is not None
    ratio, df = max(2 * (top.loglik - fit.loglik), 0.0), top.n_params - fit.n_params
    return {
        "loglik": fit.loglik,
        "n_params": fit.n_params,
        "aic": 2 * fit.n_params - 2 * fit.loglik,
        "bic": fit.n_params * np.log(n_obs) - 2 * fit.loglik,
        "lr": ratio,
        "df": df,
        "p_value": chi_square_p(ratio, df),
        "notices": " ".join(dict.fromkeys(notice.code for notice in fit.notices if notice.code in _DOUBTS)),
    }


def _wald(top: Estimate, small: Estimate, ties: bool, with_tau: bool) -> tuple[float, float]:
    return wald_test(
        top.values, top.covariance, restrictions_to(top.parameters, small.parameters, ties, with_tau)
    )


def _doubtful_rows(table: pd.DataFrame) -> list[Notice]:
    notices = []
    if untested := list(table["spatial"][table["p_value"].isna() & (table["df"] > 0)]):
        message = (
            f"There is no Wald test of {listing(untested, 20)}: "
            "a parameter that they drop has no standard error, "
            "or there are too few units. They are not recommended."
        )
        notices.append(Notice("untested", message))
    for code in ("not-converged", "boundary"):
        if doubtful := list(table["spatial"][table["notices"].str.contains(code)]):
            message = (
                f"The fits of {listing(doubtful, 20)} have the notice {quote(code)}, "
                "so their tests are only approximate."
            )
            notices.append(Notice(code, message))
    return notices


def _recommend(table: pd.DataFrame, largest: str) -> tuple[str, str]:
    """The fewest parameters among the specifications that the data do not reject; AIC breaks ties."""
    standing = table[(table["p_value"] >= LEVEL) | (table["df"] == 0)]
    settled = standing[~standing["notices"].str.contains("not-converged")]
    best = (settled if len(settled) else standing).sort_values(["n_params", "aic"], kind="stable").iloc[0]
    if best["df"] == 0:
        reason = f"Every specification with fewer parameters is rejected against {largest} at the 5% level."
        if table["p_value"][table["df"] > 0].isna().any():
            reason = (
                f"No specification with fewer parameters passes a test against {largest} at the 5% level."
            )
    else:
        test = f"clustered Wald {best['wald']:.2f}" if "wald" in table else f"LR {best['lr']:.2f}"
        reason = (
            f"It has the fewest parameters of the specifications that are not rejected against {largest} "
            f"at the 5% level ({test} on {best['df']} df, p = {best['p_value']:.3f})."
        )
    if "wald" in table:  # AIC and BIC count every observation as independent, as a likelihood ratio does
        return best["spatial"], reason
    aic, bic = (table["spatial"][table[criterion].idxmin()] for criterion in ("aic", "bic"))
    return best["spatial"], f"{reason} AIC prefers {aic} and BIC prefers {bic}."
