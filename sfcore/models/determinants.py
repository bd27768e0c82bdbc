"""The determinants of inefficiency with their lags, and inefficiency before the data are seen.

An observation's own source of inefficiency is σ·u*, with σ = σ_u·exp(zφ) and a standard draw u*. In a
truncated normal, k = mδ/σ where each observation has its own draw, and k = δ_0/σ_u where they share one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import spanned_columns
from sfcore.models.distributions import (
    EXPONENTIAL,
    HALF_NORMAL,
    STANDARD_EXPONENTIAL,
    STANDARD_HALF_NORMAL,
    TRUNCATED,
    Standard,
)
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks_of_determinants
from sfcore.types import Array

MU = Parameter("inefficiency_mean", "const")


@dataclass(frozen=True)
class Determinants:
    parameters: list[Parameter]
    values: Array

    def coefficients(self, values: dict[Parameter, float]) -> Array:
        """Those that were not identified are 0."""
        return np.nan_to_num([values.get(each, 0.0) for each in self.parameters])


def of_the_scale(design: Design, model: ModelOptions) -> Determinants:
    return _with_lags(design, model, "inefficiency", design.frontier.determinants, design.z)


def of_the_mean(design: Design, model: ModelOptions) -> Determinants:
    """From the constant on. Only a truncated normal has any."""
    if model.distribution != TRUNCATED:
        return Determinants([], np.empty((design.n_obs, 0)))
    found = _with_lags(design, model, MU.block, design.frontier.mean_determinants, design.m)
    return Determinants([MU, *found.parameters], np.column_stack([np.ones(design.n_obs), found.values]))


def _with_lags(
    design: Design, model: ModelOptions, block: str, names: Sequence[str], values: Array
) -> Determinants:
    parameters = [Parameter(block, name) for name in names]
    lagged = [index for index, name in enumerate(names) if name in design.frontier.lagged_determinants]
    for matrix in networks_of_determinants(model, design.frontier) if lagged else []:
        ones = np.ones(design.n_obs)
        sums, *lags = design.stacked(matrix).lag(np.column_stack([ones, values[:, lagged]])).T
        # A change of unit adds a multiple of W·1 to a lag, as it does in the frontier.
        if model.row_sum_term and not spanned_columns(np.column_stack([ones, values, *lags, sums]))[-1]:
            parameters.append(Parameter(f"{block}_lag", "const", matrix))
            lags.insert(0, sums)
        parameters += [Parameter(f"{block}_lag", names[index], matrix) for index in lagged]
        values = np.column_stack([values, *lags])
    return Determinants(parameters, values)


@dataclass(frozen=True)
class Sources:
    """Each observation's own inefficiency, at some values of the parameters."""

    distribution: str
    scale: Array  # σ
    k: Array
    own_draws: bool

    @classmethod
    def of(
        cls,
        z: Determinants,
        m: Determinants,
        distribution: str,
        values: dict[Parameter, float],
        own_draws: bool,
    ) -> "Sources":
        sigma_u = np.sqrt(values[Parameter("variance", "sigma_u2")])
        scale = sigma_u * np.exp(z.values @ z.coefficients(values))
        if distribution != TRUNCATED or not sigma_u:
            return cls(distribution if sigma_u else HALF_NORMAL, scale, np.zeros(1), own_draws)
        if np.isnan(values[MU]):  # a fit that reports the limit μ = −∞
            return cls(EXPONENTIAL, scale, np.zeros(1), own_draws)
        k = m.values @ m.coefficients(values) / scale if own_draws else np.array([values[MU] / sigma_u])
        return cls(TRUNCATED, scale, k, own_draws)

    @cached_property
    def standard(self) -> Standard:
        fixed = {HALF_NORMAL: STANDARD_HALF_NORMAL, EXPONENTIAL: STANDARD_EXPONENTIAL}
        return fixed.get(self.distribution) or Standard(self.k)

    @property
    def mean(self) -> Array:
        return self.scale * self.standard.mean

    @property
    def slope_in_log_scale(self) -> Array:
        """Of the mean. Where μ stays put as σ grows, k falls."""
        if self.distribution == TRUNCATED and self.own_draws:
            return self.scale * (self.standard.mean - self.k * self.standard.variance)
        return self.mean

    @property
    def slope_in_mu(self) -> Array:
        return np.broadcast_to(self.standard.variance, self.scale.shape)
