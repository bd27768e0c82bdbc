"""Compare finished fits, of any families, with only the tests that are valid for the pair."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.specification import Specification
from sfcore.models.estimate import chi_square_p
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


def _parameters(fit: FitResult) -> set[tuple[str, ...]]:
    """Each parameter by the numbers behind it, so that names do not matter."""
    digest = fit.fingerprints
    kind = {"inefficiency": "determinant", "spatial": "", "time": "", "variance": ""}
    return {
        (block, digest.get(f"{kind.get(block, 'term')}:{term}", term), digest.get(f"weights:{weights}", ""))
        for block, term, weights in fit.coefficients[["block", "term", "weights"]].itertuples(index=False)
    }


def _why_not_nested(small: FitResult, large: FitResult) -> str | None:
    if small.family != large.family:
        return "Different families are not nested in each other."
    if small.frontier.sign != large.frontier.sign:
        return "A production frontier is not nested in a cost frontier."
    specs = [Specification.named(fit.model.spatial or "none") for fit in (small, large)]
    same_likelihood = small.model.likelihood == large.model.likelihood or not small.model.weights
    if not (_parameters(small) <= _parameters(large) and specs[1].nests(specs[0]) and same_likelihood):
        return "Neither model is a restriction of the other: their terms or weights differ."
    if small.n_params == large.n_params:
        return "The two models have the same parameters."
    if any(notice.code == "not-converged" for fit in (small, large) for notice in fit.notices):
        return "One of the fits did not converge."
    return None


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
    if (
        small.loglik is None
        or large.loglik is None
        or small.fingerprints["sample"] != large.fingerprints["sample"]
    ):
        bayesian = small.bayesian or large.bayesian
        reason = (
            "A Bayesian fit has no maximised likelihood."
            if bayesian
            else "The fits use different observations or dependent variables."
        )
        return [Verdict(method, False, reason) for method in ("Likelihood ratio", "AIC and BIC")]
    if refusal := _why_not_nested(small, large):
        verdicts = [Verdict("Likelihood ratio", False, refusal)]
    elif large.loglik < small.loglik - 1e-5:
        verdicts = [
            Verdict(
                "Likelihood ratio",
                False,
                f"{large_name} is at a lower local maximum than the model nested in it.",
            )
        ]
    else:
        ratio, df = max(2 * (large.loglik - small.loglik), 0.0), large.n_params - small.n_params
        p_value = chi_square_p(ratio, df)
        outcome = "rejected" if p_value < 0.05 else "not rejected"
        text = (
            f"{small_name} is {outcome} against {large_name} at the 5% level: "
            f"LR {ratio:.2f} on {df} df, p = {p_value:.3g}."
        )
        verdicts = [Verdict("Likelihood ratio", True, text, ratio, p_value)]
    for criterion in ("aic", "bic"):
        gap = getattr(small, criterion) - getattr(large, criterion)
        text = f"Prefers {large_name if gap > 0 else small_name}, by {abs(gap):.2f}."
        caveats = dict.fromkeys(fit.model.description.likelihood_caveat for fit in (small, large))
        text = " ".join([text, *filter(None, caveats)])
        verdicts.append(Verdict(criterion.upper(), True, text, gap))
    return verdicts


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
