"""From the maxima of a nested model to its Estimate."""

import numpy as np

from sfcore.design.specification import Specification
from sfcore.errors import Notice
from sfcore.models import notices as shared
from sfcore.models.estimate import NO_GAIN, Estimate, efficiency_columns, one_sided_test, test_of_means
from sfcore.models.nested import notices
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.search import MEDIUM_ROWS, Mode, gaussian_limit
from sfcore.numerics.optimise import transform_covariance
from sfcore.types import Array

_RIVAL = 3.0  # in log-likelihood: another maximum this close is worth a notice
_FAR_FROM_DATA = 10.0  # in log σ_u, between the determinants' means and 0


def report(
    nested: NestedModel, spec: Specification, modes: list[Mode], own_efficiency: str, test_inefficiency: bool
) -> Estimate:
    problem, spec = nested.problem, nested.identified(spec)
    stated = Likelihood(problem, spec)
    likelihood, mode, gain = _reported_maximum(stated, modes[0], test_inefficiency)
    values, jacobian = nested.natural(likelihood, mode.point)
    covariance = _natural_covariance(likelihood, jacobian, mode.maximum.covariance())

    found = list(problem.regressors.notices)
    if not likelihood.inefficient:
        found.append(shared.wrong_skew())
    elif len(modes) > 1 and mode.value - modes[1].value < _RIVAL:
        found.append(notices.local_maxima(mode.value, modes[1].value))
    found += _search_notices(nested, likelihood, mode, values, np.diag(covariance))
    found += _range_notices(nested, spec)

    vanishing = len(mode.point.phi) + (spec.u and not spec.tied)
    shown = stated.estimated
    parameters = [nested.parameters[index] for index in shown]
    values, covariance = values[shown], covariance[np.ix_(shown, shown)]
    tests = [one_sided_test("no inefficiency", gain, vanishing)] if test_inefficiency else []
    return Estimate(
        parameters=parameters,
        values=values,
        covariance=covariance,
        loglik=mode.value,
        n_params=len(stated.free),
        converged=mode.maximum.converged,
        efficiency=efficiency_columns(likelihood.inefficiency(mode.point), own_efficiency),
        residuals=likelihood.terms.residuals(mode.point) * problem.regression.scale,
        notices=found,
        tests=tests + test_of_means(parameters, values, covariance),
    )


def _reported_maximum(likelihood: Likelihood, best: Mode, needs_gain: bool) -> tuple[Likelihood, Mode, float]:
    """The limit σ_u = 0 where it fits as well, and otherwise `best`; and the gain over that limit."""
    problem = likelihood.problem
    # In a large panel the limit is costly to fit, and far below a maximum with sizeable inefficiency.
    if not needs_gain and problem.n_obs > MEDIUM_ROWS and best.point.log_ratio >= -2:
        return likelihood, best, np.inf
    without, limit = gaussian_limit(problem, likelihood.spec, best.point)
    gain = best.value - limit.value
    return (without, limit, gain) if gain < NO_GAIN else (likelihood, best, gain)


def _natural_covariance(likelihood: Likelihood, jacobian: Array, of_free: Array) -> Array:
    """Over a whole point, with NaN for what was not estimated."""
    source = likelihood.embedding.argmax(axis=1)
    estimated = likelihood.embedding.any(axis=1)
    covariance = np.where(np.outer(estimated, estimated), of_free[np.ix_(source, source)], np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        return transform_covariance(jacobian, covariance)


def _search_notices(
    nested: NestedModel, likelihood: Likelihood, mode: Mode, values: Array, variances: Array
) -> list[Notice]:
    at, estimated, found = nested.problem.at, likelihood.estimated, []
    if abs(np.nan_to_num(values[at.phi]) @ nested.z_centre) > _FAR_FROM_DATA:
        found.append(notices.UNCENTRED_DETERMINANTS)
        variances = variances.copy()
        variances[at.log_ratio] = 0  # it may have overflowed, which that notice explains
    at_bound = likelihood.embedding @ mode.maximum.at_bound > 0
    parameters = [nested.parameters[index] for index in estimated]
    return found + shared.of_the_search(
        parameters, at_bound[estimated], variances[estimated], mode.maximum.converged
    )


def _range_notices(nested: NestedModel, spec: Specification) -> list[Notice]:
    problem, at = nested.problem, nested.problem.at
    filters = ((at.rho, problem.w_y, spec.y), (at.tau, problem.w_u, spec.u), (at.gamma, problem.w_v, spec.v))
    return shared.parameter_range(
        {nested.parameters[position].term: matrix.bounds for position, matrix, on in filters if on and matrix}
    )
