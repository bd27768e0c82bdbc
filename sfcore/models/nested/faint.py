"""The search for a large panel that shows little or no inefficiency.

Its maxima are then those of the noise: many, low and far apart. A grid finds them more surely than scattered
starts do, and much sooner.
"""

import numpy as np

from sfcore.models.distributions import HALF_NORMAL
from sfcore.models.estimate import NO_GAIN
from sfcore.models.nested.climbing import Mode, climb, gaussian_limit, ranked, with_mirror
from sfcore.models.nested.grid import Peak, peaks
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Problem
from sfcore.numerics.threads import in_threads
from sfcore.types import Progress

_FAINT = 15.0  # the most that it gains in log-likelihood over σ_u = 0
_NEAR = 0.3  # a peak of the grid this near the highest may lead higher
_FEWEST_PEAKS = 3


def search_faint(likelihood: Likelihood, modes: list[Mode], progress: Progress) -> list[Mode]:
    """`modes` are from a first climb. The answer is empty if the grid does not apply."""
    problem, spec = likelihood.problem, likelihood.spec
    if not (modes and _has_grid(problem)):
        return []
    without, limit = gaussian_limit(problem, spec, modes[0].point)
    if modes[0].value > limit.value + _FAINT:
        return []
    limits = with_mirror(without, [limit], progress)
    rivals = [each.maximum for each in limits if each.value > limits[0].value - _FAINT]
    if not all(np.isfinite(each.covariance()).all() for each in rivals):
        return []
    known = [each for each in modes if each.maximum.converged]

    def climb_from(peak: Peak) -> list[Mode]:
        return climb(Likelihood(problem, spec), [peak.point], progress, known)

    found = peaks(likelihood, without, rivals)
    count = max(sum(each.value > found[0].value - _NEAR for each in found), _FEWEST_PEAKS)
    climbed = ranked([mode for each in in_threads(climb_from, found[:count]) for mode in each])
    best = with_mirror(likelihood, climbed, progress)
    return best if best and modes[0].value - NO_GAIN < best[0].value < limits[0].value + _FAINT else []


def _has_grid(problem: Problem) -> bool:
    """With a second determinant, the peaks at a large φ are too narrow for a grid."""
    plain = problem.distribution == HALF_NORMAL and problem.intercepts == "none" and not problem.d.shape[1]
    return plain and problem.draws_by_period and problem.z.shape[1] <= 1
