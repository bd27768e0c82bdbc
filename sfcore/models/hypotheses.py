"""The tests that the families share."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import special

from sfcore.design.parameters import Parameter
from sfcore.models.estimate import NO_GAIN, Estimate, Hypothesis
from sfcore.types import Array

INEFFICIENCY_P = "p_no_inefficiency_unclustered"  # a statistic of a fit whose tests are Wald tests


def chi_square_p(statistic: float, df: float) -> float:
    return float(special.chdtrc(df, np.maximum(statistic, 0.0))) if df > 0 else np.nan


def one_sided_test(null: str, gain: float, unidentified: int = 0) -> Hypothesis:
    """A likelihood ratio against ½χ²(k) + ½χ²(k + 1), where k parameters vanish with the variance."""
    statistic = 2 * gain if gain > NO_GAIN else 0.0
    smaller = chi_square_p(statistic, unidentified) if unidentified else 0.0
    p_value = (smaller + chi_square_p(statistic, unidentified + 1)) / 2 if statistic else 1.0
    method = f"LR, ½χ²({unidentified}) + ½χ²({unidentified + 1})" + (", approximate" if unidentified else "")
    return Hypothesis(null, method, statistic, unidentified + 1, p_value)


def one_sided_wald(null: str, log_error: float, power: int) -> Hypothesis:
    """Of σ = 0, by the power of σ whose estimate is near normal there. `log_error` is that of log σ."""
    statistic = (power * log_error) ** -2.0
    p_value = chi_square_p(statistic, 1) / 2 if statistic else 1.0
    method = "Wald, clustered, ½χ²(0) + ½χ²(1), approximate"
    if np.isnan(statistic):
        method = "None: a Wald test needs a standard error"
    return Hypothesis(null, method, statistic, 1, p_value)


def wald(values: Array, covariance: Array, restrictions: Array) -> float:
    """For `restrictions @ values = 0`.

    NaN if one of them has no variance, as on a bound or with too few clusters.
    """
    used = restrictions.any(axis=0)
    restrictions = restrictions[:, used]
    gap, spread = restrictions @ values[used], restrictions @ covariance[np.ix_(used, used)] @ restrictions.T
    if not len(gap):
        return 0.0
    if not (np.isfinite(spread).all() and (np.diag(spread) > 0).all()):
        return np.nan
    errors = np.sqrt(np.diag(spread))
    correlation = spread / np.outer(errors, errors)
    if np.linalg.eigvalsh(correlation).min() < 1e-12:
        return np.nan
    return float(gap / errors @ np.linalg.solve(correlation, gap / errors))


def tau_can_be_tested(parameters: list[Parameter], errors: Array, statistics: Mapping[str, float]) -> bool:
    """τ is unidentified without inefficiency.

    It then runs to a bound, and its standard error means nothing.
    """
    of_tau = [error for each, error in zip(parameters, errors, strict=True) if each[:2] == ("spatial", "tau")]
    return not of_tau or bool(np.isfinite(of_tau[0]) and statistics.get(INEFFICIENCY_P, 0.0) < 0.01)


def restrictions_to(
    large: list[Parameter], small: Collection[Parameter], ties: bool, with_tau: bool
) -> Array:
    """The rows that set to 0 what a smaller model lacks and, if it alone `ties` them, τ − γ."""
    identity = np.eye(len(large))
    rows = [row for row, each in zip(identity, large, strict=True) if each not in small]
    spatial = {each.term: row for row, each in zip(identity, large, strict=True) if each.block == "spatial"}
    if "tau" in spatial:
        if ties:
            rows.append(spatial["tau"] - spatial["gamma"])
        rows = [row for row in rows if with_tau or not row @ spatial["tau"]]
    return np.reshape(rows, (len(rows), len(large)))


def wald_test(values: Array, covariance: Array, restrictions: Array) -> tuple[float, float]:
    """The statistic and its p-value, which is 1 where there is nothing to test."""
    statistic = wald(values, covariance, restrictions)
    return statistic, chi_square_p(statistic, len(restrictions)) if len(restrictions) else 1.0


def test_of_block(
    estimate: Estimate, blocks: tuple[str, ...], null: str, clustered: bool
) -> list[Hypothesis]:
    tested = [each.block in blocks and each.term != "const" for each in estimate.parameters]
    df = sum(tested)
    statistic = wald(estimate.values, estimate.covariance, np.eye(len(tested))[tested])
    if not df or np.isnan(statistic):
        return []
    method = f"Wald, clustered, χ²({df})" if clustered else f"Wald, χ²({df})"
    return [Hypothesis(null, method, statistic, df, chi_square_p(statistic, df))]


def test_of_means(estimate: Estimate, clustered: bool) -> list[Hypothesis]:
    return test_of_block(estimate, ("mean", "mean_lag"), "all Mundlak means = 0", clustered)
