"""The limits of a nested model, in which a variance is 0 or a truncated normal is exponential.

One that fits as well as the maximum is reported.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfcore.models.distributions import EXPONENTIAL
from sfcore.models.estimate import NO_GAIN
from sfcore.models.nested.climbing import Mode, climb, gaussian_limit
from sfcore.models.nested.forms import as_exponential
from sfcore.models.nested.likelihood import Likelihood


@dataclass(frozen=True)
class Reported:
    """The maximum that is reported, which is a limit of the model wherever that fits as well."""

    likelihood: Likelihood
    mode: Mode
    gain: float = np.nan  # in log-likelihood over σ_u = 0
    persistent_gain: float = np.nan  # over σ_η = 0


def simplest(likelihood: Likelihood, best: Mode) -> Reported:
    found = _as_exponential(Reported(likelihood, best))
    return _without_needless_inefficiency(_without_needless_intercepts(found))


def _as_exponential(found: Reported) -> Reported:
    """The limit μ → −∞. With determinants of μ it is no model of ours, and the maximum stays on its bound."""
    problem, spec, point = found.likelihood.problem, found.likelihood.spec, found.mode.point
    if problem.m.shape[1] != 1 or point.mu[0] >= 0:
        return found
    likelihood = Likelihood(replace(problem, distribution=EXPONENTIAL), spec)
    for mode in climb(likelihood, [as_exponential(point, problem, spec)]):
        if found.mode.value - mode.value < NO_GAIN:
            return replace(found, likelihood=likelihood, mode=mode)
    return found


def _without_needless_intercepts(found: Reported) -> Reported:
    """Persistent intercepts tend to random ones as σ_η → 0, and those to none as σ_κ → 0."""

    def simpler(kind: str) -> tuple[Likelihood, Mode]:
        likelihood = Likelihood(replace(found.likelihood.problem, intercepts=kind), found.likelihood.spec)
        return likelihood, climb(likelihood, [found.mode.point])[0]

    if found.likelihood.problem.intercepts == "persistent":
        likelihood, mode = simpler("random")
        found = replace(found, persistent_gain=found.mode.value - mode.value)
        if found.persistent_gain < 100 * NO_GAIN:
            found = replace(found, likelihood=likelihood, mode=mode, persistent_gain=0.0)
    if len(found.likelihood.problem.in_intercepts) and found.mode.point.log_effect < -3:
        likelihood, mode = simpler("none")
        if found.mode.value - mode.value < NO_GAIN:
            found = replace(found, likelihood=likelihood, mode=mode)
    return found


def _without_needless_inefficiency(found: Reported) -> Reported:
    without, limit = gaussian_limit(found.likelihood.problem, found.likelihood.spec, found.mode.point)
    found = replace(found, gain=found.mode.value - limit.value)
    return replace(found, likelihood=without, mode=limit) if found.gain < NO_GAIN else found
