"""Points from which to climb."""

from dataclasses import replace

import numpy as np

from sfcore.design.specification import Specification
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
    expected_u = size * np.sqrt(2 / np.pi) * np.exp(log_ratio + base.log_sigma_v)
    slopes, own = base.slopes.copy(), slice(problem.n_own)
    slopes[own] = problem.sign * expected_u @ regression.x[:, own] / problem.n_obs
    return replace(base, slopes=slopes, log_ratio=log_ratio, phi=phi, tau=0.0)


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


def quick_starts(problem: Problem) -> list[Point]:
    tilts = (0.5, -0.5) if problem.z.shape[1] else (0.0,)
    return [fresh_start(problem, None, tilt) for tilt in tilts]
