"""On a large panel, climb the asked specification alone, and skip those that it nests.

That is trusted where inefficiency is plain and scattered starts agree on one maximum, and where it is so
faint that a grid finds its maxima. A very large panel with a sharp maximum is searched on a compact part of
its map, and then polished.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sfcore.design.specification import Specification
from sfcore.models.distributions import TRUNCATED
from sfcore.models.nested.climbing import Mode, climb, ranked, with_mirror
from sfcore.models.nested.faint import search_faint
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.search import MEDIUM_ROWS
from sfcore.models.nested.starts import fresh_start, mirrored, other_taus, quick_starts
from sfcore.numerics.optimise import REACH, STEPS
from sfcore.numerics.threads import in_threads, together
from sfcore.types import Array, Progress, stage

_FEW_STEPS = 10
_PART_ROWS = 20_000
_PARTS = 16  # a smaller share of the map would leave too far to climb on the whole
_THREADED_ROWS = 12_000  # lower than elsewhere, for the sake of dense weights
_FEWEST_PART_UNITS = 1_000
_KEPT = 0.8  # the share of its weights that must lie within a part
_SHARP = 0.15  # the largest standard error, on the scale of the search
_PLAIN_EFFECT = 5.0  # in standard errors: a determinant that plainly matters
_CLEAR = 30.0  # in log-likelihood: a maximum this much lower is no rival


def search_directly(problem: Problem, spec: Specification, progress: Progress) -> tuple[list[Mode], bool]:
    """The modes, and whether they can be trusted.

    There are none for a small panel, where the nested fits are cheap and local maxima common.
    """
    by_unit = not (problem.draws_by_period or problem.own_draws)
    if problem.n_obs <= MEDIUM_ROWS or by_unit or problem.distribution == TRUNCATED:
        return [], False
    likelihood, size = Likelihood(problem, spec), len(problem.design.units)
    wanted = max(_PART_ROWS * size // problem.n_obs, _FEWEST_PART_UNITS, size // _PARTS)
    units = _compact_units(problem, wanted) if 2 * wanted < size else None
    if units is not None and (modes := _from_a_part(likelihood, units, progress)):
        return modes, _settled(modes)
    # Plain inefficiency is found in a few steps, so a longer climb waits for the grid's answer.
    modes = _first(likelihood, stage(progress, 0, 0.3), _FEW_STEPS)
    if not _is_plain(likelihood, modes) and (
        faint := search_faint(likelihood, modes, stage(progress, 0.3, 1))
    ):
        return faint, True
    if modes and not modes[0].maximum.converged:
        modes = climb(likelihood, [modes[0].point], stage(progress, 0.3, 0.3))
    modes = _scattered(likelihood, modes, stage(progress, 0.3, 1)) if _is_plain(likelihood, modes) else []
    return modes, _settled(modes)


def _from_a_part(whole: Likelihood, units: Array, progress: Progress) -> list[Mode]:
    """No modes unless the maximum is sharp on both."""
    part = Likelihood(whole.problem.part(units), whole.spec)
    used = (whole.problem.w_y if whole.spec.y else None, whole.terms.w_u, whole.terms.w_v)
    matrices = [matrix for each in filter(None, used) for matrix in each.filters]

    def on_the_part() -> list[Mode]:
        for matrix in matrices:
            matrix.analyse()
        first = _first(part, stage(progress, 0, 0.1))
        return _scattered(part, first, stage(progress, 0.1, 0.3)) if _is_sharp(part, first) else []

    # The whole map's eigenvalues take as long as all of that.
    rough, _ = together([on_the_part, lambda: [matrix.bounds for matrix in matrices]])
    if not _settled(rough):
        return []
    modes = climb(whole, [_carried(rough[0].point, part, whole)], stage(progress, 0.3, 0.8))
    # A part may have one maximum in ρ and γ where the whole has two.
    return with_mirror(whole, modes, stage(progress, 0.8, 1)) if _is_sharp(whole, modes) else []


def _settled(modes: list[Mode]) -> bool:
    """Whether the best maximum has no rival, but for its own mirror image."""
    if not modes or not modes[0].maximum.converged:
        return False
    best = modes[0]
    return all(each.value < best.value - _CLEAR or _mirrors(each.point, best.point) for each in modes[1:])


def _mirrors(one: Point, other: Point) -> bool:
    exchanged = (one.rho - one.gamma) * (other.rho - other.gamma) < 0
    return exchanged and bool((np.abs(one.phi - other.phi) < _SHARP).all())


def _first(likelihood: Likelihood, progress: Progress, steps: int = STEPS) -> list[Mode]:
    return climb(likelihood, quick_starts(likelihood.problem)[:1], progress, steps=steps)


def _scattered(likelihood: Likelihood, first: list[Mode], progress: Progress) -> list[Mode]:
    problem, spec, best = likelihood.problem, likelihood.spec, first[0].point
    sharp, taus = _is_sharp(likelihood, first), other_taus(problem, spec, best)
    starts = [fresh_start(problem, best, -0.5, 2.0), *(taus[:1] if sharp else taus)]
    # Mirror images may lie close together, so only that run must come all the way.
    runs = [(each, REACH) for each in mirrored(likelihood, best)]
    likelihood.forget()
    runs += [(each, np.inf if sharp else 1.0) for each in starts]

    def run(which: tuple[Point, float]) -> list[Mode]:
        return climb(Likelihood(problem, spec), [which[0]], progress, first, reach=which[1])

    found = in_threads(run, runs) if problem.n_obs > _THREADED_ROWS else map(run, runs)
    return ranked([mode for modes in found for mode in modes])


def _errors(likelihood: Likelihood, mode: Mode) -> Point:
    errors = np.zeros(len(likelihood.embedding))
    errors[likelihood.free] = np.sqrt(np.diag(mode.maximum.covariance()))
    return mode.point.filled(errors)


def _is_plain(likelihood: Likelihood, modes: list[Mode]) -> bool:
    """Whether the data show inefficiency, and how it differs between units, beyond doubt."""
    if not _settled(modes):
        return False
    errors, phi = _errors(likelihood, modes[0]), modes[0].point.phi
    if not (np.isfinite(errors.vector()).all() and (errors.phi < _SHARP).all()):
        return False
    if likelihood.problem.own_draws:
        return errors.log_ratio < _SHARP
    # Without a determinant that matters, τ only rescales u.
    return errors.log_ratio < 1 and bool(not len(phi) or (np.abs(phi) > _PLAIN_EFFECT * errors.phi).any())


def _is_sharp(likelihood: Likelihood, modes: list[Mode]) -> bool:
    if not _is_plain(likelihood, modes):
        return False
    errors = _errors(likelihood, modes[0])
    return max(errors.rho, errors.gamma, errors.tau) < _SHARP


def _compact_units(problem: Problem, wanted: int) -> Array | None:
    """The first units of a breadth-first order, unless too many of their neighbours are left out."""
    design = problem.design
    size = len(design.units)
    links = sum((each.raw for each in design.weights.values()), sparse.csr_array((size, size)))
    if not links.nnz:
        return np.linspace(0, size - 1, wanted).astype(int)
    order = csgraph.reverse_cuthill_mckee(sparse.csr_array(links + links.T), symmetric_mode=True)
    units = np.sort(order[-wanted:])
    for each in design.weights.values():
        if not each.raw[units][:, units].sum() > _KEPT * each.raw[units].sum():
            return None
    return units


def _carried(point: Point, part: Likelihood, whole: Likelihood) -> Point:
    """The bounds of τ, and so the damping, are not quite the same on a part."""
    inside = point.filled(np.clip(point.vector(), *whole.problem.limits))
    return replace(inside, log_ratio=point.log_ratio + part.damping(point)[0] - whole.damping(inside)[0])
