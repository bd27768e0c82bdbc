"""What every family returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sfcore.design.parameters import Parameter
from sfcore.design.regressors import Regressors
from sfcore.errors import Notice
from sfcore.numerics.mixture import Mixture
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

NO_GAIN = 1e-6  # in log-likelihood: inefficiency that adds less is absent


class Hypothesis(NamedTuple):
    null: str
    method: str
    statistic: float
    df: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Noise:
    """What a model leaves unexplained, for the checks. It should be independent, with equal variance.

    A unit's lasting term is still in `values`, along `by_unit`.
    A period's draw has been taken out, along `by_period`.
    """

    values: Array
    regressors: Regressors
    by_unit: Array
    scale: float = 1.0  # of `values`, on the scale of the data
    whiten: Callable[[Array], Array] = np.asarray  # does to columns what was done to the residuals
    by_period: Array | None = None
    by_rho: Array | None = None  # the slopes of `values` in each ρ of a lag of y
    rho_covariance: Array | None = None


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
    # These are costly, so they are left until asked for.
    full_interval: Callable[[float], tuple[Array, Array]] | None = None  # of u, with the parameters' doubt
    noise: Callable[[], Noise] | None = None
    clustered: Callable[[], Array] | None = (
        None  # the covariance under clustering, right at least for the slopes
    )

    def value(self, block: str, term: str, weights: str = "") -> float:
        return float(self.values[self.parameters.index(Parameter(block, term, weights))])

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def noting(self, notices: list[Notice]) -> "Estimate":
        return replace(self, notices=[*self.notices, *notices])


def efficiency_columns(u: Truncated | Mixture, own: str, level: float) -> dict[str, Array]:
    """The efficiency measures for a posterior of u. `own` names the one that the family reports as `te`."""
    low, high = u.interval(level)
    measures = {"te_jlms": np.exp(-u.mean), "te_bc": u.mean_exp_negative}
    return {"te": measures[own], **measures, "te_low": np.exp(-high), "te_high": np.exp(-low)}


def skewness(values: Array) -> float:
    centred = values - values.mean()
    return float((centred**3).mean() / (centred**2).mean() ** 1.5)
