"""Maximise and report the full likelihood of `stsfa`."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from sfcore import limits
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import InputError
from sfcore.models.estimate import (
    NO_GAIN,
    Estimate,
    efficiency_columns,
    inside,
    one_sided_test,
    optimiser_notices,
    range_notice,
)
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.search import Mode, fresh_start
from sfcore.models.stsfa.likelihood import FullLikelihood, Posterior, u_factor
from sfcore.numerics.optimise import Maximum, maximise_quasi_newton, profile, transform_covariance
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array, Progress, silent

_PLAIN = Specification()


def fit_full(
    design: Design, nested: NestedModel, mode: Mode, plain: Estimate, name: str, progress: Progress
) -> Estimate:
    problem, matrix = nested.problem, design.weights[name].filter
    decays = problem.z.shape[1] > 1
    search = _Search(design, nested, name, mode, progress)
    likelihood, maximum = search.likelihood, search.maximum()
    absent = not plain.value("variance", "sigma_u2")
    slopes = likelihood.n_slopes
    variances = [Parameter("variance", "sigma_v2"), Parameter("variance", "sigma_u2")]
    rho = Parameter("spatial", "rho", name)
    gaussian = nested.gaussian_limit(_PLAIN, mode.point)[1].value
    if maximum.value - gaussian < 100 * NO_GAIN and absent:  # ρ is then not identified
        none = {column: np.zeros(design.n_obs) for column in ("u_own", "u_received", "u_passed")}
        return replace(
            plain, parameters=[*plain.parameters, rho], values=np.append(plain.values, np.nan),
            covariance=np.pad(plain.covariance, (0, 1), constant_values=np.nan), n_params=plain.n_params + 1,
            efficiency=plain.efficiency | none,
        )  # fmt: skip
    parameters = [*problem.regression.parameters, *variances, *[Parameter("time", "eta")] * decays, rho]
    point, scale = maximum.point, problem.regression.scale
    betas, jacobian = problem.regression.restore(point[:slopes])
    jacobian = linalg.block_diag(jacobian, np.eye(len(point) - slopes))
    values = np.append(betas, point[slopes:])
    log_sigmas = np.eye(len(point))[slopes : slopes + 2]
    if decays:
        values[-2], jacobian[-2, -2] = point[-2] / nested.z_scale[0], 1 / nested.z_scale[0]
        log_sigmas[1, -2] = -nested.z_centre[0] / nested.z_scale[0]
    values[slopes : slopes + 2] = scale**2 * np.exp(2 * log_sigmas @ point)
    jacobian[slopes : slopes + 2] = 2 * values[slopes : slopes + 2, None] * log_sigmas
    covariance = transform_covariance(jacobian, maximum.covariance())
    posterior = likelihood.posterior(point)
    notices = optimiser_notices(parameters, maximum.at_bound, covariance, maximum.converged)
    return Estimate(
        parameters, values, covariance, maximum.value, len(point), maximum.converged,
        efficiency(design, posterior, point[-1], scale), posterior.residuals * scale,
        notices + range_notice({"rho": matrix.bounds}),
        [one_sided_test("no inefficiency", maximum.value - gaussian, 1 + decays)],
    )  # fmt: skip


def profile_full(
    design: Design, nested: NestedModel, mode: Mode, name: str, grid: Array, progress: Progress
) -> Array:
    search = _Search(design, nested, name, mode, silent)

    def run(start: Array, lower: Array, upper: Array) -> Maximum | None:
        return maximise_quasi_newton(search.objective, [start], lower, upper)

    return profile(run, search.centred_maximum().point, search.lower, search.upper, -1, grid, progress)


class _Search:
    """Climbs from Battese and Coelli's maximum, moved to the best of several ρ."""

    def __init__(
        self, design: Design, nested: NestedModel, name: str, plain: Mode, progress: Progress
    ) -> None:
        remedy = 'Its cost grows with the cube of that number: use family = "bayes", which scales.'
        limits.check(len(design.units), limits.FULL_LIKELIHOOD_UNITS, "Units for the full likelihood", remedy)
        problem, matrix = nested.problem, design.weights[name].filter
        age = problem.z[:, 1] if problem.z.shape[1] > 1 else None
        self.likelihood = FullLikelihood(design, problem.regression, matrix, age)
        self._progress, self._evaluations = progress, 0
        slopes, (low, high) = self.likelihood.n_slopes, inside(matrix.bounds)
        # Next to no inefficiency at ρ = 0 is a flat spot, so a fresh start takes its place.
        point = plain.point if plain.point[problem.kappa] > -3 else fresh_start(problem)
        log_sigmas = point[problem.log_sigma] + np.array([0, point[problem.kappa]])
        base = np.concatenate([point[:slopes], log_sigmas, point[problem.kappa + 1 : problem.tau], [0.0]])
        base[:slopes] -= (_uncentred(self.likelihood, base)[0] - base)[:slopes]
        self.starts = [np.append(base[:-1], share * high) for share in (0.0, 0.4, 0.75)]
        self.lower, self.upper = np.full(len(base), -np.inf), np.full(len(base), np.inf)
        self.lower[-1], self.upper[-1] = low, high * 0.999
        self.lower[slopes : slopes + 2] = -9.0

    def objective(self, point: Array) -> tuple[float, Array]:
        self._evaluations += 1
        self._progress(self._evaluations / (self._evaluations + 20), "Fitting the full likelihood")
        full, jacobian = _uncentred(self.likelihood, point)
        posterior = self.likelihood.posterior(full)
        if not posterior.converged:
            return -np.inf, np.full(len(point), np.nan)
        return posterior.loglik, self.likelihood.gradient(full, posterior) @ jacobian

    def centred_maximum(self) -> Maximum:
        best = maximise_quasi_newton(self.objective, self.starts, self.lower, self.upper)
        if best is None:
            raise InputError('The full likelihood cannot be computed for these data. Use family = "bayes".')
        return best

    def maximum(self) -> Maximum:
        best = self.centred_maximum()
        point, jacobian = _uncentred(self.likelihood, best.point)
        inverse = np.linalg.inv(jacobian)
        return replace(best, point=point, hessian=inverse.T @ best.hessian @ inverse)


