"""From the maximum of the full likelihood to its Estimate."""

from dataclasses import replace
from functools import partial

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.models import notices
from sfcore.models.estimate import NO_GAIN, Estimate, Noise, efficiency_columns
from sfcore.models.hypotheses import one_sided_test, test_of_means
from sfcore.models.intervals import Doubt
from sfcore.models.nested.climbing import Mode, gaussian_limit
from sfcore.models.nested.model import SIGMA_U2, SIGMA_V2, NestedModel
from sfcore.models.stsfa.likelihood import Point, Posterior
from sfcore.models.stsfa.search import Search
from sfcore.numerics.optimise import Maximum, transform_covariance
from sfcore.numerics.orthant import Unsettled
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array, Progress

ETA = Parameter("time", "eta")
_SIMULATED_UNITS = 120  # beyond this, hundreds of posteriors take seconds


def fit_full(nested: NestedModel, mode: Mode, plain: Estimate, name: str, progress: Progress) -> Estimate:
    """`mode` and `plain` are Battese and Coelli's maximum and estimate."""
    design, regression = nested.design, nested.problem.regression
    search = Search(nested, name, mode, progress)
    maximum, rho = search.maximum(), Parameter("spatial", "rho", name)
    gain = maximum.value - gaussian_limit(nested.problem, Specification(), mode.point)[1].value
    if gain < 100 * NO_GAIN and not plain.value(*SIGMA_U2):
        return _without_inefficiency(plain, rho)
    point, from_search = search.uncentred(maximum.point)
    parameters = [*regression.parameters, SIGMA_V2, SIGMA_U2, *(ETA for _ in point.eta), rho]
    values, jacobian = _natural(nested, point)
    covariance = transform_covariance(jacobian @ from_search, maximum.covariance())
    posterior = search.likelihood.posterior(point)
    if posterior is None:
        raise Unsettled
    estimate = Estimate(
        parameters=parameters,
        values=values,
        covariance=covariance,
        loglik=maximum.value,
        n_params=len(parameters),
        converged=maximum.converged,
        efficiency=efficiency(design, posterior, point.rho, regression.scale, nested.model.level),
        residuals=posterior.residuals * regression.scale,
        notices=[
            *nested.problem.regressors.notices,
            *notices.of_the_search(parameters, maximum.at_bound, np.diag(covariance), maximum.converged),
            *notices.parameter_range({"rho": search.likelihood.matrix.bounds}),
        ],
        full_interval=_doubt(search, maximum).interval,
        noise=partial(_noise, nested, posterior),
    )
    tests = [
        one_sided_test("no inefficiency", gain, 1 + len(point.eta)),
        *test_of_means(estimate, clustered=False),
    ]
    return replace(estimate, tests=tests)


def _doubt(search: Search, maximum: Maximum) -> Doubt:
    likelihood = search.likelihood
    design, scale = likelihood.design, likelihood.regression.scale

    def inefficiency(vector: Array) -> Truncated:
        point = search.uncentred(vector)[0]
        posterior = likelihood.posterior(point, tolerance=1e-4)
        if posterior is None:
            raise Unsettled
        return _inefficiency(posterior, point.rho).scaled(design.unit, scale * posterior.decay)

    return Doubt(
        point=maximum.point,
        covariance=maximum.covariance(),
        limits=(search.lower, search.upper),
        inefficiency=inefficiency,
        costly=len(design.units) > _SIMULATED_UNITS,
    )


def _noise(nested: NestedModel, posterior: Posterior) -> Noise:
    residuals, decay = posterior.residuals, posterior.decay
    return Noise(
        values=residuals - decay * (decay @ residuals) / (decay @ decay),
        scale=nested.problem.regression.scale,
        regressors=nested.problem.regressors,
        by_unit=decay,
    )


def _without_inefficiency(plain: Estimate, rho: Parameter) -> Estimate:
    """With nothing to spread, ρ is not identified."""
    nothing = {column: np.zeros(len(plain.residuals)) for column in ("u_own", "u_received", "u_passed")}
    return replace(
        plain,
        parameters=[*plain.parameters, rho],
        values=np.append(plain.values, np.nan),
        covariance=np.pad(plain.covariance, (0, 1), constant_values=np.nan),
        n_params=plain.n_params + 1,
        efficiency=plain.efficiency | nothing,
        clustered=None,
    )


def _natural(nested: NestedModel, point: Point) -> tuple[Array, Array]:
    """The point as slopes, variances and η on the scale of the data, and the Jacobian of that."""
    regression, at = nested.problem.regression, point.positions()
    jacobian = np.eye(len(point.vector()))
    slopes, jacobian[np.ix_(at.slopes, at.slopes)] = regression.restore(point.slopes)
    eta = point.eta / nested.of_z.scale
    jacobian[at.eta, at.eta] = 1 / nested.of_z.scale
    sigma_v2 = regression.scale**2 * np.exp(2 * point.log_sigma_v)
    jacobian[at.log_sigma_v, at.log_sigma_v] = 2 * sigma_v2
    # σ_u is that of the last period, where the age is 0.
    sigma_u2 = regression.scale**2 * np.exp(2 * (point.log_sigma_u - eta @ nested.of_z.centre))
    jacobian[at.log_sigma_u, at.log_sigma_u] = 2 * sigma_u2
    jacobian[at.log_sigma_u, at.eta] = -2 * sigma_u2 * nested.of_z.centre / nested.of_z.scale
    return np.hstack([slopes, sigma_v2, sigma_u2, eta, point.rho]), jacobian


def _inefficiency(posterior: Posterior, rho: float) -> Truncated:
    """Each u_i is taken as a truncated normal with its posterior mean and variance, as it is at ρ = 0.

    Its floor is what the neighbours almost surely add: their mean less two standard deviations.
    """
    diagonal, mean = np.diag(posterior.multiplier), posterior.u_mean
    others = posterior.u_factor - diagonal[:, None] * posterior.root.T
    floor = mean - diagonal * posterior.mean - 2 * np.linalg.norm(others, axis=1)
    return Truncated.matching(mean, posterior.u_variance, np.maximum(floor, 0) if rho >= 0 else floor)


def efficiency(
    design: Design, posterior: Posterior, rho: float, scale: float, level: float = 0.95
) -> dict[str, Array]:
    diagonal, size = np.diag(posterior.multiplier), scale * posterior.decay
    own, passed = diagonal * posterior.mean, (posterior.multiplier.sum(axis=0) - diagonal) * posterior.mean
    parts = {"u_own": own, "u_received": posterior.u_mean - own, "u_passed": passed}
    columns = efficiency_columns(_inefficiency(posterior, rho).scaled(design.unit, size), "te_bc", level)
    return columns | {name: size * part[design.unit] for name, part in parts.items()}
