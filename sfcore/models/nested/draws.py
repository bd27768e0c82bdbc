"""The kernel of every nested likelihood: integrate a draw of inefficiency out of e = g·u + v.

The observations that share a draw contribute exp(b·u − a·u²/2) to its posterior, with a = g'g and b = e'g.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from sfcore.models.distributions import STANDARD_HALF_NORMAL, Standard
from sfcore.numerics.lazy import lazy
from sfcore.numerics.tall import crossed
from sfcore.numerics.truncated import Truncated, log_mass, moments, moments_of_square
from sfcore.types import Array

_LEAST_PRECISION = 1e-60  # an exponential draw that the data say nothing about has none
_UNTRUNCATED = 20.0
_LITTLE_NOISE = 1e4  # the mean of e²


class Draws:
    """The posteriors of standard draws: N((b + k)/p, 1/p) truncated at 0, with p = q + a."""

    def __init__(self, a: Array, b: Array, prior: Standard = STANDARD_HALF_NORMAL) -> None:
        self._a, self._b, self.prior = a, b, prior
        self._precision = a + max(prior.q, _LEAST_PRECISION)
        self._root = np.sqrt(self._precision)
        self._z = (b + prior.k) / self._root

    @lazy
    def _mass(self) -> Array:
        return log_mass(self._z)

    @property
    def log_integral(self) -> Array:
        """log E[exp(b·u − a·u²/2)] = −½·log p + z²/2 + log Φ(z) − the prior's total, with z = (b + k)/√p."""
        gain, k = self._mass - self.prior.log_total, self.prior.k
        if k.max() > _UNTRUNCATED:  # z²/2 and k²/2 would cancel
            exact = (self._b * (self._b + 2 * k) - self._a * k * k) / (2 * self._precision)
            gain = np.where(np.minimum(self._z, k) > _UNTRUNCATED, exact, gain)
        return gain - np.log(self._root)

    @property
    def mode(self) -> Array:
        return np.maximum(self._z, 0) / self._root

    @property
    def log_integral_about_mode(self) -> Array:
        """`log_integral`, less b·u − a·u²/2 at the mode."""
        prior, mode = self.prior, self.mode
        inside = special.log_ndtr(np.maximum(self._z, 0)) + mode * (prior.k - prior.q * mode / 2)
        return np.where(self._z > 0, inside, self._mass) - prior.log_total - np.log(self._root)

    @property
    def posterior(self) -> Truncated:
        return Truncated(self._z, 1 / self._root)

    @lazy
    def _standard(self) -> tuple[Array, Array]:
        """The mean and variance of u·√p."""
        return moments(self._z, self._mass)

    @lazy
    def _standard_square(self) -> tuple[Array, Array, Array]:
        return moments_of_square(self._z, *self._standard)

    @lazy
    def mean(self) -> Array:
        return self._standard[0] / self._root

    @lazy
    def mean_square(self) -> Array:
        return self._standard_square[0] / self._precision

    @lazy
    def variance(self) -> Array:
        return self._standard[1] / self._precision

    @lazy
    def covariance_with_square(self) -> Array:
        """Cov(u, u²)."""
        return self._standard_square[1] / (self._precision * self._root)

    @lazy
    def variance_of_square(self) -> Array:
        return self._standard_square[2] / self._precision**2


@dataclass(frozen=True, kw_only=True)
class Slopes:
    """A kernel's derivatives in e, g, the intercepts' loadings l, the draws' k, and its own parameters."""

    by_e: Array
    by_g: Array
    by_l: Array
    by_k: Array
    own_by_unit: Array
    # Over the columns of ∂e, ∂g, ∂l and ∂k and then its own parameters, as if the vectors were linear.
    hessian: Array


