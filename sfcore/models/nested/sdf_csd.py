"""`sdf-csd`: the spatial Durbin frontier with dependence in both errors (Galli 2023).

y_t = ρW_y y_t + X_t β + W_x X_t θ + (I − γW_v)⁻¹ v_t − s·(I − τW_u)⁻¹ exp(Z_t φ) u*_t
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.errors import Notice
from sfcore.models import equations, literature
from sfcore.models.estimate import Estimate
from sfcore.models.family import Takes
from sfcore.models.nested import notices
from sfcore.models.nested.family import NestedFamily
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.reporting import report
from sfcore.models.nested.search import Mode
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks
from sfcore.models.truth import (
    Truth,
    determinant_defaults,
    deviation,
    half_normal,
    scalar,
    scaling_function,
    variances,
    within_bounds,
)
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array

_FEWEST_PERIODS = 5


class SdfCsd(NestedFamily):
    name = "sdf-csd"
    title = "spatial Durbin frontier with cross-sectional dependence"
    question = "Where does the spatial dependence lie?"
    summary = "20 nested models. Efficiency differs only through determinants."
    references = (literature.GALLI,)
    options: ClassVar = {
        "spatial": Takes(SPECIFICATIONS),
        "determinants": Takes(),
        "mundlak": Takes(),
        "starts": Takes(),
        "scale_factor": Takes(),
    }
    default_spatial = "yxuv"
    without_determinants = (
        "Add at least one: without determinants, this family gives every unit the same efficiency."
    )

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        return "Your data have too few periods for it." if periods < _FEWEST_PERIODS else ""

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        spec, noise, u = Specification.named(str(model.spatial)), "v_t", "u^*_t"
        if spec.v:
            noise = rf"(I - \gamma W_v)^{{-1}} {noise}"
        if frontier.determinants:
            u = rf"\exp(Z_t\varphi)\, {u}"
        if spec.u:
            spread = r"\gamma" if spec.tied else r"\tau"
            u = rf"(I - {spread} W_u)^{{-1}} {u}"
        return (
            f"y_t = {equations.spatial_mean(model)} + {noise} {equations.sign(frontier)} {u}",
            equations.distributions(equations.NOISE, rf"u^*_t \sim {equations.HALF_NORMAL}"),
        )

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        return (
            f"(Galli 2023), specification {model.spatial}, by maximum likelihood from several starting points"
        )

    def build(self, design: Design, model: ModelOptions) -> NestedModel:
        return NestedModel.build(design, model, group=design.period)

    def report(self, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate:
        estimate = report(nested, spec, modes, self.own_efficiency, test_inefficiency=False)
        if nested.identified(spec) != spec:
            estimate = estimate.noting([notices.TAU_LEFT_OUT])
        return estimate.noting(_caveats(nested.design, estimate.efficiency["te"]))

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        spatial = {
            Parameter("spatial", term, name): 0.3
            for letter, term in (("u", "tau"), ("v", "gamma"))
            for name in networks(model, letter)
        }
        return {**determinant_defaults(design), **spatial, **variances(sigma_u2=0.1, sigma_v2=0.2)}

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        def spread(letter: str, term: str, values: Array) -> Array:
            for name in networks(model, letter):
                matrix = design.stacked(name)
                values = matrix.solver(within_bounds(term, scalar(truth, term), matrix.bounds)).solve(values)
            return values

        noise = spread("v", "gamma", deviation(truth, "sigma_v2") * rng.standard_normal(design.n_obs))
        draws = half_normal(rng, deviation(truth, "sigma_u2"), len(design.periods))[design.period]
        tau = "gamma" if Specification.named(str(model.spatial)).tied else "tau"
        return noise, spread("u", tau, scaling_function(design, truth)) * draws


def _caveats(design: Design, te: Array) -> list[Notice]:
    """What a user must be told, because the fit cannot show it."""
    found = []
    flat = all(np.ptp(te[slab.rows], axis=0).max() < 1e-9 for slab in design.slabs)
    if flat or not design.frontier.determinants:
        found.append(notices.FLAT_EFFICIENCY)
    if above := int((te > 1 + 1e-12).sum()):
        found.append(notices.efficiency_above_one(above, te.max()))
    found.append(notices.shared_draw(design.n_periods, few=design.n_periods < _FEWEST_PERIODS))
    if design.spans_periods:
        found.append(notices.PERIOD_DUMMIES)
    return found
