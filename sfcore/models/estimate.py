"""What every family returns, and the tests and notices that the families share."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sfcore.design.parameters import Parameter
from sfcore.errors import Notice, listing, quote
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

Z95 = float(special.ndtri(0.975))
EDGE = 1e-4  # a spatial parameter stays this share inside its range
NO_GAIN = 1e-6  # in log-likelihood: inefficiency that adds less is absent


class Hypothesis(NamedTuple):
    null: str
    method: str
    statistic: float
    df: float
    p_value: float


@dataclass(frozen=True)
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


def skewness(values: Array) -> float:
    centred = values - values.mean()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)


def inside(bounds: tuple[float, float]) -> tuple[float, float]:
    return bounds[0] * (1 - EDGE), bounds[1] * (1 - EDGE)


def range_notice(ranges: dict[str, tuple[float, float]]) -> list[Notice]:
    listed = "; ".join(f"{name} in ({low:.4g}, {high:.4g})" for name, (low, high) in ranges.items())
    return [Notice("parameter-range", f"The eigenvalues of the weights allow {listed}.")] if ranges else []


def no_inefficiency_notices(what: str = "inefficiency") -> list[Notice]:
    return [
        Notice(
            "wrong-skew",
            f"The residuals are not skewed the way {what} would skew them, so the likelihood is highest "
            "with none: "
            "its variance is 0, the slopes are those of the regression without it, and its efficiency is 1 "
            "for "
            "every unit. That is a lack of evidence, not proof that all are efficient.",
            "Check the orientation (production or cost), omitted inputs and outliers, or try determinants or "
            "another family.",
        )
    ]


def optimiser_notices(
    parameters: list[Parameter], at_bound: Array, covariance: Array, converged: bool
) -> list[Notice]:
    notices = []
    for parameter in [each for each, bounded in zip(parameters, at_bound, strict=True) if bounded]:
        message = (
            f"The maximum lies on a bound of {quote(parameter.label)}, which therefore has no standard error."
        )
        notices.append(
            Notice(
                "boundary", message, "The others are conditional on it. Try a simpler model or other weights."
            )
        )
    unknown = [
        each.label
        for each, flat in zip(parameters, np.isnan(np.diag(covariance)) & ~at_bound, strict=True)
        if flat
    ]
    if unknown:
        message = f"The likelihood is flat along {listing(unknown)}, so the data do not identify them."
        notices.append(Notice("unidentified", message, "They have no standard errors. Try a simpler model."))
    if not converged:
        message = "The search stopped before it reached a maximum. Do not rely on these estimates."
        notices.append(
            Notice("not-converged", message, "Try a simpler model, and check the determinants for outliers.")
        )
    return notices
