"""The mean of exp(b'u − u'Pu/2) over independent standard half-normal u, by expectation propagation.

Each constraint u_i > 0 is replaced by a Gaussian site exp(−a_i u_i²/2 + c_i u_i), chosen so that the
marginal moments are right. The result is exact when P is diagonal.

    Σ = (I + P + diag(a))⁻¹,   m = Σ(b + c),   and the cavity of site i is N(k_i, w_i)
    log mean = ½·log|Σ| + ½(b + c)'m
               + Σ_i [log 2 + log Φ(k_i/√w_i) + ½·log(w_i/Σ_ii) + k_i²/(2w_i) − m_i²/(2Σ_ii)]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sfcore.errors import InputError
from sfcore.numerics.truncated import Truncated, log_mass, moments, shape
from sfcore.types import Array

_DAMPING = 0.8
_MOST_SWEEPS = 200
_MEMORY = 5


class Unsettled(InputError):
    def __init__(self) -> None:
        super().__init__(
            "The integral over inefficiency cannot be computed for these data. "
            "Try a simpler model, and check the determinants for extreme values."
        )


class Sites(NamedTuple):
    precision: Array  # a
    linear: Array  # c

    @classmethod
    def flat(cls, size: int) -> "Sites":
        return cls(np.zeros(size), np.zeros(size))


@dataclass(frozen=True)
class Orthant:
    """The tilted distribution of u is near N(mean, root' root)."""

    log_integral: float
    mean: Array
    root: Array
    sites: Sites
    marginals: Truncated  # the cavities truncated at 0

    @cached_property
    def covariance(self) -> Array:
        return self.root.T @ self.root

    @property
    def second_moments(self) -> Array:
        return self.covariance + np.outer(self.mean, self.mean)

    def response(self, d_linear: Array, d_precision: Array) -> tuple[Array, Array]:
        """How E[u] and E[uu'] move with each change of b and P, the sites settling again.

        A change tilts the density by w'δ − δ'Qδ/2 in δ = u − m, with w = ∂b − ∂P·m and Q = ∂P. For the
        standardised statistics t_i = (x_i, (x_i² − 1)/√2), whose covariance is C under the Gaussian and
        R_i under the truncated cavity, the sites then move by Λ(I − CΛ)⁻¹·Cov(t, tilt), with Λ_i = I − R_i⁻¹.
        """
        covariance, size = self.covariance, len(self.mean)
        variance = np.diag(covariance)
        w = d_linear - d_precision @ self.mean
        with_square = -np.einsum("pij,ij->pi", covariance @ d_precision, covariance) / (np.sqrt(2) * variance)
        moved = np.hstack([w @ covariance / np.sqrt(variance), with_square]) @ self._site_response.T
        w = w + moved[:, :size] / np.sqrt(variance)
        tilt = d_precision - (np.sqrt(2) * moved[:, size:] / variance)[:, :, None] * np.eye(size)
        d_mean = w @ covariance
        outer = d_mean[:, :, None] * self.mean
        return d_mean, outer + outer.transpose(0, 2, 1) - covariance @ tilt @ covariance

    @cached_property
    def _site_response(self) -> Array:
        """Λ(I − CΛ)⁻¹."""
        size, deviation = len(self.mean), np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / np.outer(deviation, deviation)
        skewness, kurtosis = shape(self.marginals.z)
        # R_i = [[1, crossed], [crossed, square]]
        crossed, square = skewness / np.sqrt(2), 1 + kurtosis / 2
        determinant = square - crossed**2
        first, second = np.arange(size), size + np.arange(size)
        excess, gaussian = np.zeros((2, 2 * size, 2 * size))
        excess[first, first], excess[second, second] = 1 - square / determinant, 1 - 1 / determinant
        excess[first, second] = excess[second, first] = crossed / determinant
        gaussian[:size, :size], gaussian[size:, size:] = correlation, correlation**2
        return np.linalg.solve(np.eye(2 * size) - excess @ gaussian, excess)


def propagate(precision: Array, linear: Array, sites: Sites, tolerance: float = 1e-8) -> Orthant | None:
    """Start from `sites`, and afresh if that fails. None if the sites do not settle."""
    found = _settle(precision, linear, sites, tolerance)
    if found is None and sites.precision.any():
        return _settle(precision, linear, Sites.flat(len(linear)), tolerance)
    return found


def _settle(precision: Array, linear: Array, sites: Sites, tolerance: float) -> Orthant | None:
    """Update all sites at once."""
    mixer = _Mixer(len(linear))
    for _ in range(_MOST_SWEEPS):
        root = _root_of_inverse(precision, 1 + sites.precision)
        if root is None:
            return None
        variance = np.einsum("ij,ij->j", root, root)
        mean = (root @ (linear + sites.linear)) @ root
        # The cavity is the marginal without its own site: 1/w = 1/Σ_ii − a, and k/w = m/Σ_ii − c.
        cavity = Sites(1 / variance - sites.precision, mean / variance - sites.linear)
        z = cavity.linear / np.sqrt(cavity.precision)
        # The site that gives the marginal the mean and variance of the cavity truncated at 0.
        centre, spread = moments(z)
        step = np.concatenate(
            [
                cavity.precision / spread - cavity.precision - sites.precision,
                centre * np.sqrt(cavity.precision) / spread - cavity.linear - sites.linear,
            ]
        )
        misfit = step * np.concatenate([variance, np.sqrt(variance)])
        worst = np.abs(misfit).max()
        if not np.isfinite(worst):
            return None
        if worst <= tolerance:
            each = np.log(2 * np.diag(root)) + log_mass(z)
            each -= np.log(cavity.precision * variance) / 2 + mean**2 / (2 * variance)
            log_integral = float(each.sum() + (linear + sites.linear) @ mean / 2)
            return Orthant(log_integral, mean, root, sites, Truncated(z, cavity.precision**-0.5))
        sites = mixer.following(np.concatenate(sites) + _DAMPING * step, misfit, worst)
    return None


class _Mixer:
    """Anderson mixing: extrapolate from the last few damped updates."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.empty((2, _MEMORY, 2 * size))
        self._last: tuple[Array, Array, float] | None = None
        self._steps = 0

    def following(self, damped: Array, misfit: Array, worst: float) -> Sites:
        """Both arrays hold the sites' precisions and then their linear terms."""
        if self._last is None or worst > 2 * self._last[2]:
            self._steps = 0
        else:
            slot, self._steps = self._steps % _MEMORY, self._steps + 1
            self._moves[slot], self._changes[slot] = damped - self._last[0], misfit - self._last[1]
        self._last = damped, misfit, worst
        if self._steps and worst < 0.5:
            changes = self._changes[: self._steps]
            gram = changes @ changes.T
            gram.flat[:: len(gram) + 1] *= 1 + 1e-10
            _, shares, failed = lapack.dposv(gram, changes @ misfit)
            damped = damped if failed else damped - shares @ self._moves[: self._steps]
        precision, linear = damped.reshape(2, -1)
        return Sites(np.maximum(precision, 0), linear)


def _root_of_inverse(matrix: Array, diagonal: Array) -> Array | None:
    """The lower triangular R with R'R = (matrix + diag(diagonal))⁻¹."""
    factor = matrix.copy(order="F")
    factor.flat[:: len(matrix) + 1] += diagonal
    factor, failed = lapack.dpotrf(factor, lower=True, overwrite_a=True)
    return None if failed else lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
