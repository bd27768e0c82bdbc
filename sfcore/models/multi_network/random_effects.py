"""Step 1 of `multi-network`: the random-effects spatial Durbin model on one or more networks.

With ψ² = σ_ε²/(Tσ_μ² + σ_ε²), and the residuals' sums of squares within and between units:

    ℓ = −(n/2)·log(2πσ_ε²) − (within + ψ²·between)/(2σ_ε²) + N·log ψ + T·log|I − Σ ρ_m W_m|

The slopes and σ_ε concentrate out, so the search is over the ρ's and log ψ alone.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sfcore.design.design import Design
from sfcore.design.standardised import Standardised
from sfcore.errors import InputError
from sfcore.models.clustering import Link, clustered_covariance, link_terms
from sfcore.numerics.named import Named, Part
from sfcore.numerics.networks import Networks
from sfcore.numerics.optimise import Evaluation, Maximum, maximise, profile, transform_covariance
from sfcore.types import Array, Progress, silent

# The likelihood can have one maximum near the within fit and one near the pooled.
_STARTS_OF_PSI = (0.3, 0.05, 0.9)


@dataclass(frozen=True, kw_only=True)
class Point(Named):
    rhos: Part
    slopes: Part  # the coordinates of `Standardised`
    log_sigma: Part  # of ε
    log_psi: Part

    @property
    def mean(self) -> Array:
        """Multiplies the regression's columns."""
        return np.append(self.rhos, self.slopes)


