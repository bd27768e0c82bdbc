"""A nested model's tests for inefficiency: likelihood ratios or, under clustering, Wald tests."""

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.estimate import Hypothesis
from sfcore.models.hypotheses import one_sided_test, one_sided_wald
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.limits import (
    Reported,
)
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.search import Mode
from sfcore.types import Array


def likelihood_ratio(null: str, nested: NestedModel, spec: Specification, found: Reported) -> Hypothesis:
    return one_sided_test(null, found.gain, len(nested.problem.at.phi) + (spec.u and not spec.tied))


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
    power = 2 if problem.draws_by_period or len(problem.at.phi) else 3
    tests = [one_sided_wald(null, _error_of_log_size(likelihood, found.mode, of_free), power)]
    if persistent:
        errors = dict(zip(likelihood.free, np.sqrt(np.diag(of_free)), strict=True))
        tests.append(one_sided_wald("no persistent inefficiency", errors.get(problem.at.log_skew, np.inf), 3))
    return tests


def _error_of_log_size(likelihood: Likelihood, mode: Mode, of_free: Array) -> float:
    """Of the root mean square of g, which the data determine better than σ_u at any one value of z."""
    if not likelihood.inefficient:
        return np.inf
    vectors = likelihood.state(mode.point).vectors
    placing = np.eye(len(likelihood.embedding))[vectors.dg.positions]
    gradient = (
        vectors.g @ vectors.dg.columns / (vectors.g @ vectors.g) @ placing @ likelihood.chain(mode.point)
    )
    if np.isnan(np.diag(of_free)[likelihood.free == likelihood.problem.at.log_ratio]).any():
        return np.nan
    return float(np.sqrt(gradient @ np.nan_to_num(of_free) @ gradient))
