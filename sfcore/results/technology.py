"""Elasticities, returns to scale and monotonicity of a unit's own frontier, its neighbours held fixed."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.design import TREND, Design
from sfcore.design.parameters import Parameter
from sfcore.errors import Notice
from sfcore.models.estimate import Estimate
from sfcore.types import Array

RETURNS_TO_SCALE = "returns to scale"


@dataclass(frozen=True)
class Elasticity:
    """At each observation, and the gradient of its mean in the frontier's coefficients."""

    values: Array
    gradient: Array

    def __add__(self, other: "Elasticity") -> "Elasticity":
        return Elasticity(self.values + other.values, self.gradient + other.gradient)

    def taken_from(self, total: float) -> "Elasticity":
        return Elasticity(total - self.values, -self.gradient)


def absorbed_variables(design: Design, parameters: Collection[Parameter]) -> list[str]:
    """The variables whose elasticity is unknown, as fixed intercepts absorb one of their terms."""
    lacking = [term for term in design.terms if Parameter("frontier", term.name) not in parameters]
    return [name for name in design.variables if any(name in term.factors for term in lacking)]


def _rows(design: Design, each: dict[str, Elasticity]) -> Iterator[tuple[str, str, Elasticity, int]]:
    """Each elasticity that is known, with its role and the sign that monotonicity asks of it."""
    frontier = design.frontier

    def total(names: tuple[str, ...]) -> Elasticity:
        return sum(
            (each[name] for name in names), Elasticity(np.zeros(design.n_obs), np.zeros(len(design.terms)))
        )

    roles = (
        (frontier.inputs, "output" if frontier.orientation == "cost" else "input", 1),
        (frontier.prices[1:], "price", 1),
        (frontier.other_outputs, "other output", -1),
        ((TREND,) if frontier.trend else (), "time", 0),
    )
    yield from (
        (name, role, each[name], sign) for names, role, sign in roles for name in names if name in each
    )
    if frontier.prices and set(frontier.prices[1:]) <= set(each):
        yield frontier.prices[0], "price (implied)", total(frontier.prices[1:]).taken_from(1), 1
    if frontier.other_outputs and set(frontier.other_outputs) <= set(each):
        yield frontier.output, "first output (implied)", total(frontier.other_outputs).taken_from(-1), -1
    if frontier.inputs and set(frontier.inputs) <= set(each):
        yield RETURNS_TO_SCALE, "scale", total(frontier.inputs), 0


def elasticities(design: Design, estimate: Estimate) -> tuple[pd.DataFrame, float, list[Notice]]:
    """The table, the share of observations that break monotonicity in any variable, and a notice of it."""
    position = {
        each.term: index for index, each in enumerate(estimate.parameters) if each.block == "frontier"
    }
    own = np.array([position.get(term.name, -1) for term in design.terms])
    beta, unknown = np.append(estimate.values, 0.0)[own], absorbed_variables(design, estimate.parameters)
    # The terms are linear or centred, so the mean elasticity is the first-order coefficient.
    each = {
        name: Elasticity(
            design.derivative(name, beta), np.array([float(term.factors == (name,)) for term in design.terms])
        )
        for name in design.variables
        if name not in unknown
    }
    rows, broken = [], np.zeros(design.n_obs, dtype=bool)
    for name, role, elasticity, sign in _rows(design, each):
        values, mean, used = elasticity.values, elasticity.values.mean(), elasticity.gradient != 0
        gradient = elasticity.gradient[used]
        covariance = estimate.covariance[np.ix_(own[used], own[used])]
        variance = gradient @ covariance @ gradient
        # Where constraints fix the sum, only rounding is left of its variance.
        error = 0.0 if variance <= 1e-12 * np.trace(covariance) else np.sqrt(variance)
        if role == "scale" and design.frontier.orientation == "cost":
            values, mean, error = 1 / values, 1 / mean, error / mean**2
        wrong = sign * values < 0
        broken |= wrong
        rows.append((name, role, mean, error, values.min(), values.max(), wrong.mean() if sign else np.nan))
    columns = ["variable", "role", "estimate", "std_error", "minimum", "maximum", "share_violating"]
    share = float(broken.mean())
    message = (
        f"An elasticity has the wrong sign in {share:.1%} of the observations, which breaks monotonicity."
    )
    notices = [Notice("monotonicity", message, "The table of elasticities shows which.")] if share else []
    return pd.DataFrame(rows, columns=columns), share, notices
