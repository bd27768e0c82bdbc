"""Compare finished fits, of any families, with only the tests that are valid for the pair."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.parameters import DETERMINANT_BLOCKS, Parameter
from sfcore.design.specification import Specification
from sfcore.errors import p_text
from sfcore.models.distributions import EXPONENTIAL
from sfcore.models.hypotheses import chi_square_p, restrictions_to, tau_can_be_tested, wald_test
from sfcore.results.measures import ranks
from sfcore.results.result import FitResult
from sfcore.types import Array


@dataclass(frozen=True)
class Verdict:
    """A comparison's outcome or, if it is not valid, the reason."""

    method: str
    valid: bool
    text: str
    statistic: float = np.nan
    p_value: float = np.nan


def _parameters(fit: FitResult) -> list[Parameter]:
    """Each parameter by the numbers behind it, so that names do not matter."""
    digest = fit.fingerprints
    kind = dict.fromkeys(("spatial", "time", "variance"), "") | dict.fromkeys(
        DETERMINANT_BLOCKS, "determinant"
    )
    return [
        Parameter(
            block, digest.get(f"{kind.get(block, 'term')}:{term}", term), digest.get(f"weights:{weights}", "")
        )
        for block, term, weights in fit.coefficients[["block", "term", "weights"]].itertuples(index=False)
    ]


def _why_not_nested(small: FitResult, large: FitResult) -> str | None:
    if small.family != large.family:
        return "Different families are not nested in each other."
    if small.frontier.sign != large.frontier.sign:
        return "A production frontier is not nested in a cost frontier."
    if (small.model.distribution == EXPONENTIAL) != (large.model.distribution == EXPONENTIAL):
        return (
            "The exponential is no restriction of another distribution, only a limit of the truncated normal."
        )
    specs = [Specification.named(fit.model.spatial or "none") for fit in (small, large)]
    same_likelihood = small.model.likelihood == large.model.likelihood or not small.model.weights
    if not (
        set(_parameters(small)) <= set(_parameters(large)) and specs[1].nests(specs[0]) and same_likelihood
    ):
        return "Neither model is a restriction of the other: their terms or weights differ."
    if large.model.constrained and _constraints(small) != _constraints(large):
        return "The larger model has constraints that differ from the smaller one's."
    if _constraints(small) != _constraints(large) and (small.model.clustered or large.model.clustered):
        return "Under clustered errors, the test of the constraints is among the constrained fit's own tests."
    if small.model.unit_intercepts != large.model.unit_intercepts:
        return "They differ in a variance of the unit intercepts, which is on its bound in the smaller model."
    if small.n_params == large.n_params:
        return "The two models have the same parameters."
    if any(notice.code == "not-converged" for fit in (small, large) for notice in fit.notices):
        return "One of the fits did not converge."
    return None


def _constraints(fit: FitResult) -> object:
    # What constant returns impose depends on which terms are inputs.
    return fit.model.constant_returns and fit.frontier.inputs, fit.model.constraints


def probability_higher(one: Array, other: Array) -> float:
    """P(A > B) for independent draws of each."""
    return float(np.searchsorted(np.sort(other), one).mean() / len(other))


def pair_verdicts(fits: Mapping[str, FitResult]) -> list[Verdict]:
    (small_name, small), (large_name, large) = sorted(fits.items(), key=lambda item: item[1].n_params)
    if small.bayesian and large.bayesian:
        share = probability_higher(
            small.tables["draws"]["rho"].to_numpy(), large.tables["draws"]["rho"].to_numpy()
        )
        text = f"The probability that ρ is higher in {small_name} than in {large_name} is {share:.3f}."
        return [Verdict("Posterior of ρ", True, text, share)]
    if reason := _why_not_comparable(small, large):
        return [Verdict(method, False, reason) for method in ("Likelihood ratio", "AIC and BIC")]
    verdicts = [_test((small_name, small), (large_name, large))]
    caveats = [fit.model.description.likelihood_caveat for fit in (small, large)]
    if small.model.clustered or large.model.clustered:
        caveats.append("It counts every observation as independent, so it leans toward the larger model.")
    for criterion in ("aic", "bic"):
        gap = getattr(small, criterion) - getattr(large, criterion)
        text = f"Prefers {large_name if gap > 0 else small_name}, by {abs(gap):.2f}."
        verdicts.append(
            Verdict(criterion.upper(), True, " ".join([text, *dict.fromkeys(filter(None, caveats))]), gap)
        )
    return verdicts


