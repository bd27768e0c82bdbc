"""The mean of exp(b'u − u'Pu/2) over independent standard half-normal u, by expectation propagation.

Each constraint u_i > 0 is replaced by a Gaussian site exp(−a_i u_i²/2 + c_i u_i), chosen so that the
marginal moments are right. The result is exact when P is diagonal.

    Σ = (I + P + diag(a))⁻¹,   m = Σ(b + c),   and the cavity of site i is N(k_i, w_i)
    log mean = ½·log|Σ| + ½(b + c)'m
               + Σ_i [log 2 + log Φ(k_i/√w_i) + ½·log(w_i/Σ_ii) + k_i²/(2w_i) − m_i²/(2Σ_ii)]
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sfcore.numerics.truncated import log_mass, moments
from sfcore.types import Array

_DAMPING = 0.8
_MOST_SWEEPS = 200
_MEMORY = 5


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


def propagate(precision: Array, linear: Array, sites: Sites, tolerance: float = 1e-8) -> Orthant | None:
    """Update all sites at once, starting from `sites`. None if they do not settle."""
    mixer = _Mixer()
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
        marginal = Sites(cavity.precision / spread, centre * np.sqrt(cavity.precision) / spread)
        step = np.subtract(marginal, cavity) - sites
        misfit = (step * [variance, np.sqrt(variance)]).ravel()
        if not np.isfinite(misfit).all():
            return None
        if np.abs(misfit).max() <= tolerance:
            each = np.log(2 * np.diag(root)) + log_mass(z)
            each -= np.log(cavity.precision * variance) / 2 + mean**2 / (2 * variance)
            return Orthant(float(each.sum() + (linear + sites.linear) @ mean / 2), mean, root, sites)
        sites = mixer.following(np.add(sites, _DAMPING * step), misfit)
    return None


class _Mixer:
    """Anderson mixing: extrapolate from the last few damped updates."""

    def __init__(self) -> None:
        self._visited: list[Array] = []
        self._misfits: list[Array] = []

    def following(self, damped: Array, misfit: Array) -> Sites:
        size = np.abs(misfit).max()
        if self._misfits and size > 2 * np.abs(self._misfits[-1]).max():
            self._visited, self._misfits = [], []
        self._visited = [*self._visited[-_MEMORY:], damped]
        self._misfits = [*self._misfits[-_MEMORY:], misfit]
        if len(self._misfits) == 1 or size >= 0.5:
            return Sites(*damped)
        shares = np.linalg.lstsq(np.diff(self._misfits, axis=0).T, misfit, rcond=1e-10)[0]
        precision, linear = damped - np.tensordot(shares, np.diff(self._visited, axis=0), 1)
        return Sites(np.maximum(precision, 0), linear)


def _root_of_inverse(matrix: Array, diagonal: Array) -> Array | None:
    """The lower triangular R with R'R = (matrix + diag(diagonal))⁻¹."""
    factor = matrix.copy(order="F")
    factor.flat[:: len(matrix) + 1] += diagonal
    factor, failed = lapack.dpotrf(factor, lower=True, overwrite_a=True)
    return None if failed else lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
