"""Points from which to climb."""

from dataclasses import replace

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.location import location_at, stretch
from sfcore.models.nested.problem import Point, Problem


def fresh_start(problem: Problem, base: Point | None = None, tilt: float = 0.0, ratio: float = 1.0) -> Point:
    """A point with new inefficiency parameters, and the frontier moved to keep the residuals centred.

    `tilt` sets φ along the regression of the least-squares residuals on the determinants.
    """
    regression, z = problem.regression, problem.z
    base = base or _least_squares(problem, ratio)
    phi = np.zeros(z.shape[1])
    if tilt and z.shape[1]:
        direction = np.linalg.lstsq(z, -problem.sign * regression.y, rcond=None)[0]
        phi = tilt * direction / max((z @ direction).std(), 1e-12)
    size = np.exp(z @ phi)
    log_ratio = np.log(ratio / np.sqrt((size**2).mean()))
    return _centred(problem, replace(base, log_ratio=log_ratio, phi=phi, tau=0.0, mu=problem.origin.mu))


def _centred(problem: Problem, point: Point) -> Point:
    standard = location_at(problem, point, inefficient=True).standard.of_rows(problem.group)
    expected_u = np.exp(problem.z @ point.phi) * standard.mean * np.exp(point.log_ratio + point.log_sigma_v)
    slopes, own = point.slopes.copy(), slice(problem.n_own)
    slopes[own] = problem.sign * expected_u @ problem.regression.x[:, own] / problem.n_obs
    return replace(point, slopes=slopes)


def other_means(problem: Problem, spec: Specification, near: list[Point], few: bool) -> list[Point]:
    """Truncated normals whose μ follows the regression of the residuals on its determinants."""
    m = problem.m[:, 1:]
    slopes = np.linalg.lstsq(m, -problem.sign * problem.regression.y, rcond=None)[0]
    base = near[0] if near and spec.letters else None
    starts = []
    for ratio, level, tilt in ((1.0, 1.0, 1.0), (0.3, 0.0, 2.0), (2.0, -0.5, 4.0))[: 1 if few else 3]:
        start = fresh_start(problem, base, ratio=ratio)
        log_sigma_u = start.log_ratio + start.log_sigma_v
        mu = np.append(level, tilt * slopes) / np.exp(log_sigma_u) / stretch(problem, log_sigma_u)[0]
        starts.append(_centred(problem, replace(start, mu=mu)))
    return starts


def _least_squares(problem: Problem, ratio: float) -> Point:
    """The residuals have variance 1.

    Any intercepts take their share of it, and then a half-normal of this ratio.
    """
    design, y, origin = problem.design, problem.regression.y, problem.origin
    log_sigma_v = -0.5 * np.log1p(0.36 * ratio**2)
    if problem.intercepts == "none":
        return replace(origin, log_sigma_v=log_sigma_v)
    within = (design.within(y) ** 2).sum() / (problem.n_obs - len(design.units))
    log_sigma_v += np.log(max(within, 1e-8)) / 2
    between = max(1 - within, 0.05)
    return replace(
        origin, log_sigma_v=log_sigma_v, log_effect=np.log(between) / 2 - log_sigma_v, log_skew=0.5
    )


def other_tilts(problem: Problem, spec: Specification, best: Point | None) -> list[Point]:
    tilts = (0.5, -0.5, 1.5, -1.5) if problem.z.shape[1] else (0.0,)
    if not spec.letters:
        return [fresh_start(problem, None, tilt, ratio) for ratio in (0.5, 2.0) for tilt in tilts]
    return [fresh_start(problem, best, tilt) for tilt in tilts[:2]]


def other_taus(problem: Problem, spec: Specification, best: Point) -> list[Point]:
    if not spec.u or spec.tied or problem.w_u is None:
        return []
    low, high = problem.w_u.bounds
    negative = 0.9 * max(low, -2 * high)
    return [
        replace(best, tau=negative),
        replace(best, tau=0.8 * high),
        replace(fresh_start(problem, best, 0.5), tau=negative),
    ]


def mirrored(likelihood: Likelihood, best: Point) -> list[Point]:
    """Noise passes through ρ and γ in either order, so a second maximum may have them exchanged.

    τ makes up for the change in ρ, and the slopes take a Newton step of their own.
    """
    problem, spec = likelihood.problem, likelihood.spec
    if not (spec.y and spec.v):
        return []
    at, (lower, upper) = problem.at, (0.98 * each for each in problem.limits)
    tau = best.rho if spec.tied else best.tau + best.rho - best.gamma
    start = replace(best, rho=best.gamma, gamma=best.rho, tau=tau).vector()
    spatial = [at.rho, at.gamma, at.tau]
    start[spatial] = np.clip(start[spatial], lower[spatial], upper[spatial])
    if not spec.tied and not lower[at.tau] < best.tau < upper[at.tau]:
        start[at.tau] = best.tau  # so near its bound, it picks out one eigenvector
    start[at.log_ratio] += likelihood.damping(best)[0] - likelihood.damping(best.filled(start))[0]
    free, slopes = start[likelihood.free], np.isin(likelihood.free, at.slopes)
    with np.errstate(all="ignore"):
        gradient, hessian = likelihood(free)[1]()
    if not np.isfinite(hessian).all():
        return []
    free[slopes] -= np.linalg.lstsq(hessian[np.ix_(slopes, slopes)], gradient[slopes], rcond=None)[0]
    return [likelihood.point(free)]


def quick_starts(problem: Problem) -> list[Point]:
    tilts = (0.5, -0.5) if problem.z.shape[1] else (0.0,)
    return [fresh_start(problem, None, tilt) for tilt in tilts]
