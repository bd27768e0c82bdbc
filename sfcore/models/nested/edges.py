"""The edges of a nested model that a maximum may lie on."""

from enum import Enum

import numpy as np

from sfcore.models.distributions import TRUNCATED
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point

_EXPONENTIAL, _NEARLY_EXPONENTIAL, _UNTRUNCATED = -100.0, -7.0, 4.0  # values of μ/σ
# The likelihood has kinks near both ends of σ_u/σ_v, so the search may stop short of them.
_NEAR_BOUND = 2.0  # in its log
_NEGLIGIBLE = 0.02  # its square


class Limit(Enum):
    """An edge of the model that a reported maximum lies on."""

    NO_NOISE = "σ_v → 0"
    EXPONENTIAL = "μ → −∞"
    CERTAIN = "σ_u → 0, while μ stays"
    UNTRUNCATED = "μ → +∞"


def limit_reached(likelihood: Likelihood, point: Point) -> Limit | None:
    problem = likelihood.problem
    if not likelihood.inefficient:
        return None
    lower, upper = (each[problem.at.log_ratio] for each in problem.limits)
    if problem.distribution != TRUNCATED:
        return Limit.NO_NOISE if point.log_ratio >= upper else None
    state = likelihood.state(point)
    standard = state.location.standard
    k = standard.k
    if point.log_ratio + np.log(np.median(standard.variance)) / 2 > upper - _NEAR_BOUND:
        return Limit.NO_NOISE
    if np.median(k) < _NEARLY_EXPONENTIAL and (point.log_ratio >= upper or np.median(k) < _EXPONENTIAL):
        return Limit.EXPONENTIAL
    # Where the determinants scale a shared draw, they also pin its level down.
    if k.min() > _UNTRUNCATED and (problem.own_draws or not problem.z.shape[1]):
        return Limit.UNTRUNCATED
    negligible = problem.own_draws and (state.vectors.g**2).mean() < _NEGLIGIBLE
    return Limit.CERTAIN if problem.can_be_certain and (point.log_ratio <= lower or negligible) else None
