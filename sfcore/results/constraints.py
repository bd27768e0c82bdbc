"""A constrained estimate with all its slopes, and the test of its constraints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sfcore.design.constraints import Constrained
from sfcore.design.design import Design
from sfcore.errors import InputError, Notice, p_text
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.hypotheses import chi_square_p, wald
from sfcore.models.options import ModelOptions
from sfcore.models.terms import constraints_of
from sfcore.types import Array

CONSTANT_RETURNS, CONSTRAINTS_HOLD = "returns to scale are constant", "the constraints hold"


def with_every_slope(found: Estimate, constrained: Constrained) -> Estimate:
    """`found` has only the free ones."""
    free = [found.parameters.index(each) for each in constrained.free.parameters]
    others = [index for index in range(len(found.parameters)) if index not in free]
    loadings, offsets = constrained.expansion()
    identity = np.eye(len(found.parameters))
    jacobian = np.vstack([loadings @ identity[free], identity[others]])

    def resting_on(unknown: Array) -> Array:
        return (jacobian[:, unknown] != 0).any(axis=1)

    def expanded(covariance: Array) -> Array:
        result, unknown = (
            jacobian @ np.nan_to_num(covariance) @ jacobian.T,
            resting_on(np.isnan(np.diag(covariance))),
        )
        result[unknown] = result[:, unknown] = np.nan
        return result

    clustered = found.clustered
    return replace(
        found,
        parameters=[*constrained.every.parameters, *(found.parameters[index] for index in others)],
        values=np.append(loadings @ found.values[free] + offsets, found.values[others]),
        covariance=expanded(found.covariance),
        clustered=clustered and (lambda: expanded(clustered())),
    )


def with_test(
    found: Estimate, design: Design, model: ModelOptions, unconstrained: Callable[[], Estimate]
) -> Estimate:
    """By a likelihood ratio or, under clustering, a Wald test on the model without them."""
    constrained = constraints_of(design, model)
    null, df = CONSTRAINTS_HOLD if model.constraints else CONSTANT_RETURNS, len(constrained.fixed)
    try:
        method, statistic = _statistic(found, unconstrained(), constrained, model.clustered)
    except InputError:  # they may be what identifies the slopes
        method, statistic = "None: the model cannot be fitted without them", np.nan
    test = Hypothesis(null, method, statistic, df, chi_square_p(statistic, df))
    found = replace(found, tests=[*found.tests, test])
    if not test.p_value < 0.05:
        return found
    message = (
        f"The data reject that {null} ({p_text(test.p_value)}), so the slopes and efficiencies may be biased."
    )
    return found.noting(
        [Notice("constraints-rejected", message, "Compare with the fit that does not impose it.")]
    )


def _statistic(
    found: Estimate, free: Estimate, constrained: Constrained, clustered: bool
) -> tuple[str, float]:
    df = len(constrained.fixed)
    if clustered:
        slopes = [free.parameters.index(each) for each in constrained.every.parameters]
        gaps = free.values[slopes] - constrained.expansion()[1]
        return f"Wald, clustered, χ²({df})", wald(
            gaps, free.covariance[np.ix_(slopes, slopes)], constrained.rows
        )
    assert found.loglik is not None and free.loglik is not None
    if free.loglik < found.loglik - 1e-5:
        return "None: the fit without them is at a lower local maximum", np.nan
    return f"LR, χ²({df})", max(2 * (free.loglik - found.loglik), 0.0)
