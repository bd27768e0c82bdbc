"""Which notices a nested model's maximum calls for. `notices` words them."""

import numpy as np

from sfcore.design.notices import row_sum_term
from sfcore.design.parameters import INEFFICIENCY_BLOCKS
from sfcore.design.regressors import is_row_sum
from sfcore.design.specification import Specification
from sfcore.errors import Notice
from sfcore.models import notices as shared
from sfcore.models.nested import notices
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.edges import Limit
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.limits import Reported
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.natural import Natural
from sfcore.models.nested.search import RIVAL
from sfcore.types import Array

_FAR_FROM_DATA = 10.0  # in log σ, between the determinants' means and 0
_LIMITS = {
    Limit.NO_NOISE: notices.NO_NOISE,
    Limit.EXPONENTIAL: notices.TOWARD_EXPONENTIAL,
    Limit.CERTAIN: notices.CERTAIN,
    Limit.UNTRUNCATED: notices.UNTRUNCATED,
}


def notices_of(
    nested: NestedModel,
    spec: Specification,
    found: Reported,
    modes: list[Mode],
    natural: Natural,
    variances: Array,
) -> list[Notice]:
    problem, likelihood = nested.problem, found.likelihood
    listed = list(problem.regressors.notices)
    for each in nested.parameters:
        if is_row_sum(each) and each.block in INEFFICIENCY_BLOCKS:
            listed.append(row_sum_term([each.weights]))
    if not likelihood.inefficient:
        listed.append(
            shared.wrong_skew(
                "transient inefficiency" if problem.intercepts == "persistent" else "inefficiency"
            )
        )
    elif len(modes) > 1 and modes[1].value > modes[0].value:
        listed.append(notices.higher_without_noise(modes[0].value, modes[1].value))
    elif len(modes) > 1 and modes[0].value - modes[1].value < RIVAL:
        listed.append(notices.local_maxima(modes[0].value, modes[1].value))
    if not likelihood.inefficient and len(problem.at.eta):
        listed.append(notices.ONLY_UNEQUAL_NOISE)
    if natural.limit:
        listed.append(_LIMITS[natural.limit])
    if likelihood.inefficient and likelihood.problem.distribution != problem.distribution:
        listed.append(notices.REPORTED_AS_EXPONENTIAL)
    if problem.intercepts == "fixed" and np.bincount(problem.design.unit).max() == 2:
        listed.append(notices.TWO_PERIODS)
    if found.persistent_gain == 0:
        listed.append(shared.wrong_skew("persistent inefficiency"))
    if problem.intercepts != "none" and likelihood.problem.intercepts == "none":
        listed.append(notices.NO_UNIT_EFFECTS)
    if (
        problem.intercepts == "fixed"
        and (single := np.flatnonzero(np.bincount(problem.design.unit) == 1)).size
    ):
        listed.append(notices.single_periods([problem.design.units[each] for each in single]))
    return (
        listed
        + _search_notices(nested, likelihood, found.mode, natural, variances)
        + _range_notices(nested, spec)
    )


def _search_notices(
    nested: NestedModel, likelihood: Likelihood, mode: Mode, natural: Natural, variances: Array
) -> list[Notice]:
    at, estimated, found, variances = nested.problem.at, likelihood.estimated, [], variances.copy()
    for slopes, scaling, position, symbol in (
        (at.phi, nested.of_z, at.log_ratio, "σ_u²"),
        (at.eta, nested.of_d, at.log_sigma_v, "σ_v²"),
    ):
        if abs(np.nan_to_num(natural.values[slopes]) @ scaling.centre) > _FAR_FROM_DATA:
            found.append(notices.uncentred_determinants(symbol))
            variances[position] = 0  # it may have overflowed, which that notice explains
    at_bound = likelihood.embedding @ mode.maximum.at_bound > 0
    parameters = [natural.parameters[index] for index in estimated]
    return found + shared.of_the_search(
        parameters, at_bound[estimated], variances[estimated], mode.maximum.converged
    )


def _range_notices(nested: NestedModel, spec: Specification) -> list[Notice]:
    problem, at = nested.problem, nested.problem.at
    filters = ((at.rho, problem.w_y, spec.y), (at.tau, problem.w_u, spec.u), (at.gamma, problem.w_v, spec.v))
    return shared.parameter_range(
        {nested.parameters[position].term: matrix.bounds for position, matrix, on in filters if on and matrix}
    )
