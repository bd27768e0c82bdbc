"""The full likelihood of `stsfa`, by expectation propagation.

Given the data, ũ is a Gaussian truncated to the positive orthant. Each constraint ũ_i > 0 is replaced by
a Gaussian site exp(−a_i ũ_i²/2 + c_i ũ_i), chosen so that the marginal moments are right. At ρ = 0 the
units are independent and the result is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from sfcore.design.design import Design
from sfcore.design.standardised import Standardised
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.numerics.truncated import log_mass, moments
from sfcore.types import Array

_DAMPING = 0.8
_MOST_SWEEPS = 200
_MEMORY = 5


@dataclass(frozen=True)
class Posterior:
    """ũ is near N(mean, root' root), and u = multiplier @ ũ. All on the standardised scale."""

    loglik: float
    mean: Array
    root: Array
    multiplier: Array
    residuals: Array
    decay: Array
    converged: bool


class FullLikelihood:
    """A point is (c, log σ_v, log σ_u, η·scale, ρ), without η if inefficiency is time-invariant.

    With M = (I − ρW)⁻¹, D = diag(Σ_t d_t²), r_i = Σ_t d_t ε_it, P = M'DM/σ_v² + I/σ_u², b = −s·M'r/σ_v²:

        Σ = (P + diag(a))⁻¹,  m = Σ(b + c),  and the cavity of site i is N(k_i, w_i)
        ℓ = −(n/2)·log(2πσ_v²) − ε'ε/(2σ_v²) + N·log(2/σ_u) + ½·log|Σ| + ½(b + c)'m
            + Σ_i [log Φ(k_i/√w_i) + ½·log(w_i/Σ_ii) + k_i²/(2w_i) − m_i²/(2Σ_ii)]
    """

    def __init__(
        self, design: Design, regression: Standardised, matrix: SpatialFilter, age: Array | None
    ) -> None:
        self.design, self.regression, self.matrix, self.age = design, regression, matrix, age
        self.n_slopes = regression.columns.shape[1]
        self.sites = np.zeros((2, matrix.size))  # a·σ_u² and c·σ_u, which change little from point to point
        self._kept: tuple[tuple[float, ...], Array, Array] | None = None

    def _multiplier_and_gram(self, rho: float, squared_decay: Array) -> tuple[Array, Array]:
        """Kept for one point, as steps in the slopes and variances change neither."""
        key = (rho, float(squared_decay.sum()))
        if self._kept is None or self._kept[0] != key:
            multiplier = linalg.inv(
                np.eye(self.matrix.size) - rho * self.matrix.matrix.toarray(), check_finite=False
            )
            weighted = np.sqrt(squared_decay)[:, None] * multiplier
            self._kept = key, multiplier, np.asfortranarray(weighted.T @ weighted)
        return self._kept[1:]

    def posterior(self, point: Array, tolerance: float = 1e-8) -> Posterior:
        design, slopes = self.design, self.n_slopes
        noise, sigma_u = np.exp(2 * point[slopes]), np.exp(point[slopes + 1])
        residuals = self.regression.y - self.regression.columns @ point[:slopes]
        decay = np.ones(design.n_obs) if self.age is None else np.exp(point[-2] * self.age)
        multiplier, gram = self._multiplier_and_gram(point[-1], design.unit_sums(decay**2))
        # In units of σ_u, the prior precision is the identity.
        linear = -design.sign * sigma_u / noise * (design.unit_sums(decay * residuals) @ multiplier)
        precision = gram * (sigma_u**2 / noise)
        log_integral, mean, root, converged = self._propagate(precision, linear, tolerance)
        loglik = log_integral - residuals @ residuals / (2 * noise)
        loglik -= design.n_obs * (np.log(2 * np.pi * noise) / 2 + np.log(self.regression.scale))
        return Posterior(
            float(loglik), sigma_u * mean, sigma_u * root, multiplier, residuals, decay, converged
        )

    def _propagate(
        self, precision: Array, linear: Array, tolerance: float
    ) -> tuple[float, Array, Array, bool]:
        """Parallel site updates, damped and then extrapolated from the last few (Anderson mixing)."""
        sites, size = self.sites, len(linear)
        visited: list[Array] = []
        updates: list[Array] = []
        for _ in range(_MOST_SWEEPS):
            factor = precision.copy(order="F")
            factor.flat[:: size + 1] += 1 + sites[0]
            factor, failed = lapack.dpotrf(factor, lower=True, overwrite_a=True)
            if failed:
                return -np.inf, linear, precision, False
            root = _invert_lower(factor)
            variance = np.einsum("ij,ij->j", root, root)
            mean = (root @ (linear + sites[1])) @ root
            cavity_precision, cavity_linear = 1 / variance - sites[0], mean / variance - sites[1]
            z = cavity_linear / np.sqrt(cavity_precision)
            centre, spread = moments(z)
            wanted = np.array(
                [
                    cavity_precision / spread - cavity_precision,
                    centre * np.sqrt(cavity_precision) / spread - cavity_linear,
                ]
            )
            update = ((wanted - sites) * [variance, np.sqrt(variance)]).ravel()
            error = np.abs(update).max()
            if not error > tolerance:
                break
            if updates and error > 2 * np.abs(updates[-1]).max():
                visited, updates = [], []
            visited = [*visited[-_MEMORY:], sites + _DAMPING * (wanted - sites)]
            updates = [*updates[-_MEMORY:], update]
            sites = visited[-1]
            if len(updates) > 1 and error < 0.5:
                mixing = np.linalg.lstsq(np.diff(updates, axis=0).T, update, rcond=1e-10)[0]
                sites = sites - np.tensordot(mixing, np.diff(visited, axis=0), 1)
                sites[0] = np.maximum(sites[0], 0)
        else:
            return -np.inf, mean, root, False
        if not np.isfinite(error):
            return -np.inf, mean, root, False
        self.sites = sites
        each = (
            np.log(2 * np.diag(root))
            + log_mass(z)
            - np.log(cavity_precision * variance) / 2
            - mean**2 / (2 * variance)
        )
        return float(each.sum() + (linear + sites[1]) @ mean / 2), mean, root, True

    def gradient(self, point: Array, posterior: Posterior) -> Array:
        """The complete-data score, averaged over N(m, Σ)."""
        design, sign, slopes = self.design, self.design.sign, self.n_slopes
        noise, decay, multiplier = np.exp(2 * point[slopes]), posterior.decay, posterior.multiplier
        factor = u_factor(posterior)
        u_mean, u_variance = multiplier @ posterior.mean, np.einsum("ij,ij->i", factor, factor)
        v_mean = posterior.residuals + sign * decay * u_mean[design.unit]
        v_variance = decay**2 * u_variance[design.unit]
        squares = posterior.mean @ posterior.mean + np.einsum("ij,ij->", posterior.root, posterior.root)
        # ∂u/∂ρ = MWu, and MW = WM.
        moved = self.matrix.operator @ multiplier
        by_rho = sign * design.unit_sums(decay * v_mean) @ (moved @ u_mean)
        by_rho += design.unit_sums(decay**2) @ np.einsum("ij,ij->i", moved @ factor, factor)
        by_eta = (
            []
            if self.age is None
            else [-self.age @ (sign * v_mean * decay * u_mean[design.unit] + v_variance) / noise]
        )
        return np.array([
            *(v_mean @ self.regression.columns / noise),
            (v_mean @ v_mean + v_variance.sum()) / noise - design.n_obs,
            squares * np.exp(-2 * point[slopes + 1]) - len(u_mean),
            *by_eta,
            -by_rho / noise,
        ])  # fmt: skip


def u_factor(posterior: Posterior) -> Array:
    """G such that the covariance of u is GG'."""
    return blas.dtrmm(1.0, posterior.root, posterior.multiplier.T, lower=True).T


def _invert_lower(factor: Array) -> Array:
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
