"""Where a truncated normal is centred: k = μ/σ for each draw, and its derivatives.

    k = (m·λ) · c(s) · h          s = log σ_u,   c(s) = 1 + eˢ + w·e⁻ˢ

h is exp(−zφ) where the determinants scale σ but not μ, and otherwise 1. The search is in λ because it
stays finite in both of the model's limits, so that the ridges toward them are straight. As σ_u → ∞, −λ
is the rate of an exponential. As σ_u → 0, λ is μ itself, and w is 1 only where that limit leaves any
inefficiency to see.
"""

import numpy as np

from sfcore.models.distributions import (
    EXPONENTIAL,
    STANDARD_EXPONENTIAL,
    STANDARD_HALF_NORMAL,
    TRUNCATED,
    Standard,
)
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.whitened import Jacobian
from sfcore.numerics.lazy import lazy
from sfcore.types import Array


def stretch(problem: Problem, log_sigma_u: float) -> tuple[float, float, float]:
    """c, and the first two derivatives of log c."""
    rising = np.exp(log_sigma_u)
    falling = 1 / rising if problem.can_be_certain else 0.0
    c = 1 + rising + falling
    slope = (rising - falling) / c
    return c, slope, (rising + falling) / c - slope**2


class Fixed:
    """The half-normal and the exponential, whose standard draw has no parameter."""

    def __init__(self, problem: Problem, inefficient: bool) -> None:
        exponential = inefficient and problem.distribution == EXPONENTIAL
        self.standard = STANDARD_EXPONENTIAL if exponential else STANDARD_HALF_NORMAL
        self.dk = Jacobian(np.empty((problem.n_groups, 0)), np.empty(0, dtype=int))

    def curvature(self, by_k: Array) -> float:
        return 0.0


class Moving:
    """At one point, whose `log_ratio` must be log(σ_u/σ_v) itself. Arrays have a row for each draw."""

    def __init__(self, problem: Problem, point: Point) -> None:
        at, size = problem.at, problem.n_groups
        self._size = len(at.vector())
        self._m = problem.m if problem.own_draws else np.ones((size, 1))
        self._z = problem.z if problem.own_draws else np.empty((size, 0))
        phi = point.phi if problem.own_draws else np.empty(0)
        self._in_mu, self._in_factor = at.mu, np.array([at.log_ratio, at.log_sigma_v, *at.phi[: len(phi)]])
        c, self._slope, self._bend = stretch(problem, point.log_ratio + point.log_sigma_v)
        self._factor = c * np.exp(-np.dot(self._z, phi))
        self.standard = Standard(self._factor * (self._m @ point.mu))

    @lazy
    def _log_factor_slopes(self) -> Array:
        """∂log(c·h) in log_ratio, log σ_v and φ."""
        return np.vstack([np.full((2, len(self._z)), self._slope), -self._z.T]).T

    @lazy
    def dk(self) -> Jacobian:
        rows = [self._factor * self._m.T, self.standard.k * self._log_factor_slopes.T]
        return Jacobian(np.vstack(rows).T, np.append(self._in_mu, self._in_factor))

    def curvature(self, by_k: Array) -> Array:
        """Σ by_k·∂²k, over all the parameters of a point."""
        total, slopes, weights = (
            np.zeros((self._size, self._size)),
            self._log_factor_slopes,
            by_k * self.standard.k,
        )
        # ∂²k/∂λ ∂θ = m·c·h·∂log(c·h)/∂θ
        crossed = (self._m.T * (by_k * self._factor)) @ slopes
        total[np.ix_(self._in_mu, self._in_factor)] = crossed
        total[np.ix_(self._in_factor, self._in_mu)] = crossed.T
        # ∂²k/∂θ ∂θ' = k·(the product of the slopes of log(c·h), plus its curvature)
        inner = (slopes.T * weights) @ slopes
        inner[:2, :2] += self._bend * weights.sum()
        total[np.ix_(self._in_factor, self._in_factor)] = inner
        return total


Location = Fixed | Moving


def location_at(problem: Problem, point: Point, inefficient: bool) -> Location:
    if inefficient and problem.distribution == TRUNCATED:
        return Moving(problem, point)
    return Fixed(problem, inefficient)