def _uncentred(likelihood: FullLikelihood, point: Array) -> tuple[Array, Array]:
    """The search moves the frontier net of mean inefficiency, which would tie it to ρ and σ_u
    along a curve.
    """
    design, slopes, matrix = likelihood.design, likelihood.n_slopes, likelihood.matrix
    solver = matrix.solver(point[-1])
    total = solver.solve(np.ones((matrix.size, 1)))
    by_rho = solver.solve(matrix.operator @ total)
    size = design.sign * np.sqrt(2 / np.pi) * np.exp(point[slopes + 1]) * np.ones(design.n_obs)
    if likelihood.age is not None:
        size *= np.exp(point[-2] * likelihood.age)
    mean_u = size * total[design.unit, 0]
    changes = [
        mean_u,
        *([] if likelihood.age is None else [mean_u * likelihood.age]),
        size * by_rho[design.unit, 0],
    ]
    shifts = np.array(changes) @ likelihood.regression.columns / design.n_obs
    full, jacobian = point.copy(), np.eye(len(point))
    full[:slopes] += shifts[0]
    jacobian[:slopes, slopes + 1 :] = shifts.T
    return full, jacobian


def efficiency(design: Design, posterior: Posterior, rho: float, scale: float) -> dict[str, Array]:
    """Each u_i is taken as a truncated normal with its posterior mean and variance, as it is at ρ = 0.

    Its floor is what the neighbours almost surely add: their mean less two standard deviations.
    """
    multiplier, factor, diagonal = posterior.multiplier, u_factor(posterior), np.diag(posterior.multiplier)
    mean, own = multiplier @ posterior.mean, diagonal * posterior.mean
    others = factor - diagonal[:, None] * posterior.root.T
    floor = mean - own - 2 * np.linalg.norm(others, axis=1)
    u = Truncated.matching(
        mean, np.einsum("ij,ij->i", factor, factor), np.maximum(floor, 0) if rho >= 0 else floor
    )
    size = scale * posterior.decay
    parts = {
        "u_own": own,
        "u_received": mean - own,
        "u_passed": (multiplier.sum(axis=0) - diagonal) * posterior.mean,
    }
    return efficiency_columns(u.scaled(design.unit, size), "te_bc") | {
        key: size * part[design.unit] for key, part in parts.items()
    }
