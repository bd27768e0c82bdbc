"""The limits of a nested model, in which a variance is 0.

One that fits as well as the maximum is reported.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfcore.models.estimate import NO_GAIN
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.search import Mode, climb, gaussian_limit


@dataclass(frozen=True)
class Reported:
    """The maximum that is reported, which is a limit of the model wherever that fits as well."""

    likelihood: Likelihood
    mode: Mode
    gain: float = np.nan  # in log-likelihood over σ_u = 0
    persistent_gain: float = np.nan  # over σ_η = 0


def simplest(likelihood: Likelihood, best: Mode) -> Reported:
    return _without_needless_inefficiency(_without_needless_intercepts(Reported(likelihood, best)))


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
