"""Small panels with unit effects, and ways into a nested likelihood."""

import numpy as np
from scipy import stats

from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.natural import Natural
from sfcore.models.settings import ModelSettings
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import (
    blank_panel,
    random_weights,
    wide,
)


def panel(sign, units=30, periods=5, noise=0.15, seed=1):
    rng = np.random.default_rng(seed)
    frame, weights = blank_panel(units, periods, rng), random_weights(units, rng)
    x, z = wide(frame, "x"), wide(frame, "z")
    lasting = rng.normal(0, 0.15, (units, 1)) - sign * np.abs(rng.normal(0, 0.9, (units, 1)))
    errors = (
        lasting + rng.normal(0, noise, x.shape) - sign * np.exp(0.4 * z) * np.abs(rng.normal(0, 0.4, x.shape))
    )
    frame["y"] = np.linalg.solve(np.eye(units) - 0.3 * weights.matrix.toarray(), 1 + x + errors).ravel()
    return frame, weights


def nested_model(frame, weights, frontier, **model):
    settings = ModelSettings(weights="W", **model)
    frontier = FrontierSettings(output="y", inputs=["x"], determinants=["z"], **frontier)
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})
    return settings.description.build(design, settings)


def at_point(nested, spec, point):
    """The likelihood's value at a point, the point's parameters by name, and the expected inefficiency."""
    likelihood = Likelihood(nested.problem, spec)
    names = [
        each.term if each.block in ("frontier", "spatial", "variance") else f"{each.block}:{each.term}"
        for each in nested.parameters
    ]
    named = dict(zip(names, Natural(nested, likelihood, point).values, strict=True))
    return likelihood(likelihood.free_part(point))[0], named, likelihood.inefficiency(point).mean


def error_of_propagation(problem, spec, point):
    """Expectation propagation approximates the orthant integral. Genz's algorithm computes it."""
    kernel = Likelihood(problem, spec).state(point).kernel
    b, covariance = (
        (kernel.g * kernel.cleared).sum(axis=0),
        np.linalg.inv(np.eye(kernel.periods) + kernel.k * kernel.gram),
    )
    mass = stats.multivariate_normal.cdf(
        covariance @ b, cov=covariance, abseps=1e-12, releps=1e-4, maxpts=100_000, rng=0
    )
    exact = len(b) * np.log(2) + (np.linalg.slogdet(covariance)[1] + b @ covariance @ b) / 2 + np.log(mass)
    return kernel.orthant.log_integral - exact
