"""`sar-sf`: the classical, SAR and Durbin frontiers, with an independent draw for each observation.

y = ρWy + Xβ + WXθ + v − s·u

u is exp(zφ) times a half-normal or an exponential, or N⁺(mδ, σ_u²·exp(2zφ)).
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sfcore.design.design import Design
from sfcore.design.specification import Specification
from sfcore.models import equations, literature
from sfcore.models.distributions import TRUNCATED
from sfcore.models.estimate import Estimate, skewness
from sfcore.models.family import Condition, Takes
from sfcore.models.nested import notices
from sfcore.models.nested.climbing import Mode, gaussian_limit
from sfcore.models.nested.family import NestedFamily
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.reporting import report
from sfcore.models.options import ModelOptions
from sfcore.models.truth import (
    Truth,
    determinant_defaults,
    deviation,
    half_normal,
    intercept_defaults,
    noise_with_intercepts,
    sources,
    variances,
)
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array

_TRUNCATED = Condition(
    'with distribution = "truncated-normal"',
    lambda model: model.distribution == TRUNCATED,
    "the other distributions have no mean apart from their scale",
)


class SarSf(NestedFamily):
    name = "sar-sf"
    title = "stochastic frontier with an independent inefficiency draw for each observation"
    short_title = "classical frontier"
    question = "How efficient is each unit in each period?"
    summary = "also SAR or Durbin. Works on any data."
    references = (literature.AIGNER,)
    options: ClassVar = {
        "spatial": Takes(("none", "y", "x", "yx")),
        "determinants": Takes(),
        "mean_determinants": Takes(only=_TRUNCATED),
        "lagged_determinants": Takes(),
        "noise_determinants": Takes(),
        "distribution": Takes(),
        "unit_intercepts": Takes(("none", "fixed", "random", "persistent"), prominent=True),
        "standard_errors": Takes(prominent=True),
        "mundlak": Takes(),
        "constant_returns": Takes(),
        "constraints": Takes(),
        "starts": Takes(),
        "scale_factor": Takes(),
    }
    default_spatial = "y"
    own_draws = True
    reads_variance_as_inefficiency = True

    def describing(self, model: ModelOptions) -> list[str]:
        names = {
            "y": "SAR frontier",
            "x": "frontier with neighbours' inputs",
            "yx": "spatial Durbin frontier",
        }
        return [names.get(str(model.spatial), self.short_title)]

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        u, draw = "u_t", equations.draw(model)
        if model.distribution == TRUNCATED:
            mean = equations.index(frontier, frontier.mean_determinants, "m", r"\delta", "{it}")
            scale = equations.index(frontier, frontier.determinants, "z", r"\varphi", "{it}")
            draw = equations.draw(
                model,
                rf"\delta_0 + {mean}" if frontier.mean_determinants else r"\mu",
                rf" e^{{2({scale})}}" if frontier.determinants else "",
            )
        elif frontier.determinants:
            scale = equations.index(frontier, frontier.determinants, "Z", r"\varphi", "t")
            u = rf"\exp({scale}) \circ u_t"
        noise, draws = equations.with_intercepts(frontier, model)
        return (
            f"y_t = {equations.spatial_mean(model)} + {noise} {equations.sign(frontier)} {u}",
            equations.distributions(*draws, rf"u_{{it}} \sim {draw}"),
        )

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        return f"(Aigner, Lovell and Schmidt 1977), spatial terms {model.spatial}, by maximum likelihood"

    def build(self, design: Design, model: ModelOptions) -> NestedModel:
        return NestedModel.build(design, model, group=np.arange(design.n_obs), own_draws=True)

    def report(self, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate:
        estimate = report(nested, spec, modes, self.own_efficiency)
        if not (nested.design.frontier.of_inefficiency and estimate.value("variance", "sigma_u2")):
            return estimate
        without, limit = gaussian_limit(nested.problem, spec, modes[0].point)
        residuals = without.terms.residuals(limit.point)
        if nested.model.unit_intercepts != "none":
            residuals = nested.design.within(residuals)
        wrong_way = nested.design.sign * skewness(residuals) > 0
        return estimate.noting([notices.SKEW_FROM_DETERMINANTS]) if wrong_way else estimate

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        return {
            **determinant_defaults(design, model),
            **variances(sigma_u2=0.2, sigma_v2=0.05),
            **intercept_defaults(model.unit_intercepts),
        }

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        noise = noise_with_intercepts(design, truth, shocks, rng)
        own = sources(design, model, truth, own_draws=True)
        u = own.scale * own.standard.sample(rng, design.n_obs)
        if sigma_eta := deviation(truth, "sigma_eta2"):
            u += half_normal(rng, sigma_eta, len(design.units))[design.unit]
        return noise, u
