"""What every family returns, and the tests that the families share."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sfcore.design.parameters import Parameter
from sfcore.errors import Notice
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

Z95 = float(special.ndtri(0.975))
NO_GAIN = 1e-6  # in log-likelihood: inefficiency that adds less is absent


class Hypothesis(NamedTuple):
    null: str
    method: str
    statistic: float
    df: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Estimate:
    parameters: list[Parameter]
    values: Array
    covariance: Array
    loglik: float | None
    n_params: int
    converged: bool
    efficiency: dict[str, Array]
    residuals: Array
    notices: list[Notice] = field(default_factory=list)
    tests: list[Hypothesis] = field(default_factory=list)
    statistics: dict[str, float] = field(default_factory=dict)
    draws: Array | None = None  # chain, draw, parameter
    inference: pd.DataFrame | None = None  # replaces the normal approximation

    def value(self, block: str, term: str, weights: str = "") -> float:
        return float(self.values[self.parameters.index(Parameter(block, term, weights))])

    def noting(self, notices: list[Notice]) -> "Estimate":
        return replace(self, notices=[*self.notices, *notices])


def efficiency_columns(u: Truncated, own: str) -> dict[str, Array]:
    """The efficiency measures for a posterior of u. `own` names the one that the family reports as `te`."""
    low, high = u.interval()
    measures = {"te_jlms": np.exp(-u.mean), "te_bc": u.mean_exp_negative}
    return {"te": measures[own], **measures, "te_low": np.exp(-high), "te_high": np.exp(-low)}


def chi_square_p(statistic: float, df: float) -> float:
    return float(special.chdtrc(df, max(statistic, 0.0))) if df > 0 else np.nan


def one_sided_test(null: str, gain: float, unidentified: int = 0) -> Hypothesis:
    """A likelihood ratio against ½χ²(k) + ½χ²(k + 1), where k parameters vanish with the variance."""
    statistic = 2 * gain if gain > NO_GAIN else 0.0
    smaller = chi_square_p(statistic, unidentified) if unidentified else 0.0
    p_value = (smaller + chi_square_p(statistic, unidentified + 1)) / 2 if statistic else 1.0
    method = f"LR, ½χ²({unidentified}) + ½χ²({unidentified + 1})" + (", approximate" if unidentified else "")
    return Hypothesis(null, method, statistic, unidentified + 1, p_value)


def test_of_means(parameters: list[Parameter], values: Array, covariance: Array) -> list[Hypothesis]:
    means = [
        index
        for index, each in enumerate(parameters)
        if each.block in ("mean", "mean_lag") and each.term != "const"
    ]
    block = covariance[np.ix_(means, means)]
    if not means or np.isnan(block).any():
        return []
    statistic, df = float(values[means] @ np.linalg.solve(block, values[means])), len(means)
    return [
        Hypothesis("all Mundlak means = 0", f"Wald, χ²({df})", statistic, df, chi_square_p(statistic, df))
    ]


def skewness(values: Array) -> float:
    centred = values - values.mean()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)
