"""Climb one specification's likelihood from given points, and rank the maxima."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.distributions import TRUNCATED
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.starts import (
    fresh_start,
    mirrored,
)
from sfcore.numerics.optimise import REACH, STEPS, TOLERANCE, Evaluation, Maximum, maximise, profile
from sfcore.types import Array, Progress, silent

_MODES_KEPT = 3
_ROUGH = 1e-4  # in log-likelihood


@dataclass(frozen=True)
class Mode:
    point: Point
    maximum: Maximum

    @property
    def value(self) -> float:
        return self.maximum.value


def climb(
    likelihood: Likelihood,
    starts: Sequence[Point],
    progress: Progress = silent,
    known: Sequence[Mode] = (),
    reach: float = REACH,
    steps: int = STEPS,
) -> list[Mode]:
    """The distinct maxima that these starts lead to, with those already `known`, best first."""
    found = [each.maximum for each in known]
    impatient = likelihood.problem.distribution == TRUNCATED  # its ridges are long
    tolerance = _ROUGH if likelihood.problem.rough else TOLERANCE
    for number, start in enumerate(starts):

        def objective(free: Array, share: float = number / len(starts)) -> Evaluation:
            progress(share, f"Fitting {likelihood.spec.name}")
            return likelihood(free)

        free = likelihood.free_part(start)
        maximum = maximise(
            objective,
            free,
            *likelihood.limits_around(free),
            known=found,
            impatient=impatient,
            reach=reach,
            iterations=steps,
            tolerance=tolerance,
        )
        if maximum and not any(maximum is other for other in found):
            found.append(maximum)
    likelihood.forget()
    modes = ranked([Mode(likelihood.point(each.point), each) for each in found])
    return modes if impatient else modes[:_MODES_KEPT]


def ranked(modes: list[Mode]) -> list[Mode]:
    """Best first, and each once."""
    modes = sorted(modes, key=lambda each: (-round(each.value, 7), not each.maximum.converged))
    return [
        each for index, each in enumerate(modes) if not index or modes[index - 1].value - each.value > 1e-5
    ]


def with_mirror(likelihood: Likelihood, modes: list[Mode], progress: Progress) -> list[Mode]:
    return modes and climb(likelihood, mirrored(likelihood, modes[0].point), progress, modes)


def gaussian_limit(problem: Problem, spec: Specification, near: Point) -> tuple[Likelihood, Mode]:
    """The maximum with σ_u = 0."""
    likelihood = Likelihood(problem, replace(spec, u=False, tied=False), inefficient=False)
    slopes = near.slopes.copy()
    slopes[: problem.n_own] = 0  # least squares, as y is cleared of these terms
    start = replace(near, slopes=slopes)
    residuals = likelihood.terms.residuals(start)
    log_sigma_v = np.log(
        (residuals if problem.intercepts == "none" else problem.design.within(residuals)).std()
    )
    start = replace(
        start, log_sigma_v=log_sigma_v, log_effect=near.log_effect + near.log_sigma_v - log_sigma_v
    )
    return likelihood, climb(likelihood, [start])[0]


def largest_plausible(without: Likelihood, limit: Mode, drop: float) -> tuple[Likelihood, Point]:
    """Where σ_u = 0 is the maximum: the point with the largest σ_u whose profile is within `drop` of it."""
    problem, likelihood = without.problem, Likelihood(without.problem, without.spec)
    held = np.isin(likelihood.free, np.hstack([problem.at.log_ratio, problem.at.phi, problem.at.mu]))
    low, high, point = -7.0, 3.0, limit.point
    for _ in range(7):
        middle = (low + high) / 2
        shrunk = replace(
            limit.point, log_sigma_v=limit.point.log_sigma_v - np.log1p(0.36 * np.exp(2 * middle)) / 2
        )
        start = likelihood.free_part(fresh_start(problem, shrunk, ratio=np.exp(middle)))
        lower, upper = (np.where(held, start, each) for each in likelihood.limits_around(start))
        found = maximise(likelihood, start, lower, upper, tolerance=1e-3)
        if found and found.value > limit.value - drop:
            low, point = middle, likelihood.point(found.point)
        else:
            high = middle
    likelihood.forget()
    return likelihood, point if low > -7 else replace(point, log_ratio=low)


def profile_mode(likelihood: Likelihood, best: Mode, position: int, grid: Array, progress: Progress) -> Array:
    """The highest log-likelihood with one entry of the point held at each value of `grid`."""
    held = int(likelihood.embedding[position].argmax())
    spare = likelihood.free_part(fresh_start(likelihood.problem, best.point, 0.5))

    def run(start: Array, low: Array, high: Array) -> Maximum | None:
        found = [maximise(likelihood, each, low, high) for each in (start, spare)]
        return max(filter(None, found), key=lambda each: each.value, default=None)

    centre = likelihood.free_part(best.point)
    return profile(run, centre, *likelihood.limits_around(centre), held, grid, progress)