class Groups:
    """Sums over the observations that share a draw."""

    def __init__(self, index: Array) -> None:
        self.index, self.size = index, int(index.max()) + 1
        # As the periods of a balanced panel come
        self._in_turn = np.array_equal(index, np.tile(np.arange(self.size), len(index) // self.size))
        self._each_alone = self._in_turn and self.size == len(index)

    def totals(self, weights: Array, columns: Array) -> Array:
        """Of weights times a column, or times each of several."""
        if self._each_alone:
            return (columns.T * weights).T
        if self._in_turn:
            wide = columns.T.reshape(*columns.shape[1:], len(weights) // self.size, self.size)
            return np.einsum("ig,...ig->...g", weights.reshape(-1, self.size), wide).T
        if columns.ndim == 1:
            return np.bincount(self.index, weights * columns)
        return sparse.csc_array((weights, self.index, np.arange(len(weights) + 1))) @ columns

    def of_rows(self, values: Array) -> Array:
        return values if self._each_alone else values[self.index]


class SharedDraws:
    """F = −e'e/2 + Σ_groups log E[exp(b·u − a·u²/2)]."""

    def __init__(self, e: Array, g: Array, groups: Groups, prior: Standard) -> None:
        self.e, self.g, self.groups = e, g, groups
        self.draws = Draws(groups.totals(g, g), groups.totals(e, g), prior)

    @property
    def value(self) -> float:
        squares = self.e @ self.e
        if squares < _LITTLE_NOISE * len(self.e):
            return float(self.draws.log_integral.sum() - squares / 2)
        # Those two would cancel, so each draw's mode is taken out of both first.
        noise = self.e - self.g * self.groups.of_rows(self.draws.mode)
        return float(self.draws.log_integral_about_mode.sum() - noise @ noise / 2)

    def posterior(self, factor: Array, sigma_v: float) -> Truncated:
        """Of `factor` times each observation's draw."""
        draws, of_rows = self.draws.posterior, self.groups.of_rows
        return Truncated(of_rows(draws.z), of_rows(draws.scale) * factor)

    @property
    def draw_means(self) -> Array:
        return self.draws.mean[self.groups.index]

    def _moves(self, de: Array, dg: Array, dk: Array) -> tuple[Array, Array]:
        """∂(b + k) over the parameters of e, g and k, and ∂a/2 over those of g."""
        groups = self.groups
        db = np.vstack([groups.totals(self.g, de).T, groups.totals(self.e, dg).T, dk.T]).T
        return db, groups.totals(self.g, dg)

    def slopes(self, de: Array, dg: Array, dl: Array, dk: Array) -> Slopes:
        """By Louis' identity, from the log density that would hold if u were known.

        That is −|e − g·u|²/2 + k·u − the prior's log total, but for terms free of the parameters.
        """
        e, g, draws, groups = self.e, self.g, self.draws, self.groups
        mean, mean_square = groups.of_rows(draws.mean), groups.of_rows(draws.mean_square)
        of_e, of_g, of_k = _in_turn(de, dg, dk)
        # The variance of the score, which is ∂(b + k)·u − ∂a·u²/2 but for terms free of u
        db, half_da = self._moves(de, dg, dk)
        cross = (half_da.T * draws.covariance_with_square) @ db
        hessian = crossed((db.T * draws.variance).T, db)
        hessian[of_g, :] -= cross
        hessian[:, of_g] -= cross.T
        hessian[of_g, of_g] += (half_da.T * draws.variance_of_square) @ half_da
        # The expected curvature: −E[(∂e − ∂g·u)'(∂e − ∂g·u)], and −Var(u*)·∂k'∂k
        mixed = (dg.T * mean) @ de
        hessian[of_e, of_e] -= crossed(de, de)
        hessian[of_g, of_e] += mixed
        hessian[of_e, of_g] += mixed.T
        hessian[of_g, of_g] -= (dg.T * mean_square) @ dg
        hessian[of_k, of_k] -= (dk.T * draws.prior.variance) @ dk
        # The expected score
        return Slopes(
            by_e=g * mean - e,
            by_g=e * mean - g * mean_square,
            by_l=np.zeros(len(e)),
            by_k=draws.mean - draws.prior.mean,
            own_by_unit=np.empty((0, 0)),
            hessian=hessian,
        )

    def through_draws(self, de: Array, dg: Array, dk: Array, unit: Array) -> tuple[Array, Array]:
        """How each unit's expected log density and each draw's log prior move with the posterior."""
        draws, index = self.draws, self.groups.index
        db, half_da = self._moves(de, dg, dk)
        half_da = np.pad(half_da, ((0, 0), (de.shape[1], dk.shape[1])))
        mixed = draws.covariance_with_square[:, None]
        d_mean = draws.variance[:, None] * db - mixed * half_da
        d_square = mixed * db - draws.variance_of_square[:, None] * half_da
        linear, quadratic = (sparse.csr_array((each, (unit, index))) for each in (self.e * self.g, self.g**2))
        of_prior = draws.prior.k[:, None] * d_mean - draws.prior.q * d_square / 2
        return linear @ d_mean - quadratic @ d_square / 2, of_prior


def _in_turn(*jacobians: Array) -> list[slice]:
    """Where the columns of each lie when they are set side by side."""
    edges = np.cumsum([0, *(each.shape[1] for each in jacobians)])
    return [slice(start, end) for start, end in pairwise(edges)]