class RandomEffects:
    def __init__(self, design: Design, regression: Standardised, networks: Networks) -> None:
        self.design, self.regression, self.networks = design, regression, networks
        # Both sums of squares are c'Gc, for c = (ρ, slopes, −1).
        data = np.column_stack([regression.columns, regression.y])
        means = design.unit_means(data)
        deviations = data - means[design.unit]
        self._within, self._between = deviations.T @ deviations, design.n_periods * means.T @ means
        self.at = Point(
            rhos=np.zeros(regression.n_lags_of_y),
            slopes=np.zeros(regression.x.shape[1]),
            log_sigma=0.0,
            log_psi=0.0,
        ).positions()
        self.searched = np.append(self.at.rhos, self.at.log_psi)

    def concentrated(self, searched: Array) -> Point:
        """The best slopes and σ_ε for these ρ's and ψ: least squares on the quasi-demeaned data."""
        at, rhos, log_psi = self.at, searched[:-1], searched[-1]
        gram = self._within + np.exp(2 * log_psi) * self._between
        of_slopes = gram[at.slopes]
        slopes = np.linalg.solve(of_slopes[:, at.slopes], of_slopes[:, -1] - of_slopes[:, at.rhos] @ rhos)
        c = np.hstack([rhos, slopes, -1.0])
        log_sigma = np.log(c @ gram @ c / self.design.n_obs) / 2
        return Point(rhos=rhos, slopes=slopes, log_sigma=log_sigma, log_psi=log_psi)

    def residuals(self, point: Point) -> Array:
        return self.regression.scale * (self.regression.y - self.regression.columns @ point.mean)

    def derivatives(self, point: Point, of_logdet: tuple[Array, Array]) -> tuple[Array, Array]:
        """In every parameter. With Q = c'Gc/σ_ε² and Q_b its part between units, ℓ has −Q/2."""
        design, at = self.design, self.at
        c, variance = np.append(point.mean, -1.0), np.exp(2 * point.log_sigma)
        between = np.exp(2 * point.log_psi) * self._between / variance
        gram = self._within / variance + between
        total, of_means = c @ gram @ c, c @ between @ c
        pull, pull_between = (gram @ c)[at.mean], (between @ c)[at.mean]
        # ∂Q/∂c = 2·pull,   ∂Q/∂log σ_ε = −2Q,   ∂Q/∂log ψ = 2Q_b
        gradient = np.hstack([-pull, total - design.n_obs, len(design.units) - of_means])
        edge = 2 * np.column_stack([pull, -pull_between])
        corner = 2 * np.array([[-total, of_means], [of_means, -of_means]])
        hessian = np.block([[-gram[np.ix_(at.mean, at.mean)], edge], [edge.T, corner]])
        gradient[at.rhos] += design.n_periods * of_logdet[0]
        hessian[np.ix_(at.rhos, at.rhos)] += design.n_periods * of_logdet[1]
        return gradient, hessian

    def __call__(self, searched: Array) -> Evaluation:
        design, point = self.design, self.concentrated(searched)
        logdet, logdet_derivatives = self.networks(point.rhos)
        value = design.n_periods * logdet + len(design.units) * point.log_psi
        value -= design.n_obs * (
            (np.log(2 * np.pi) + 1) / 2 + point.log_sigma + np.log(self.regression.scale)
        )

        def derivatives() -> tuple[Array, Array]:
            """The concentrated Hessian is the Schur complement of the other parameters' block."""
            gradient, hessian = self.derivatives(point, logdet_derivatives())
            outer, inner = self.searched, np.append(self.at.slopes, self.at.log_sigma)
            cross = hessian[np.ix_(outer, inner)]
            lost = cross @ np.linalg.solve(hessian[np.ix_(inner, inner)], cross.T)
            return gradient[outer], hessian[np.ix_(outer, outer)] - lost

        return float(value), derivatives

    def _box(self) -> tuple[Array, Array]:
        low, high = self.networks.box()
        return np.append(low, -12), np.append(high, 0)

    def _search(self, progress: Progress) -> Maximum:
        found: list[Maximum] = []
        for done, psi in enumerate(_STARTS_OF_PSI):
            progress(done / len(_STARTS_OF_PSI), "Fitting the random-effects model")
            start = np.append(np.zeros(len(self.at.rhos)), np.log(psi))
            if maximum := maximise(self, start, *self._box(), known=found):
                found.append(maximum)
        if not found:
            raise InputError(
                "The likelihood cannot be computed: the data do not vary within units. Use another family."
            )
        return max(found, key=lambda each: each.value)

    def maximum(self, progress: Progress) -> Maximum:
        """In every parameter. Several ρ's have no box, so their edge is found here."""
        best = self._search(progress)
        point = self.concentrated(best.point)
        on_edge = len(point.rhos) > 1 and not self.networks.feasible(point.rhos, margin=2e-3)
        at_bound = np.zeros(len(point.vector()), dtype=bool)
        at_bound[self.searched] = best.at_bound
        at_bound[self.at.rhos] |= on_edge
        _, logdet_derivatives = self.networks(point.rhos)
        _, hessian = self.derivatives(point, logdet_derivatives())
        return Maximum(point.vector(), best.value, hessian, best.converged or on_edge, at_bound)

    def profile(self, network: int, grid: Array, progress: Progress) -> Array:
        return profile(
            partial(maximise, self), self._search(silent).point, *self._box(), network, grid, progress
        )

    def clustered(self, maximum: Maximum, with_links: bool = True) -> Array:
        """The covariance of a point, clustered by unit. Each ρ has A = W_m(I − Σ ρW)⁻¹."""
        design, regression, point = self.design, self.regression, self.at.filled(maximum.point)
        psi2, variance = np.exp(2 * point.log_psi), np.exp(2 * point.log_sigma)
        errors = self.residuals(point) / regression.scale
        means = design.unit_means(errors)
        scores = (errors - (1 - psi2) * means[design.unit]) / variance  # −∂ℓ/∂ε
        by_unit = np.column_stack(
            [
                design.unit_sums(scores[:, None] * regression.columns),
                design.unit_sums(scores * errors) - design.n_periods,
                1 - psi2 * design.n_periods * means**2 / variance,
            ]
        )
        pairs = np.zeros_like(maximum.hessian)
        if with_links:
            matrices = [design.stacked(each.weights) for each in regression.parameters[: len(point.rhos)]]
            feedback = tuple(zip(point.rhos, matrices, strict=True))
            links = [Link(matrix, feedback) for matrix in matrices]
            traces, pairs[np.ix_(self.at.rhos, self.at.rhos)] = link_terms(
                design, links, scores, errors, [1.0]
            )
            by_unit[:, self.at.rhos] -= traces
        return clustered_covariance(maximum.covariance(), by_unit, by_unit[:0], pairs)

    def natural(self, point: Point, covariance: Array) -> tuple[Array, Array]:
        """The ρ's, slopes, σ_ε² and σ_μ² = σ_ε²(1/ψ² − 1)/T on the data's scale, with their covariance."""
        at, periods = self.at, self.design.n_periods
        jacobian = np.zeros_like(covariance)
        mean, jacobian[np.ix_(at.mean, at.mean)] = self.regression.restore(point.mean)
        sigma_e2, inverse_psi2 = (
            self.regression.scale**2 * np.exp(2 * point.log_sigma),
            np.exp(-2 * point.log_psi),
        )
        sigma_mu2 = sigma_e2 * (inverse_psi2 - 1) / periods
        jacobian[at.log_sigma, at.log_sigma] = 2 * sigma_e2
        jacobian[at.log_psi, at.log_sigma] = 2 * sigma_mu2
        jacobian[at.log_psi, at.log_psi] = -2 * sigma_e2 * inverse_psi2 / periods
        return np.hstack([mean, sigma_e2, sigma_mu2]), transform_covariance(jacobian, covariance)
