"""`sdf-csd`: the spatial Durbin frontier with dependence in both errors (Galli 2023).

y_t = ρW_y y_t + X_t β + W_x X_t θ + (I − γW_v)⁻¹ v_t − s·(I − τW_u)⁻¹ exp(Z_t φ) u*_t
"""

from dataclasses import replace

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import Notice, count
from sfcore.models.estimate import Estimate
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.search import Mode
from sfcore.models.settings import ModelSettings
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
from sfcore.types import Array, Progress

_OTHER_FAMILIES = "For each unit's own inefficiency, use the family sar-sf, stsfa, bayes or multi-network."


def build(design: Design, model: ModelSettings) -> NestedModel:
    return NestedModel.build(design, model, design.period)


def fit(design: Design, model: ModelSettings, progress: Progress) -> Estimate:
    nested, spec = build(design, model), Specification.named(str(model.spatial))
    return report(design, nested, spec, nested.search(spec, model.starts == "thorough", progress))


def report(design: Design, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate:
    estimate = nested.estimate(spec, modes, test_inefficiency=False)
    notices = list(estimate.notices)
    te = estimate.efficiency["te"]
    if nested.identified(spec) != spec:
        message = "τ is not identified: with no determinant that differs between units, it only rescales σ_u."
        notices.append(
            Notice(
                "unidentified", message, "The model was fitted without it. Add determinants to estimate it."
            )
        )
    if not design.frontier.determinants or all(
        np.ptp(te[slab.rows], axis=0).max() < 1e-9 for slab in design.slabs
    ):
        message = (
            "In this family, efficiency differs between units only through the determinants and their "
            "weights. "
            "Here the map is flat, or shows only the shape of the weights."
        )
        notices.append(
            Notice(
                "flat-efficiency", message, f"Add determinants that differ between units. {_OTHER_FAMILIES}"
            )
        )
    if above := int((te > 1 + 1e-12).sum()):
        message = (
            f"Efficiency is above 1 in {count(above, 'observation')}, up to {te.max():.4f}, because τ is "
            "negative."
        )
        notices.append(
            Notice("efficiency-above-one", message, "The values are not clipped. Consider a model without u.")
        )
    message = (
        "All units share one inefficiency draw a period, so σ_u² rests on "
        f"{count(design.n_periods, 'draw')} and "
        "units differ only through their determinants."
    )
    notices.append(
        Notice("shared-draw" if design.n_periods >= 5 else "few-periods", message, _OTHER_FAMILIES)
    )
    dummies = design.frontier.period_dummies or _spans_periods(design)
    if dummies:
        message = (
            "Period dummies absorb most of the inefficiency draw, so the level of efficiency is barely "
            "identified."
        )
        notices.append(Notice("period-dummies", message, "Use a trend in their place, or another family."))
    return replace(estimate, notices=notices)


def _spans_periods(design: Design) -> bool:
    """Whether the user's own terms amount to period dummies."""
    common = np.all([np.ptp(design.x[slab.rows], axis=0).max(axis=0) == 0 for slab in design.slabs], axis=0)
    return design.n_periods > 1 and int(common.sum()) >= design.n_periods


def error_defaults(design: Design, model: ModelSettings) -> Truth:
    spatial = {
        Parameter("spatial", term, name): 0.3
        for letter, term in (("u", "tau"), ("v", "gamma"))
        for name in networks(model, letter)
    }
    return {**determinant_defaults(design), **spatial, **variances(sigma_u2=0.1, sigma_v2=0.2)}


def draw_errors(
    design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
) -> tuple[Array, Array]:
    def spread(letter: str, term: str, values: Array) -> Array:
        for name in networks(model, letter):
            matrix = design.stacked(name)
            values = matrix.solver(within_bounds(term, scalar(truth, term), matrix.bounds)).solve(values)
        return values

    noise = spread("v", "gamma", deviation(truth, "sigma_v2") * rng.standard_normal(design.n_obs))
    draws = half_normal(rng, deviation(truth, "sigma_u2"), len(design.periods))[design.period]
    tau = "gamma" if "=" in str(model.spatial) else "tau"
    return noise, spread("u", tau, scaling_function(design, truth)) * draws
