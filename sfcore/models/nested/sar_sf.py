"""`sar-sf`: the classical, SAR and Durbin frontiers, with an independent draw for each observation.

y = ρWy + Xβ + WXθ + v − s·exp(zφ)·N⁺(0, σ_u²)
"""

from dataclasses import replace

import numpy as np

from sfcore.design.design import Design
from sfcore.design.specification import Specification
from sfcore.errors import Notice
from sfcore.models.estimate import Estimate, skewness
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.search import Mode
from sfcore.models.settings import ModelSettings
from sfcore.models.truth import (
    Truth,
    determinant_defaults,
    deviation,
    half_normal,
    scaling_function,
    variances,
)
from sfcore.types import Array, Progress


def build(design: Design, model: ModelSettings) -> NestedModel:
    return NestedModel.build(design, model, np.arange(design.n_obs))


def fit(design: Design, model: ModelSettings, progress: Progress) -> Estimate:
    nested, spec = build(design, model), Specification.named(str(model.spatial))
    return report(design, nested, spec, nested.search(spec, model.starts == "thorough", progress))


def report(design: Design, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate:
    estimate = nested.estimate(spec, modes, test_inefficiency=True)
    without, limit = nested.gaussian_limit(spec, modes[0].point)
    if estimate.value("variance", "sigma_u2") and design.sign * skewness(without.residuals(limit.point)) > 0:
        message = (
            "The least-squares residuals are skewed the wrong way, so the inefficiency found rests on its "
            "determinants."
        )
        notice = Notice(
            "skew-from-determinants",
            message,
            "They may be standing in for omitted inputs: try them as controls too.",
        )
        return replace(estimate, notices=[*estimate.notices, notice])
    return estimate


def error_defaults(design: Design, model: ModelSettings) -> Truth:
    return {**determinant_defaults(design), **variances(sigma_u2=0.2, sigma_v2=0.05)}


def draw_errors(
    design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
) -> tuple[Array, Array]:
    noise = deviation(truth, "sigma_v2") * rng.standard_normal(design.n_obs)
    return noise, scaling_function(design, truth) * half_normal(
        rng, deviation(truth, "sigma_u2"), design.n_obs
    )
