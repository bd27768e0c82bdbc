"""Elasticities, returns to scale and monotonicity of a unit's own frontier, its neighbours held fixed."""

import numpy as np
import pandas as pd

from sfcore.design.design import TREND, Design
from sfcore.design.parameters import Parameter
from sfcore.errors import Notice
from sfcore.models.estimate import Estimate
from sfcore.types import Array

RETURNS_TO_SCALE = "returns to scale"


def elasticities(design: Design, estimate: Estimate) -> tuple[pd.DataFrame, float, list[Notice]]:
    """The table, the share of observations that break monotonicity in any variable, and a notice of it."""
    frontier = design.frontier
    own = [estimate.parameters.index(Parameter("frontier", term.name)) for term in design.terms]
    beta, covariance = estimate.values[own], estimate.covariance[np.ix_(own, own)]
    rows, broken = [], np.zeros(design.n_obs, dtype=bool)
    each = {name: design.derivative(name, beta) for name in design.variables}
    # The terms are linear or centred, so the mean elasticity is the first-order coefficient.
    first_order = {
        name: np.array([term.factors == (name,) for term in design.terms], dtype=float) for name in each
    }

    def add(name: str, role: str, values: Array, mean: float, gradient: Array, expected_sign: int) -> None:
        wrong = expected_sign * values < 0
        broken[wrong] = True
        used = gradient != 0
        error = np.sqrt(gradient[used] @ covariance[np.ix_(used, used)] @ gradient[used])
        rows.append(
            (name, role, mean, error, values.min(), values.max(), wrong.mean() if expected_sign else np.nan)
        )

    def total(names: tuple[str, ...]) -> tuple[Array, Array]:
        return sum((each[name] for name in names), np.zeros(design.n_obs)), sum(
            (first_order[name] for name in names), np.zeros(len(own))
        )

    roles = (
        (frontier.inputs, "output" if frontier.orientation == "cost" else "input", 1),
        (frontier.prices[1:], "price", 1),
        (frontier.other_outputs, "other output", -1),
        ((TREND,) if frontier.trend else (), "time", 0),
    )
    for names, role, sign in roles:
        for name in names:
            add(name, role, each[name], each[name].mean(), first_order[name], sign)
    if frontier.prices:
        values, gradient = total(frontier.prices[1:])
        add(frontier.prices[0], "price (implied)", 1 - values, 1 - values.mean(), gradient, 1)
    if frontier.other_outputs:
        values, gradient = total(frontier.other_outputs)
        add(frontier.output, "first output (implied)", -1 - values, -1 - values.mean(), gradient, -1)
    if frontier.inputs:
        values, gradient = total(frontier.inputs)
        mean = values.mean()
        if frontier.orientation == "cost":
            values, mean, gradient = 1 / values, 1 / mean, gradient / mean**2
        add(RETURNS_TO_SCALE, "scale", values, mean, gradient, 0)
    table = pd.DataFrame(
        rows, columns=["variable", "role", "estimate", "std_error", "minimum", "maximum", "share_violating"]
    )
    share = float(broken.mean())
    message = (
        f"An elasticity has the wrong sign in {share:.1%} of the observations, which breaks monotonicity."
    )
    return (
        table,
        share,
        [Notice("monotonicity", message, "The table of elasticities shows which.")] if share else [],
    )
