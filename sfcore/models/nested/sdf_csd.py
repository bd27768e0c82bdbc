"""`sdf-csd`: the spatial Durbin frontier with dependence in both errors (Galli 2023).

y_t = ρW_y y_t + X_t β + W_x X_t θ + (I − γW_v)⁻¹ v_t − s·(I − τW_u)⁻¹ exp(Z_t φ) u*_t
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sfcore.design.balance import require_balance
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.errors import Notice
from sfcore.models import equations, literature
from sfcore.models.estimate import Estimate
from sfcore.models.family import Condition, Takes
from sfcore.models.nested import notices
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.family import NestedFamily
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.reporting import report
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks
from sfcore.models.truth import (
    Truth,
    determinant_defaults,
    intercept_defaults,
    noise_with_intercepts,
    scalar,
    sources,
    variances,
    within_bounds,
)
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array

_FEWEST_PERIODS = 5
_WITHOUT_INTERCEPTS = Condition(
    "without intercepts",
    lambda model: model.unit_intercepts == "none",
    "its intercepts need the same noise variance in every period",
)


class SdfCsd(NestedFamily):
    name = "sdf-csd"
    title = "spatial Durbin frontier with cross-sectional dependence"
    short_title = "nested frontier"
    question = "Where does the spatial dependence lie?"
    summary = "20 nested models. Efficiency differs only through determinants."
    references = (literature.GALLI,)
    options: ClassVar = {
        "spatial": Takes(SPECIFICATIONS),
        "determinants": Takes(),
        "lagged_determinants": Takes(),
        "noise_determinants": Takes(only=_WITHOUT_INTERCEPTS),
        "distribution": Takes(
            only=replace(
                _WITHOUT_INTERCEPTS, reason="its intercepts tie the periods' draws together, as half-normals"
            )
        ),
        "unit_intercepts": Takes(("none", "fixed", "random"), prominent=True),
        "standard_errors": Takes(prominent=True),
        "mundlak": Takes(),
        "constant_returns": Takes(),
        "constraints": Takes(),
        "starts": Takes(),
        "scale_factor": Takes(),
    }
    why_not: ClassVar = {"mean_determinants": "All units share one draw, which has one mean."}
    default_spatial = "yxuv"
    without_determinants = (
        "Add at least one: without determinants, this family gives every unit the same efficiency."
    )

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        return "Your data have too few periods for it." if periods < _FEWEST_PERIODS else ""

    def require(self, design: Design, model: ModelOptions) -> None:
        super().require(design, model)
        if model.unit_intercepts != "none":
            require_balance(
                design,
                "With unit intercepts, the nested frontier",
                ", or use the classical frontier (sar-sf), which needs none",
            )

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        spec, u = Specification.named(str(model.spatial)), "u^*_t"
        noise, draws = equations.with_intercepts(frontier, model)
        if spec.v:
            noise = noise if model.unit_intercepts == "none" else f"({noise})"
            noise = rf"(I - \gamma W_v)^{{-1}} {noise}"
        if frontier.determinants:
            scale = equations.index(frontier, frontier.determinants, "Z", r"\varphi", "t")
            u = rf"\exp({scale})\, {u}"
        if spec.u:
            spread = r"\gamma" if spec.tied else r"\tau"
            u = rf"(I - {spread} W_u)^{{-1}} {u}"
        return (
            f"y_t = {equations.spatial_mean(model)} + {noise} {equations.sign(frontier)} {u}",
            equations.distributions(*draws, rf"u^*_t \sim {equations.draw(model)}"),
        )

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        return (
            f"(Galli 2023), specification {model.spatial}, by maximum likelihood from several starting points"
        )

    def build(self, design: Design, model: ModelOptions) -> NestedModel:
        return NestedModel.build(design, model, group=design.period, draws_by_period=True)

    def report(self, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate:
        estimate = report(nested, spec, modes, self.own_efficiency)
        if nested.identified(spec) != spec:
            estimate = estimate.noting([notices.TAU_LEFT_OUT])
        return estimate.noting(_caveats(nested.design, estimate.efficiency["te"]) + _shocks_alone(estimate))

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        spatial = {
            Parameter("spatial", term, name): 0.3
            for letter, term in (("u", "tau"), ("v", "gamma"))
            for name in networks(model, letter)
        }
        return {
            **determinant_defaults(design, model),
            **spatial,
            **variances(sigma_u2=0.1, sigma_v2=0.2),
            **intercept_defaults(model.unit_intercepts),
        }

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        def spread(letter: str, term: str, values: Array) -> Array:
            for name in networks(model, letter):
                matrix = design.stacked(name)
                values = matrix.solver(within_bounds(term, scalar(truth, term), matrix.bounds)).solve(values)
            return values

        noise = spread("v", "gamma", noise_with_intercepts(design, truth, shocks, rng))
        own = sources(design, model, truth)
        draws = own.standard.sample(rng, len(design.periods))[design.period]
        tau = "gamma" if Specification.named(str(model.spatial)).tied else "tau"
        return noise, spread("u", tau, own.scale) * draws


def _shocks_alone(estimate: Estimate) -> list[Notice]:
    """Only the determinants tell inefficiency from a shock common to the period."""
    if not estimate.value("variance", "sigma_u2"):
        return []
    if not any(each.block == "inefficiency" for each in estimate.parameters):
        return [notices.inefficiency_or_shocks(None)]
    p_values = [each.p_value for each in estimate.tests if each.null == notices.ONLY_COMMON_SHOCKS]
    return [notices.inefficiency_or_shocks(each) for each in p_values if each > 0.05]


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
