"""`bayes`: Bayesian spatial inefficiency (Areal, Balcombe and Tiffin 2010).

y_it = x_it β + v_it − s·u_i,   u = (I − ρW)⁻¹ũ,   ũ_i ~ Exponential(λ),   v ~ N(0, 1/h)
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError
from sfcore.models import equations, literature
from sfcore.models.estimate import Estimate
from sfcore.models.family import Family, Takes, WeightsUse
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks
from sfcore.models.truth import Truth, deviation, scalar, spread_over_units, variances
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array, Progress, stage


class Bayes(Family):
    name = "bayes"
    title = "Bayesian frontier with spatially dependent inefficiency"
    short_title = "Bayesian spatial frontier"
    question = "The same, with probabilities of each rank"
    summary = "fit for thousands of units."
    references = (literature.AREAL,)
    options: ClassVar = {
        "chains": Takes(),
        "draws": Takes(),
        "max_draws": Takes(),
        "seed": Takes(),
        "rho_range": Takes(),
        "prior_efficiency": Takes(),
        "prior_beta_sd": Takes(),
        "prior_noise_shape": Takes(),
        "prior_noise_rate": Takes(),
    }
    why_not: ClassVar = {
        "mundlak": "It has no likelihood to test them by.",
        "standard_errors": "Its intervals come from the posterior.",
        "unit_intercepts": "Its inefficiency is itself one lasting level for each unit.",
    }
    weights = WeightsUse.INEFFICIENCY
    own_efficiency = "te_bc"

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        return "" if has_weights else "Needs weights."

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        return equations.lasting_inefficiency(frontier, model, r"\mathrm{Exponential}(\lambda)")

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        return (
            "(Areal, Balcombe and Tiffin 2010) by Markov chain Monte Carlo, "
            f"with {model.chains} chains of {statistics.get('draws', 0):,.0f} draws after warm-up "
            f"and a prior median efficiency of {model.prior_efficiency:g}"
        )

    def fit(self, design: Design, model: ModelOptions, progress: Progress) -> Estimate:
        progress(0.0, "Preparing the sampler (it is compiled on first use)")
        # These load numba, which takes half a second that no other family should pay.
        from sfcore.models.bayes.chains import sample
        from sfcore.models.bayes.reporting import report

        name = networks(model, "u")[0]
        found = sample(design, model, design.weights[name].filter, stage(progress, 0, 0.95))
        progress(0.95, "Summarising the posterior")
        return report(design, name, found, model.level)

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        spatial = {Parameter("spatial", "rho", name): 0.4 for name in networks(model, "u")}
        return {**spatial, **variances(sigma_v2=0.02, **{"lambda": 7.5})}

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        if scalar(truth, "lambda") <= 0:
            raise InputError("'lambda' must be above 0. Correct it.")
        noise = deviation(truth, "sigma_v2") * shocks
        own = rng.exponential(1 / scalar(truth, "lambda"), len(design.units))
        return noise, spread_over_units(design, networks(model, "u"), truth, own)
