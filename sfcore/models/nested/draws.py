"""The kernel of every nested likelihood: integrate a draw of inefficiency out of e = g·u + v.

The observations that share a draw contribute exp(b·u − a·u²/2) to its posterior, with a = g'g and b = e'g.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sfcore.numerics.truncated import Truncated, log_mass, moments
from sfcore.types import Array


class Draws:
    """The posteriors of standard half-normal draws: N(b/p, 1/p) truncated at 0, with p = 1 + a."""

    def __init__(self, a: Array, b: Array) -> None:
        self._precision = 1 + a
        self._root = np.sqrt(self._precision)
        self._z = b / self._root

    @cached_property
    def _mass(self) -> Array:
        return log_mass(self._z)

    @property
    def log_integral(self) -> Array:
        """log E[exp(b·u − a·u²/2)] = log 2 − ½·log p + z²/2 + log Φ(z), with z = b/√p."""
        return np.log(2 / self._root) + self._mass

    @property
    def posterior(self) -> Truncated:
        return Truncated(self._z, 1 / self._root)

    @cached_property
    def _standard(self) -> tuple[Array, Array]:
        """The mean and variance of u·√p."""
        return moments(self._z, self._mass)

    @cached_property
    def mean(self) -> Array:
        return self._standard[0] / self._root

    @cached_property
    def mean_square(self) -> Array:
        return (1 + self._z * self._standard[0]) / self._precision

    @cached_property
    def variance(self) -> Array:
        return self._standard[1] / self._precision

    @cached_property
    def covariance_with_square(self) -> Array:
        """Cov(u, u²)."""
        mean, variance = self._standard
        return (mean + self._z * variance) / (self._precision * self._root)

    @cached_property
    def variance_of_square(self) -> Array:
        mean, variance = self._standard
        return (2 + self._z * (self._z * variance + 3 * mean)) / self._precision**2


@dataclass(frozen=True, kw_only=True)
class Slopes:
    """The derivatives of a kernel F in e, g, the intercepts' loadings l, and its own parameters."""

    by_e: Array
    by_g: Array
    by_l: Array
    own_by_unit: Array
    # Over the columns of ∂e, ∂g and ∂l and then its own parameters, as if the vectors were linear.
    hessian: Array


class Groups:
    """Sums over the observations that share a draw. Not for use in two threads at once."""

    def __init__(self, index: Array) -> None:
        self.index = index
        self._sums = sparse.csc_array((np.ones(len(index)), index, np.arange(len(index) + 1)))

    def totals(self, weights: Array, columns: Array) -> Array:
        self._sums.data = weights
        return self._sums @ columns


class SharedDraws:
    """F = −e'e/2 + Σ_groups log E[exp(b·u − a·u²/2)]."""

    def __init__(self, e: Array, g: Array, groups: Groups) -> None:
        self.e, self.g, self.groups = e, g, groups
        self.draws = Draws(np.bincount(groups.index, g * g), np.bincount(groups.index, e * g))

    @property
    def value(self) -> float:
        return float(self.draws.log_integral.sum() - self.e @ self.e / 2)

    def posterior(self, factor: Array, sigma_v: float) -> Truncated:
        """Of `factor` times each observation's draw."""
        return self.draws.posterior.scaled(self.groups.index, factor)

    @property
    def draw_means(self) -> Array:
        return self.draws.mean[self.groups.index]

    def _moves(self, de: Array, dg: Array) -> tuple[Array, Array]:
        """∂b over the parameters of e and g, and ∂a/2 over those of g."""
        groups = self.groups
        return np.hstack([groups.totals(self.g, de), groups.totals(self.e, dg)]), groups.totals(self.g, dg)

    def slopes(self, de: Array, dg: Array, dl: Array) -> Slopes:
        """By Louis' identity, from the log density −|e − g·u|²/2 that would hold if u were known."""
        e, g, draws, groups = self.e, self.g, self.draws, self.groups
        mean, mean_square = draws.mean[groups.index], draws.mean_square[groups.index]
        # The expected curvature: −E[(∂e − ∂g·u)'(∂e − ∂g·u)]
        mixed = (dg.T * mean) @ de
        hessian = np.block([[-de.T @ de, mixed.T], [mixed, -(dg.T * mean_square) @ dg]])
        # The variance of the score, which is ∂b·u − ∂a·u²/2 but for terms free of u
        db, half_da = self._moves(de, dg)
        of_g = slice(de.shape[1], None)
        cross = (half_da.T * draws.covariance_with_square) @ db
        hessian += (db.T * draws.variance) @ db
        hessian[of_g, :] -= cross
        hessian[:, of_g] -= cross.T
        hessian[of_g, of_g] += (half_da.T * draws.variance_of_square) @ half_da
        # The expected score
        by_e, by_g = g * mean - e, e * mean - g * mean_square
        return Slopes(
            by_e=by_e, by_g=by_g, by_l=np.zeros(len(e)), own_by_unit=np.empty((0, 0)), hessian=hessian
        )

    def through_draws(self, de: Array, dg: Array, unit: Array) -> tuple[Array, Array]:
        """How each unit's expected log density and each draw's log prior move with the posterior."""
        draws, index = self.draws, self.groups.index
        db, half_da = self._moves(de, dg)
        half_da = np.pad(half_da, ((0, 0), (de.shape[1], 0)))
        crossed = draws.covariance_with_square[:, None]
        d_mean = draws.variance[:, None] * db - crossed * half_da
        d_square = crossed * db - draws.variance_of_square[:, None] * half_da
        linear, quadratic = (sparse.csr_array((each, (unit, index))) for each in (self.e * self.g, self.g**2))
        return linear @ d_mean - quadratic @ d_square / 2, -d_square / 2
