"""The full likelihood of `stsfa`.

With M = (I − ρW)⁻¹, D = diag(Σ_t d_t²) and r_i = Σ_t d_t ε_it, and ũ in units of σ_u:

    ℓ = −(n/2)·log(2πσ_v²) − ε'ε/(2σ_v²) + log E[exp(b'ũ − ũ'Pũ/2)]
    P = M'DM·σ_u²/σ_v²,   b = −s·M'r·σ_u/σ_v²

The expectation is over the positive orthant, and `numerics.orthant` computes it: exactly at ρ = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from sfcore.design.design import Design
from sfcore.design.standardised import Standardised
from sfcore.numerics.named import Named, Part
from sfcore.numerics.orthant import Sites, propagate
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array


@dataclass(frozen=True, kw_only=True)
class Point(Named):
    slopes: Part  # the coordinates of `Standardised`
    log_sigma_v: Part
    log_sigma_u: Part
    eta: Part  # for the standardised age; empty if inefficiency is time-invariant
    rho: Part


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """ũ is near N(mean, root' root), and u = multiplier @ ũ. All on the standardised scale."""

    loglik: float
    mean: Array
    root: Array
    multiplier: Array
    residuals: Array
    decay: Array

    @cached_property
    def u_factor(self) -> Array:
        """G such that the covariance of u is GG'."""
        return blas.dtrmm(1.0, self.root, self.multiplier.T, lower=True).T

    @property
    def u_mean(self) -> Array:
        return self.multiplier @ self.mean

    @property
    def u_variance(self) -> Array:
        return np.einsum("ij,ij->i", self.u_factor, self.u_factor)


class FullLikelihood:
    """`age` has one column, T − t, or none if inefficiency is time-invariant."""

    def __init__(self, design: Design, regression: Standardised, matrix: SpatialFilter, age: Array) -> None:
        self.design, self.regression, self.matrix, self.age = design, regression, matrix, age
        self._sites = Sites.flat(matrix.size)  # they change little from point to point
        self._kept: tuple[tuple[float, ...], Array, Array] | None = None

    def _multiplier_and_gram(self, rho: float, squared_decay: Array) -> tuple[Array, Array]:
        """M and M'DM. Kept for one point, as steps in the slopes and variances change neither."""
        key = (rho, float(squared_decay.sum()))
        if self._kept is None or self._kept[0] != key:
            system = np.eye(self.matrix.size) - rho * self.matrix.matrix.toarray()
            multiplier = linalg.inv(system, check_finite=False)
            weighted = np.sqrt(squared_decay)[:, None] * multiplier
            self._kept = key, multiplier, np.asfortranarray(weighted.T @ weighted)
        return self._kept[1:]

    def posterior(self, point: Point, tolerance: float = 1e-8) -> Posterior | None:
        design = self.design
        sigma_v2, sigma_u = np.exp(2 * point.log_sigma_v), np.exp(point.log_sigma_u)
        residuals = self.regression.y - self.regression.x @ point.slopes
        decay = np.exp(self.age @ point.eta)
        multiplier, gram = self._multiplier_and_gram(point.rho, design.unit_sums(decay**2))
        linear = -design.sign * sigma_u / sigma_v2 * (design.unit_sums(decay * residuals) @ multiplier)
        orthant = propagate(gram * (sigma_u**2 / sigma_v2), linear, self._sites, tolerance)
        if orthant is None:
            return None
        self._sites = orthant.sites
        loglik = orthant.log_integral - residuals @ residuals / (2 * sigma_v2)
        loglik -= design.n_obs * (np.log(2 * np.pi * sigma_v2) / 2 + np.log(self.regression.scale))
        return Posterior(
            loglik=float(loglik),
            mean=sigma_u * orthant.mean,
            root=sigma_u * orthant.root,
            multiplier=multiplier,
            residuals=residuals,
            decay=decay,
        )

    def gradient(self, point: Point, posterior: Posterior) -> Point:
        """The score that would hold if ũ were known, averaged over its posterior. Here v = ε + s·d·u."""
        design, sign = self.design, self.design.sign
        sigma_v2, sigma_u2 = np.exp(2 * point.log_sigma_v), np.exp(2 * point.log_sigma_u)
        decay, factor, u_mean = posterior.decay, posterior.u_factor, posterior.u_mean
        v_mean = posterior.residuals + sign * decay * u_mean[design.unit]
        v_variance = decay**2 * posterior.u_variance[design.unit]
        # E[ũ'ũ]
        own_squares = posterior.mean @ posterior.mean + np.einsum("ij,ij->", posterior.root, posterior.root)
        # E[v·∂v/∂η], with ∂v/∂η = s·age·d·u
        v_with_eta = (sign * v_mean * decay * u_mean[design.unit] + v_variance) @ self.age
        # E[v·∂v/∂ρ], with ∂v/∂ρ = s·d·WMu: the product of the means, then the covariance
        moved = self.matrix.operator @ posterior.multiplier
        v_with_rho = sign * design.unit_sums(decay * v_mean) @ (moved @ u_mean)
        v_with_rho += design.unit_sums(decay**2) @ np.einsum("ij,ij->i", moved @ factor, factor)
        return Point(
            slopes=v_mean @ self.regression.x / sigma_v2,
            log_sigma_v=(v_mean @ v_mean + v_variance.sum()) / sigma_v2 - design.n_obs,
            log_sigma_u=own_squares / sigma_u2 - len(u_mean),
            eta=-v_with_eta / sigma_v2,
            rho=-v_with_rho / sigma_v2,
        )
