"""What a nested model leaves unexplained: its residuals, and their noise for the checks."""

import numpy as np

from sfcore.models.estimate import Noise
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.intercept_priors import Skewed
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.scores import centred_errors
from sfcore.numerics.truncated import HALF_NORMAL_MEAN
from sfcore.types import Array


def residuals_of(likelihood: Likelihood, mode: Mode, inefficiency: Array) -> Array:
    """Net of fixed intercepts, which leave each unit's noise a mean of 0."""
    problem = likelihood.problem
    residuals = likelihood.terms.residuals(mode.point) * problem.regression.scale
    if problem.intercepts == "fixed":
        return residuals - problem.sign * problem.design.unit_means(inefficiency)[problem.design.unit]
    if problem.intercepts == "persistent":
        prior = Skewed(mode.point.vector()[problem.in_intercepts], problem.sign)
        sigma_v = np.exp(mode.point.log_sigma_v) * problem.regression.scale
        return residuals - problem.sign * HALF_NORMAL_MEAN * prior.ratio * prior.sigma_kappa * sigma_v
    return residuals


def noise_of(likelihood: Likelihood, mode: Mode) -> Noise:
    problem, state = likelihood.problem, likelihood.state(mode.point)
    vectors, w_v = state.vectors, likelihood.terms.w_v
    # Where each observation has its own draw, that is part of its error.
    own_draws = problem.n_groups == problem.n_obs and not problem.draws_by_period
    deviation = np.ones(problem.n_obs)
    if own_draws:
        deviation = np.sqrt(1 + state.location.standard.variance * vectors.g**2)
    weights = vectors.loadings / deviation

    def whiten(columns: Array) -> Array:
        filtered = columns - mode.point.gamma * w_v.lag(columns) if w_v else columns
        return weights[:, None] * filtered

    scale = np.exp(mode.point.log_sigma_v) * problem.regression.scale
    lags = vectors.de.positions == problem.at.rho
    free = np.flatnonzero(likelihood.free == problem.at.rho)
    by_unit = not own_draws and not problem.draws_by_period
    return Noise(
        values=centred_errors(likelihood, state) / deviation,
        scale=scale,
        regressors=problem.regressors,
        whiten=whiten,
        by_unit=vectors.g if by_unit and likelihood.inefficient else weights,
        by_period=vectors.g if problem.draws_by_period and likelihood.inefficient else None,
        by_rho=vectors.de.columns[:, lags] / deviation[:, None],
        rho_covariance=mode.maximum.covariance()[np.ix_(free, free)],
    )
