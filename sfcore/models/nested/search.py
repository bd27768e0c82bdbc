"""Find each specification's maximum, starting from those of the specifications nested in it.

A specification's search is the same whether it is asked for or met on the way to a larger one, so
no model can score below one nested in it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Problem
from sfcore.numerics.optimise import Evaluation, Maximum, maximise, profile
from sfcore.types import Array, Progress, silent

THREADED_ROWS = 20_000  # below this, threads mostly wait for each other
_SMALL_ROWS, MEDIUM_ROWS = 2_500, 8_000
_MODES_KEPT = 3


@dataclass(frozen=True)
class Mode:
    point: Array  # in the layout of the Problem
    maximum: Maximum

    @property
    def value(self) -> float:
        return self.maximum.value


def nested_levels(top: Specification, can_tie: bool) -> list[list[Specification]]:
    """`top` and all that it nests, in groups that each need only the groups before them."""
    found, waiting = {top: None}, [top]
    while waiting:
        for below in waiting.pop().just_below(can_tie):
            if below not in found:
                found[below] = None
                waiting.append(below)
    sizes = {spec: len(spec.letters) - spec.tied for spec in found}
    return [[spec for spec in found if sizes[spec] == size] for size in sorted(set(sizes.values()))]


def climb(likelihood: Likelihood, starts: Sequence[Array], progress: Progress = silent) -> list[Mode]:
    """The distinct maxima that these starts lead to, best first."""
    lower, upper = (limit[likelihood.free] for limit in likelihood.problem.limits)
    found: list[Maximum] = []
    for number, start in enumerate(starts):

        def objective(free: Array, share: float = number / len(starts)) -> Evaluation:
            progress(share, f"Fitting {likelihood.spec.name}")
            return likelihood(free)

        maximum = maximise(objective, start[likelihood.free], lower, upper, known=found)
        if maximum and not any(maximum is other for other in found):
            found.append(maximum)
    found.sort(key=lambda each: (-round(each.value, 7), not each.converged))
    likelihood.forget()
    distinct = [
        each for index, each in enumerate(found) if not index or found[index - 1].value - each.value > 1e-5
    ]
    return [Mode(likelihood.embedding @ each.point, each) for each in distinct[:_MODES_KEPT]]


def fresh_start(problem: Problem, base: Array | None = None, tilt: float = 0.0, ratio: float = 1.0) -> Array:
    """A point with new inefficiency parameters, and the frontier moved to keep the residuals centred.

    `tilt` sets φ along the regression of the least-squares residuals on the determinants.
    """
    point = np.zeros(problem.tau + 1)
    regression = problem.regression
    if base is None:
        point[problem.log_sigma] = -0.5 * np.log1p(0.36 * ratio**2)
    else:
        point[: problem.kappa] = base[: problem.kappa]
    z = problem.z[:, 1:]
    if tilt and z.shape[1]:
        direction = np.linalg.lstsq(z, -problem.sign * regression.y, rcond=None)[0]
        point[problem.kappa + 1 : problem.tau] = tilt * direction / max((z @ direction).std(), 1e-12)
    size = np.exp(problem.z @ point[problem.kappa : problem.tau])
    point[problem.kappa] = np.log(ratio / np.sqrt((size**2).mean()))
    expected_u = size * np.sqrt(2 / np.pi) * np.exp(point[problem.kappa] + point[problem.log_sigma])
    own = slice(regression.n_lags_of_y, problem.n_own)
    point[own] = problem.sign * expected_u @ regression.columns[:, own] / len(size)
    return point


def _other_tilts(problem: Problem, spec: Specification, best: Array | None) -> list[Array]:
    tilts = (0.5, -0.5, 1.5, -1.5) if problem.z.shape[1] > 1 else (0.0,)
    if not spec.letters:
        return [fresh_start(problem, None, tilt, ratio=ratio) for ratio in (0.5, 2.0) for tilt in tilts]
    return [fresh_start(problem, best, tilt) for tilt in tilts[:2]]


def _other_taus(problem: Problem, spec: Specification, best: Array) -> list[Array]:
    if not spec.u or spec.tied or problem.w_u is None:
        return []
    low, high = problem.w_u.bounds
    negative = 0.9 * max(low, -2 * high)
    starts = ((best, negative), (best, 0.8 * high), (fresh_start(problem, best, 0.5), negative))
    return [np.append(point[:-1], tau) for point, tau in starts]


def _first_start(
    likelihood: Likelihood, inherited: Sequence[Mode], found: Mapping[Specification, list[Mode]]
) -> Array:
    """The best nested maximum or, if it scores higher, the sum of the steps that two letters each
    took alone.
    """
    spec, best = likelihood.spec, inherited[0]
    if len(spec.letters) < 2 or spec.tied:
        return best.point
    one, other = (replace(spec, **{letter: False}) for letter in spec.letters[-2:])
    neither = replace(one, **{spec.letters[-1]: False})
    if not (found[one] and found[other] and found[neither]):
        return best.point
    guess = np.clip(
        found[one][0].point + found[other][0].point - found[neither][0].point, *likelihood.problem.limits
    )
    with np.errstate(all="ignore"):
        return guess if likelihood(guess[likelihood.free])[0] > best.value else best.point


def search_one(
    problem: Problem,
    spec: Specification,
    found: Mapping[Specification, list[Mode]],
    progress: Progress = silent,
) -> list[Mode]:
    """`found` holds the modes of the specifications nested in this one.

    Small panels, where local maxima are common and starts are cheap, get every scattered start in every
    specification. Larger ones get them in fewer, and hand the maxima found there up to the rest.
    """
    likelihood, rows = Likelihood(problem, spec), len(problem.group)
    inherited = sorted(
        (mode for below in spec.just_below(problem.can_tie) for mode in found[below]),
        key=lambda mode: -mode.value,
    )
    if not inherited:
        return climb(
            likelihood, _other_tilts(problem, spec, None)[: None if rows <= MEDIUM_ROWS else 2], progress
        )
    best = inherited[0]
    rivals = _unlike(inherited, problem)[1:]
    starts = [_first_start(likelihood, inherited, found)]
    starts += [mode.point for mode in rivals if rows <= _SMALL_ROWS or mode.value > best.value - 10]
    degenerate = best.point[problem.kappa] < -4 or not best.maximum.converged
    if rows <= _SMALL_ROWS or degenerate or (rows <= MEDIUM_ROWS and spec.name in ("u", "yxuv")):
        starts += _other_tilts(problem, spec, best.point) + _other_taus(problem, spec, best.point)
    elif spec.name == "yxuv":
        starts += _other_taus(problem, spec, best.point)[:1]
    return climb(likelihood, starts, progress)


def _unlike(modes: Sequence[Mode], problem: Problem) -> list[Mode]:
    """The best of each cluster of modes with similar inefficiency parameters, where the maxima differ."""
    kept: list[Mode] = []
    for mode in modes:
        if all(np.abs(mode.point - other.point)[problem.kappa :].max() > 0.5 for other in kept):
            kept.append(mode)
    return kept[:4]


def search_quickly(problem: Problem, spec: Specification, progress: Progress = silent) -> list[Mode]:
    """Two starts from least squares, and no nested fits."""
    tilts = (0.5, -0.5) if problem.z.shape[1] > 1 else (0.0,)
    return climb(Likelihood(problem, spec), [fresh_start(problem, None, tilt) for tilt in tilts], progress)


def profile_mode(likelihood: Likelihood, best: Mode, index: int, grid: Array, progress: Progress) -> Array:
    """The highest log-likelihood with one entry of the point held at each value, walking out from
    the maximum.
    """
    held = int(likelihood.embedding[index].argmax())
    lower, upper = (limit[likelihood.free] for limit in likelihood.problem.limits)
    spare = fresh_start(likelihood.problem, best.point, 0.5)[likelihood.free]

    def run(start: Array, low: Array, high: Array) -> Maximum | None:
        found = [maximise(likelihood, each, low, high) for each in (start, spare)]
        return max(filter(None, found), key=lambda each: each.value, default=None)

    return profile(run, best.point[likelihood.free], lower, upper, held, grid, progress)
