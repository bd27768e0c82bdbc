"""A nested model's tests for inefficiency: likelihood ratios or, under clustering, Wald tests."""

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.distributions import TRUNCATED
from sfcore.models.estimate import Hypothesis
from sfcore.models.hypotheses import one_sided_test, one_sided_wald
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.limits import (
    Reported,
)
from sfcore.models.nested.model import NestedModel
from sfcore.numerics.truncated import shape
from sfcore.types import Array


def likelihood_ratio(null: str, nested: NestedModel, spec: Specification, found: Reported) -> Hypothesis:
    at = nested.problem.at
    return one_sided_test(null, found.gain, len(at.phi) + len(at.mu) + (spec.u and not spec.tied))


def inefficiency_tests(
    nested: NestedModel, spec: Specification, found: Reported, of_free: Array
) -> list[Hypothesis]:
    problem, likelihood = nested.problem, found.likelihood
    persistent = problem.intercepts == "persistent"
    null = "no transient inefficiency" if persistent else "no inefficiency"
    if not nested.model.clustered:
        tests = [likelihood_ratio(null, nested, spec, found)]
        return (
            [*tests, one_sided_test("no persistent inefficiency", found.persistent_gain)]
            if persistent
            else tests
        )
    # Skewness alone measures σ_u³. Determinants and shared draws also move the mean or the covariance.
    power = 2 if problem.draws_by_period or len(problem.at.phi) or len(problem.at.mu) > 1 else 3
    tests = [one_sided_wald(null, _error_of_log_size(likelihood, found.mode, of_free), power)]
    if persistent:
        errors = dict(zip(likelihood.free, np.sqrt(np.diag(of_free)), strict=True))
        tests.append(one_sided_wald("no persistent inefficiency", errors.get(problem.at.log_skew, np.inf), 3))
    return tests


def _error_of_log_size(likelihood: Likelihood, mode: Mode, of_free: Array) -> float:
    """Of the spread of u, which the data determine better than σ_u at any one value of z.

    Its square is Σ g²·Var(u*), plus what determinants of the mean add through g·E[u*].
    """
    problem = likelihood.problem
    if not likelihood.inefficient:
        return np.inf
    on_bound = np.isnan(np.diag(of_free)[likelihood.free == problem.at.log_ratio]).any()
    if on_bound and problem.distribution != TRUNCATED:
        return np.nan
    state = likelihood.state(mode.point)
    g, dg, dk = state.vectors.g, state.vectors.dg, state.location.dk
    standard = state.location.standard.of_rows(problem.group)
    means = g * standard.mean
    between = means - means.mean() if len(problem.at.mu) > 1 else np.zeros(len(g))
    by_g = g * standard.variance + between * standard.mean
    by_k = g * g * shape(standard.k)[0] * standard.variance**1.5 / 2 + between * g * standard.variance
    slopes = np.append(by_g @ dg.columns, by_k @ dk.columns[problem.group])
    placing = np.eye(len(likelihood.embedding))[np.append(dg.positions, dk.positions)]
    square = (g * g * standard.variance).sum() + between @ between
    gradient = slopes / square @ placing @ likelihood.chain(mode.point)
    return float(np.sqrt(gradient @ np.nan_to_num(of_free) @ gradient))
