"""Find each specification's maximum, starting from those of the specifications nested in it.

A specification's search has the same starts whether it is asked for or met on the way to a larger one, so
no model scores below one nested in it. Those on the way to a truncated normal are climbed less finely.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.distributions import TRUNCATED
from sfcore.models.nested.climbing import Mode, climb, with_mirror
from sfcore.models.nested.edges import Limit, limit_reached
from sfcore.models.nested.faint import search_faint
from sfcore.models.nested.forms import Form, carried, form_of, simpler_forms
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.starts import (
    other_means,
    other_taus,
    other_tilts,
    quick_starts,
)
from sfcore.numerics.threads import THREADED_ROWS, in_threads
from sfcore.types import Progress, silent, stage

_SMALL_ROWS, MEDIUM_ROWS = 2_500, 8_000
RIVAL = 3.0  # in log-likelihood: another maximum this close is nearly as high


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


Found = dict[Specification, list[Mode]]
Searched = dict[Form, Found]


def search_thoroughly(problem: Problem, spec: Specification, progress: Progress = silent) -> list[Mode]:
    return _search_all(problem, spec, {}, progress)[spec]


def _search_all(problem: Problem, top: Specification, searched: Searched, progress: Progress) -> Found:
    levels = nested_levels(top, problem.can_tie)
    before = 0.6 if simpler_forms(problem) else 0.0
    simpler = simpler_starts(problem, top, stage(progress, 0, before), searched)
    found: Found = {}

    def one(each: Specification) -> list[Mode]:
        share = before + (1 - before) * len(found) / sum(map(len, levels))
        # The ridges of a truncated normal are long, and only the asked one need be followed to its end.
        passing = problem.distribution == TRUNCATED and each != top
        return search_one(
            replace(problem, rough=True) if passing else problem,
            each,
            found,
            simpler,
            stage(progress, share, share),
        )

    for level in levels:
        modes = in_threads(one, level) if problem.n_obs > THREADED_ROWS else map(one, level)
        found.update(zip(level, modes, strict=True))
    return found


def simpler_starts(
    problem: Problem, top: Specification, progress: Progress, searched: Searched
) -> dict[Specification, list[Point]]:
    """For each specification, its maxima under the distributions that this one nests."""
    starts: dict[Specification, list[Point]] = {}
    forms = simpler_forms(problem)
    for number, simpler in enumerate(forms):
        if form_of(simpler) not in searched:
            step = stage(progress, number / len(forms), (number + 1) / len(forms))
            searched[form_of(simpler)] = _search_all(simpler, top, searched, step)
        for spec, modes in searched[form_of(simpler)].items():
            for mode in modes[:1]:
                starts.setdefault(spec, []).extend(carried(mode.point, simpler, problem, spec))
    return starts


def search_quickly(problem: Problem, spec: Specification, progress: Progress = silent) -> list[Mode]:
    """Two starts from least squares, and no nested fits."""
    return climb(Likelihood(problem, spec), quick_starts(problem), progress)


def search_one(
    problem: Problem,
    spec: Specification,
    found: Mapping[Specification, list[Mode]],
    simpler: Mapping[Specification, list[Point]],
    progress: Progress = silent,
) -> list[Mode]:
    """`found` holds the modes of the specifications nested in this one. `simpler_starts` gives `simpler`.

    Small panels, where local maxima are common and starts are cheap, get every scattered start in every
    specification. Larger ones get them in fewer, and hand the maxima found there up to the rest.
    """
    likelihood = Likelihood(problem, spec)
    small, medium = problem.n_obs <= _SMALL_ROWS, problem.n_obs <= MEDIUM_ROWS
    inherited = [mode for below in spec.just_below(problem.can_tie) for mode in found[below]]
    inherited.sort(key=lambda mode: -mode.value)
    if problem.distribution == TRUNCATED:
        nested = [found[below][0] for below in spec.just_below(problem.can_tie) if found[below]]
        return _search_truncated(likelihood, nested, inherited, simpler.get(spec, []), progress)
    if not inherited:
        starts = other_tilts(problem, spec, None)
        modes = climb(likelihood, starts if medium else starts[:2], progress)
        return modes if medium else search_faint(likelihood, modes, progress) or modes
    best, *rivals = _unlike(inherited)
    starts = [_first_start(likelihood, best, found)]
    starts += [mode.point for mode in rivals if small or mode.value > best.value - 10]
    modes = climb(likelihood, starts, progress)
    if not medium and (faint := search_faint(likelihood, modes, progress)):
        return faint
    degenerate = best.point.log_ratio < -4 or not best.maximum.converged
    scattered = []
    if small or degenerate or (medium and spec.name in ("u", "yxuv")):
        scattered = other_tilts(problem, spec, best.point) + other_taus(problem, spec, best.point)
    elif spec.name == "yxuv":
        scattered = other_taus(problem, spec, best.point)[:1]
    return with_mirror(likelihood, climb(likelihood, scattered, progress, modes), progress)


def _search_truncated(
    likelihood: Likelihood,
    nested: list[Mode],
    inherited: list[Mode],
    simpler: list[Point],
    progress: Progress,
) -> list[Mode]:
    """The searches of its simpler forms have tried the scattered starts, so it needs few of its own."""
    problem = likelihood.problem

    def regular(point: Point) -> bool:
        return limit_reached(likelihood, point) is not Limit.NO_NOISE

    def score(point: Point) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(likelihood(likelihood.free_part(point))[0], nan=-np.inf))

    starts = sorted([*(mode.point for mode in _unlike(inherited)[:2]), *simpler], key=score, reverse=True)
    floor = max(map(score, filter(regular, [*(mode.point for mode in nested), *simpler])), default=-np.inf)
    few = problem.n_obs > _SMALL_ROWS
    starts += other_means(problem, likelihood.spec, starts[:1], few)
    # The way back from the exponential limit is long, so it is taken only if nothing else scores as high.
    far = [limit_reached(likelihood, each) is Limit.EXPONENTIAL for each in starts]
    modes = climb(likelihood, list(compress(starts, np.logical_not(far))), progress)
    unbeaten = [each for each in compress(starts, far) if not modes or score(each) > modes[0].value - RIVAL]
    modes = climb(likelihood, unbeaten, progress, modes)
    # Without noise the frontier can bend to a few extreme points, which alone gains a little.
    if modes and not regular(modes[0].point):
        for mode in modes[1:]:
            if (
                mode.maximum.converged
                and regular(mode.point)
                and mode.value >= max(floor, modes[0].value - RIVAL)
            ):
                return [mode, modes[0]]
    return modes


def _first_start(likelihood: Likelihood, best: Mode, found: Mapping[Specification, list[Mode]]) -> Point:
    """The best nested maximum or, if it scores higher, the sum of the steps that two letters took alone."""
    spec = likelihood.spec
    if len(spec.letters) < 2 or spec.tied:
        return best.point
    one, other = (replace(spec, **{letter: False}) for letter in spec.letters[-2:])
    neither = replace(one, **{spec.letters[-1]: False})
    if not (found[one] and found[other] and found[neither]):
        return best.point
    with_one, with_other, without = (found[each][0].point.vector() for each in (one, other, neither))
    guess = best.point.filled(np.clip(with_one + with_other - without, *likelihood.problem.limits))
    with np.errstate(all="ignore"):
        value, _ = likelihood(likelihood.free_part(guess))
    return guess if value > best.value else best.point


def _unlike(modes: Sequence[Mode]) -> list[Mode]:
    """The best of each cluster of modes with similar inefficiency parameters, where the maxima differ."""
    kept: list[Mode] = []
    for mode in modes:
        if all(np.abs(mode.point.of_inefficiency - each.point.of_inefficiency).max() > 0.5 for each in kept):
            kept.append(mode)
    return kept[:4]
