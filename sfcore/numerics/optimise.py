"""Newton's method in a trust region, inside a box.

scipy has no bounded method that uses an exact Hessian at this little overhead, and the nested fits need
hundreds of short runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfcore.types import Array, Progress

# The value at a point, and a function for the gradient and Hessian there, which rejected steps never call.
Evaluation = tuple[float, Callable[[], tuple[Array, Array]]]
Objective = Callable[[Array], Evaluation]
TOLERANCE = 1e-11  # on the gain in log-likelihood that one more step promises
REACH = 0.05  # in squared standard errors: a run this near a maximum is about to reach it
STEPS = 150
_PATIENCE = 8  # steps


@dataclass(frozen=True)
class Maximum:
    point: Array
    value: float
    hessian: Array
    converged: bool
    at_bound: Array

    def covariance(self) -> Array:
        """The inverse information. It is NaN for parameters on a bound or along a flat direction."""
        size = len(self.point)
        covariance = np.full((size, size), np.nan)
        free = np.flatnonzero(~self.at_bound & (np.diag(self.hessian) < 0))
        information = -self.hessian[np.ix_(free, free)]
        scale = np.sqrt(np.diag(information))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        curved = values > 1e-11
        known = np.abs(vectors[:, ~curved]).max(axis=1, initial=0) < 1e-4
        inverse = (vectors[:, curved] / values[curved]) @ vectors[:, curved].T / np.outer(scale, scale)
        covariance[np.ix_(free[known], free[known])] = inverse[np.ix_(known, known)]
        return covariance


def transform_covariance(jacobian: Array, covariance: Array) -> Array:
    """J V J', unknown only for what has no known parameter as its own.

    `jacobian` is square: row i is the reported form of parameter i.
    """
    result = jacobian @ np.nan_to_num(covariance) @ jacobian.T
    unknown = np.isnan(np.diag(covariance)) | (np.diag(result) < 0)  # rounding, along a flat direction
    result[unknown, :] = result[:, unknown] = np.nan
    return result


def _step(gradient: Array, values: Array, vectors: Array, radius: float) -> Array:
    """Maximise the quadratic model within `radius`; `values` and `vectors` decompose minus the Hessian."""
    along = vectors.T @ gradient
    damping = max(0.0, -values[0] * 1.01) + 1e-13
    for _ in range(40):
        step = along / (values + damping)
        length = float(np.sqrt(step @ step))
        if length <= 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (values + damping)).sum()
    return vectors @ step


def _is_hopeless(history: list[float], known: Sequence[Maximum]) -> bool:
    if len(history) <= _PATIENCE or not known:
        return False
    return 20 * (history[-1] - history[-1 - _PATIENCE]) < max(each.value for each in known) - history[-1]


def maximise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    *,
    known: Sequence[Maximum] = (),
    iterations: int = STEPS,
    tolerance: float = TOLERANCE,
    impatient: bool = False,
    reach: float = REACH,
) -> Maximum | None:
    """Climb from `start`. A run that comes within `reach` of one of the `known` maxima returns that one.

    An `impatient` run gives up once it crawls too slowly ever to pass them.
    """
    history: list[float] = []
    point = np.clip(start, lower, upper)
    with np.errstate(all="ignore"):
        value, derivatives = objective(point)
        if not np.isfinite(value):
            return None
        gradient, hessian = derivatives()
        radius, converged = 0.5, False
        for _ in range(iterations):
            if not np.isfinite(hessian).all():
                return None
            history.append(value)
            if impatient and _is_hopeless(history, known):
                return None
            free = ~(((point <= lower) & (gradient <= 0)) | ((point >= upper) & (gradient >= 0)))
            if not free.any():
                converged = True
                break
            values, vectors = np.linalg.eigh(-hessian if free.all() else -hessian[np.ix_(free, free)])
            promised = 0.5 * ((vectors.T @ gradient[free]) ** 2 / np.maximum(np.abs(values), 1e-9)).sum()
            if promised < tolerance:
                converged = True
                break
            # Likelihoods plunge near their bounds, so one step goes only part of the way to a distant one.
            floor = np.where(point - lower > 0.02, 0.3 * point + 0.7 * lower, lower)
            ceiling = np.where(upper - point > 0.02, 0.3 * point + 0.7 * upper, upper)
            while True:
                trial = point.copy()
                trial[free] += _step(gradient[free], values, vectors, radius)
                trial = np.clip(trial, floor, ceiling)
                move = trial - point
                expected = gradient @ move + 0.5 * move @ hessian @ move
                for other in known:
                    gap = trial - other.point
                    close = -gap @ other.hessian @ gap < reach and np.abs(gap).max() < 0.1
                    if close and other.converged and value <= other.value:
                        return other
                trial_value, derivatives = objective(trial)
                noise = 4e-15 * (abs(value) + np.abs(values).max())
                gain = trial_value - value if np.isfinite(trial_value) else -np.inf
                length = float(np.sqrt(move @ move))
                if gain > 0 or (0 < expected < noise and gain > -noise):
                    break
                radius = min(radius, max(length, radius / 16)) / 4
                if radius < 1e-11:
                    return Maximum(
                        point, value, hessian, bool(promised < 1e-5), (point <= lower) | (point >= upper)
                    )
            if gain > 0.6 * expected:
                radius = max(radius, 2.5 * length)
            elif gain < 0.2 * expected:
                radius = max(length / 2, 1e-6)
            point, value = trial, trial_value
            gradient, hessian = derivatives()
    return Maximum(point, float(value), hessian, converged, (point <= lower) | (point >= upper))


def maximise_quasi_newton(
    objective: Callable[[Array], tuple[float, Array]], starts: Sequence[Array], lower: Array, upper: Array
) -> Maximum | None:
    """For a costly objective that gives its value and gradient: climb from the best of `starts`.

    The Hessian starts as differences of the gradient and follows by BFGS updates. The one returned is
    differenced afresh at the maximum.
    """

    def differenced(point: Array, gradient: Array | None) -> Array:
        steps = np.where(point + 1e-4 < upper, 1e-4, -1e-4)
        ahead = np.array([objective(point + step)[1] for step in np.diag(steps)])
        if gradient is None and ((point - 1e-4 > lower) & (point + 1e-4 < upper)).all():
            behind = np.array([objective(point - step)[1] for step in np.diag(steps)])
            rows = (ahead - behind) / (2 * steps[:, None])
        else:
            rows = (ahead - (objective(point)[1] if gradient is None else gradient)) / steps[:, None]
        return (rows + rows.T) / 2

    last: tuple[Array, Array, Array] | None = None

    def with_hessian(point: Array) -> Evaluation:
        value, gradient = objective(point)

        def derivatives() -> tuple[Array, Array]:
            nonlocal last
            if last is None:
                values, vectors = np.linalg.eigh(np.nan_to_num(differenced(point, gradient)))
                hessian = -(vectors * np.maximum(np.abs(values), 1e-2)) @ vectors.T
            else:
                move, change, hessian = point - last[0], gradient - last[1], last[2]
                pushed = hessian @ move
                if move @ change > 0.2 * move @ pushed:  # Powell's damping keeps the curvature negative
                    share = 0.8 * (move @ pushed) / (move @ pushed - move @ change)
                    change = share * change + (1 - share) * pushed
                hessian = (
                    hessian
                    - np.outer(pushed, pushed) / (move @ pushed)
                    + np.outer(change, change) / (move @ change)
                )
            last = point, gradient, hessian
            return gradient, hessian

        return value, derivatives

    with np.errstate(all="ignore"):
        start = max(starts, key=lambda each: objective(each)[0])
        best = maximise(with_hessian, start, lower, upper, tolerance=1e-9)
        return best and replace(best, hessian=np.nan_to_num(differenced(best.point, None)))


def profile(
    run: Callable[[Array, Array, Array], Maximum | None],
    best: Array,
    lower: Array,
    upper: Array,
    held: int,
    grid: Array,
    progress: Progress,
) -> Array:
    """The maximum with entry `held` fixed at each value of `grid`.

    Each run starts from its neighbour's end.
    """
    values = np.full(len(grid), np.nan)
    lower, upper = lower.copy(), upper.copy()
    starts = {True: best, False: best}
    for done, position in enumerate(np.argsort(np.abs(grid - best[held]))):
        progress(done / len(grid), "Profiling the likelihood")
        lower[held] = upper[held] = grid[position]
        side = bool(grid[position] > best[held])
        if found := run(np.clip(starts[side], lower, upper), lower, upper):
            values[position], starts[side] = found.value, found.point
    return values
