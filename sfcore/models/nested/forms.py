"""The distributions that a truncated normal nests, and their maxima as points of it."""

from dataclasses import replace

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.distributions import EXPONENTIAL, HALF_NORMAL, TRUNCATED, Standard
from sfcore.models.nested.location import stretch
from sfcore.models.nested.problem import Point, Problem

Form = tuple[str, int, int]
_NEAR_EXPONENTIAL = -4.0  # a value of μ/σ from which the search can go either way
_NEGLIGIBLE = -4.0  # in log(σ/σ_v)


def form_of(problem: Problem) -> Form:
    return problem.distribution, problem.m.shape[1], problem.z.shape[1]


def simpler_forms(problem: Problem) -> list[Problem]:
    """Those just below this one. They nest the rest in turn."""
    if problem.distribution != TRUNCATED:
        return []
    if problem.m.shape[1] == 1:
        forms = [
            replace(problem, distribution=each, m=problem.m[:, :0]) for each in (EXPONENTIAL, HALF_NORMAL)
        ]
    else:
        forms = [replace(problem, m=problem.m[:, :1])]
    if problem.own_draws and problem.z.shape[1]:
        forms.append(replace(problem, z=problem.z[:, :0]))
    return [replace(each, rough=True) for each in forms]


def _log_sigma_u(point: Point, problem: Problem, spec: Specification) -> float:
    damping = problem.damping(point.tau)[0] if spec.u and problem.w_u else 0.0
    return point.log_ratio + damping + point.log_sigma_v


def carried(point: Point, simpler: Problem, problem: Problem, spec: Specification) -> list[Point]:
    """Starts for `problem` from a maximum of a simpler form. One of them scores as high as that."""
    mu, phi = (
        np.pad(part, (0, columns.shape[1] - len(part)))
        for part, columns in ((point.mu, problem.m), (point.phi, problem.z))
    )
    start, size = replace(point, mu=mu, phi=phi), _log_sigma_u(point, problem, spec)
    if not simpler.can_be_certain and point.log_ratio + (problem.z @ phi).max() < _NEGLIGIBLE:
        return []  # the model without inefficiency is compared with every maximum anyway
    if simpler.distribution == EXPONENTIAL:
        room = problem.limits[1][problem.at.log_ratio] - point.log_ratio
        farthest = min(-np.exp(min(room, 12.0)), _NEAR_EXPONENTIAL)
        return [_like_exponential(start, problem, size, k) for k in (farthest, _NEAR_EXPONENTIAL)]
    return [replace(start, mu=mu * stretch(simpler, size)[0] / stretch(problem, size)[0])]


def _like_exponential(point: Point, problem: Problem, log_mean: float, k: float) -> Point:
    """The truncated normal with this k and the exponential's mean. That is near σ²/|μ|, so φ may halve."""
    growth = -np.log(Standard(np.array([k])).mean[0])
    mu = np.array([k / stretch(problem, log_mean + growth)[0]])
    phi = point.phi / 2 if problem.own_draws else point.phi
    return replace(point, log_ratio=point.log_ratio + growth, mu=mu, phi=phi)


def as_exponential(point: Point, problem: Problem, spec: Specification) -> Point:
    """The way back, for a truncated normal without determinants of its mean."""
    k = point.mu * stretch(problem, _log_sigma_u(point, problem, spec))[0]
    phi = 2 * point.phi if problem.own_draws else point.phi
    return replace(point, log_ratio=point.log_ratio + np.log(Standard(k).mean[0]), phi=phi)