def _why_not_comparable(small: FitResult, large: FitResult) -> str | None:
    if small.loglik is None or large.loglik is None:
        return "A Bayesian fit has no maximised likelihood."
    if small.fingerprints["sample"] != large.fingerprints["sample"]:
        return "The fits use different observations or dependent variables."
    if (small.model.unit_intercepts == "fixed") != (large.model.unit_intercepts == "fixed"):
        return (
            "A likelihood with fixed intercepts is of the differences within units, "
            "so it compares only with its own kind. "
            "To choose between random and fixed, test the Mundlak means."
        )
    return None


def _test(smaller: tuple[str, FitResult], larger: tuple[str, FitResult]) -> Verdict:
    """A likelihood ratio or, where either fit has clustered errors, a Wald test on the larger."""
    (small_name, small), (large_name, large) = smaller, larger
    clustered = small.model.clustered or large.model.clustered
    method, short = ("Wald test", "clustered Wald") if clustered else ("Likelihood ratio", "LR")
    assert small.loglik is not None and large.loglik is not None
    if refusal := _why_not_nested(small, large):
        return Verdict(method, False, refusal)
    if large.loglik < small.loglik - 1e-5:
        return Verdict(
            method, False, f"{large_name} is at a lower local maximum than the model nested in it."
        )
    if clustered and not large.model.clustered:
        return Verdict(method, False, f"It needs clustered standard errors in {large_name} too.")
    statistic, df = max(2 * (large.loglik - small.loglik), 0.0), large.n_params - small.n_params
    p_value = chi_square_p(statistic, df)
    if clustered:
        statistic, p_value = _wald(small, large)
    if np.isnan(statistic):
        return Verdict(method, False, f"A parameter that {small_name} drops is not identified well enough.")
    outcome = "rejected" if p_value < 0.05 else "not rejected"
    text = (
        f"{small_name} is {outcome} against {large_name} at the 5% level: "
        f"{short} {statistic:.2f} on {df} df, {p_text(p_value)}."
    )
    return Verdict(method, True, text, statistic, p_value)


def _wald(small: FitResult, large: FitResult) -> tuple[float, float]:
    parameters, table = _parameters(large), large.coefficients
    tied = ["=" in str(fit.model.spatial) for fit in (small, large)]
    # Where the larger model ties τ to γ, dropping both is one restriction.
    restrictions = restrictions_to(parameters, _parameters(small), ties=tied[0], with_tau=not tied[1])
    of_tau = [each[:2] == ("spatial", "tau") for each in parameters]
    if restrictions[:, of_tau].any() and not tau_can_be_tested(
        parameters, table["std_error"].to_numpy(), large.statistics
    ):
        return np.nan, np.nan
    return wald_test(
        table["estimate"].to_numpy(), large.tables["covariance"].iloc[:, 1:].to_numpy(), restrictions
    )


def moved(before: FitResult, after: FitResult) -> pd.DataFrame:
    """The slopes and spatial parameters that both fits have, with their standard errors."""
    keys, frontier = list(Parameter._fields), after.frontier
    old, new = (fit.coefficients[[*keys, "estimate", "std_error"]] for fit in (before, after))
    table = old.merge(new, on=keys, suffixes=("_before", "_now"))
    shown = table["term"].isin(frontier.expressions) | (table["block"] == "spatial")
    return table[shown].reset_index(drop=True)


def efficiency_by_unit(fits: Mapping[str, FitResult], period: str | None = None) -> pd.DataFrame:
    """A column for each fit: efficiency in one period, or its mean over the rows that all fits share."""
    columns = {name: fit.efficiency.set_index(["unit", "period"])["te"] for name, fit in fits.items()}
    shared = pd.concat(columns, axis=1, join="inner")
    if period is not None:
        shared = shared[shared.index.get_level_values("period") == period]
    return shared.groupby("unit", sort=False).mean()


def rank_correlations(by_unit: pd.DataFrame) -> pd.DataFrame:
    return by_unit.round(12).corr(method="spearman")


def rank_changes(by_unit: pd.DataFrame) -> pd.DataFrame:
    """From the first column's fit to the second's, the largest moves first."""
    ranked = ranks(by_unit)
    table = pd.DataFrame(
        {
            "te_first": by_unit.iloc[:, 0],
            "te_second": by_unit.iloc[:, 1],
            "difference": by_unit.iloc[:, 1] - by_unit.iloc[:, 0],
            "rank_first": ranked.iloc[:, 0],
            "rank_second": ranked.iloc[:, 1],
            "places_gained": ranked.iloc[:, 0] - ranked.iloc[:, 1],
        }
    )
    return table.sort_values("places_gained", key=abs, ascending=False, kind="stable").reset_index()
