"""Step 1 of `multi-network`: the random-effects spatial Durbin model on one or more networks."""

import numpy as np

from sfcore.design.design import Design
from sfcore.design.standardised import Standardised
from sfcore.numerics.networks import Networks
from sfcore.numerics.optimise import Evaluation
from sfcore.types import Array


class RandomEffects:
    """With ψ² = σ_ε²/(Tσ_μ² + σ_ε²), and the residuals' sums of squares within and between units:

        ℓ = −(n/2)·log(2πσ_ε²) − (within + ψ²·between)/(2σ_ε²) + N·log ψ + T·log|I − Σ ρ_m W_m|

    The search is over (ρ, log ψ). The full point is (ρ, slopes, log σ_ε, log ψ).
    """

    def __init__(self, design: Design, regression: Standardised, networks: Networks) -> None:
        self.design, self.regression, self.networks = design, regression, networks
        data = np.column_stack([regression.columns, regression.y])
        means = design.unit_means(data)
        deviations = data - means[design.unit]
        self._within, self._between = deviations.T @ deviations, design.n_periods * means.T @ means

    def full_point(self, searched: Array) -> Array:
        m, gram = len(searched) - 1, self._within + np.exp(2 * searched[-1]) * self._between
        slopes = np.linalg.solve(gram[m:-1, m:-1], gram[m:-1, -1] - gram[m:-1, :m] @ searched[:-1])
        c = np.concatenate([searched[:-1], slopes, [-1.0]])
        return np.concatenate([c[:-1], [np.log(c @ gram @ c / self.design.n_obs) / 2, searched[-1]]])

    def full_derivatives(self, point: Array, logdet: tuple[Array, Array]) -> tuple[Array, Array]:
        design, m = self.design, len(logdet[0])
        c, variance = np.append(point[:-2], -1.0), np.exp(2 * point[-2])
        between = np.exp(2 * point[-1]) * self._between / variance
        gram = self._within / variance + between
        pull, pull_between = gram @ c, between @ c
        gradient = np.append(-pull[:-1], [c @ pull - design.n_obs, len(design.units) - c @ pull_between])
        edge = np.column_stack([2 * pull[:-1], -2 * pull_between[:-1]])
        corner = 2 * np.array([[-c @ pull, c @ pull_between], [c @ pull_between, -c @ pull_between]])
        hessian = np.block([[-gram[:-1, :-1], edge], [edge.T, corner]])
        gradient[:m] += design.n_periods * logdet[0]
        hessian[:m, :m] += design.n_periods * logdet[1]
        return gradient, hessian

    def __call__(self, searched: Array) -> Evaluation:
        design, point = self.design, self.full_point(searched)
        logdet, logdet_derivatives = self.networks(searched[:-1])
        value = design.n_periods * logdet + len(design.units) * searched[-1]
        value -= design.n_obs * ((np.log(2 * np.pi) + 1) / 2 + point[-2] + np.log(self.regression.scale))

        def derivatives() -> tuple[Array, Array]:
            gradient, hessian = self.full_derivatives(point, logdet_derivatives())
            outer, inner = np.r_[: len(searched) - 1, -1], slice(len(searched) - 1, -1)
            cross = hessian[outer, inner]
            return gradient[outer], hessian[np.ix_(outer, outer)] - cross @ np.linalg.solve(
                hessian[inner, inner], cross.T
            )

        return float(value), derivatives
