"""`multi-network`: several networks and four error components (Glass, Kenjegalieva and Douch 2020).

y_it = α + x_it β + Σ_m (W_m x)_it θ_m + Σ_m ρ_m (W_m y)_it + x̄_i ζ + Σ_m (W_m x̄)_i ξ_m
       + κ_i + v_it − s·(η_i + u_it)
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sfcore.design.balance import require_balance
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import Regressors
from sfcore.design.standardised import Standardised
from sfcore.errors import InputError
from sfcore.models import equations, literature
from sfcore.models.estimate import Estimate
from sfcore.models.family import Family, Takes, WeightsUse
from sfcore.models.multi_network.random_effects import RandomEffects
from sfcore.models.multi_network.reporting import COMPONENTS, report
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks, regressors_of
from sfcore.models.truth import Truth, deviation, half_normal, variances
from sfcore.numerics.networks import Networks
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array, Progress, stage


class MultiNetwork(Family):
    name = "multi-network"
    title = "multi-network frontier with four error components"
    short_title = "network frontier"
    question = "Who spreads productivity growth?"
    summary = "several networks; lasting and passing inefficiency."
    references = (literature.GLASS,)
    options: ClassVar = {
        "spatial": Takes(("y", "yx")),
        "standard_errors": Takes(prominent=True),
        "mundlak": Takes(prominent=True),
        "constant_returns": Takes(),
        "constraints": Takes(),
        "scale_factor": Takes(),
    }
    why_not: ClassVar = {
        "unit_intercepts": "It has random intercepts already, and Mundlak means do the work of fixed ones."
    }
    weights = WeightsUse.NETWORKS
    default_spatial = "y"
    first_spillover = "net_tfp"
    likelihood_caveat = "A multi-network likelihood is that of step 1, before the errors are split."

    def unit_term(self, model: ModelOptions) -> str:
        return "random"

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        if periods < 2:
            return "Needs two periods or more."
        return "" if has_weights else "Needs weights."

    def require(self, design: Design, model: ModelOptions) -> None:
        if design.n_periods < 2:
            raise InputError(
                "The multi-network family needs at least two periods. For a cross-section, "
                "use the classical frontier (sar-sf)."
            )
        require_balance(design, "The multi-network family")

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        mean = equations.spatial_mean(model, several=True)
        return (
            rf"y_t = {mean} + \kappa + v_t {equations.sign(frontier)} (\eta + u_t)",
            equations.distributions(
                equations.NOISE,
                r"\kappa_i \sim N(0, \sigma_\kappa^2)",
                r"\eta_i \sim N^+(0, \sigma_\eta^2)",
                rf"u_{{it}} \sim {equations.HALF_NORMAL}",
            ),
        )

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        return (
            "(Glass, Kenjegalieva and Douch 2020) by random-effects maximum likelihood, "
            "then split both errors by pseudo-likelihood"
        )

    def fit(self, design: Design, model: ModelOptions, progress: Progress) -> Estimate:
        x = regressors_of(design, model)
        likelihood = _step_one(design, model, x)
        maximum = likelihood.maximum(stage(progress, 0, 0.9))
        progress(0.9, "Splitting the errors")
        return report(likelihood, maximum, x, model)

    def profile(
        self, design: Design, model: ModelOptions, parameter: Parameter, grid: Array, progress: Progress
    ) -> Array:
        likelihood = _step_one(design, model, regressors_of(design, model))
        return likelihood.profile(networks(model, "y").index(parameter.weights), grid, progress)

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        return variances(sigma_u2=0.09, sigma_v2=0.02, sigma_eta2=0.16, sigma_kappa2=0.02)

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        units, size = len(design.units), design.n_obs
        u, v, eta, kappa = (deviation(truth, each.term) for each in COMPONENTS)
        noise = v * shocks + kappa * rng.standard_normal(units)[design.unit]
        return noise, half_normal(rng, u, size) + half_normal(rng, eta, units)[design.unit]


def _step_one(design: Design, model: ModelOptions, x: Regressors) -> RandomEffects:
    names = networks(model, "y")
    links = Networks([design.weights[name].filter for name in names])
    return RandomEffects(design, Standardised.of(design, x, names), links)
