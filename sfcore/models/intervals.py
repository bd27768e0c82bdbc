"""Intervals for inefficiency that carry the doubt about the parameters.

Parameters are drawn from their estimated normal distribution, on an unbounded scale, and u from its
posterior under each. Where that is costly, the panel is large and the doubt small,
so the delta method serves.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from sfcore.numerics.mixture import Mixture
from sfcore.numerics.orthant import Unsettled
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

DRAWS = 256
SIMULATED_ROWS = 2_500  # beyond this, the draws would take longer than the fit


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """A maximum on the scale of its search. `covariance` is NaN for what is held fixed."""

    point: Array
    covariance: Array
    limits: tuple[Array, Array]
    inefficiency: Callable[[Array], Truncated | Mixture]
    costly: bool

    def interval(self, level: float) -> tuple[Array, Array]:
        root = self._root()
        with np.errstate(all="ignore"):
            return self._linearised(root, level) if self.costly else self._simulated(root, level)

    def _root(self) -> Array:
        """Rows that are independent one-deviation moves of the parameters."""
        known = np.flatnonzero(np.diag(self.covariance) > 0)
        covariance = self.covariance[np.ix_(known, known)]
        deviations = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
        root = np.zeros((len(known), len(self.point)))
        root[:, known] = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * deviations
        return root

    def _moved(self, move: Array) -> Truncated | Mixture:
        """A parameter with two limits moves on the logit scale between them."""
        lower, upper = self.limits
        point = np.clip(self.point + move, lower, upper)
        bounded = np.isfinite(upper - lower) & (move != 0)
        low, span = lower[bounded], (upper - lower)[bounded]
        share = (self.point[bounded] - low) / span
        point[bounded] = low + span * special.expit(
            special.logit(share) + move[bounded] / (span * share * (1 - share))
        )
        return self.inefficiency(point)

    def _simulated(self, root: Array, level: float) -> tuple[Array, Array]:
        """Each draw of u is at its own quantile, so without doubt this gives the conditional interval."""
        rng = np.random.default_rng(0)
        shares = rng.permutation((np.arange(DRAWS) + 0.5) / DRAWS)
        normal = np.column_stack(
            [special.ndtri(shares), np.ones(DRAWS), rng.standard_normal((DRAWS, len(root)))]
        )
        if normal.shape[1] < DRAWS:  # make the draws' means and covariances exact
            normal = np.linalg.qr(normal)[0] * np.sqrt(DRAWS)
        u = []
        for move, share in zip(normal[:, 2:] @ root, shares, strict=True):
            with suppress(Unsettled):  # only a draw far out in the tails fails
                u.append(self._moved(move).quantile(share))
        u = [each for each in u if np.isfinite(each).all()]
        if len(u) < DRAWS / 2:
            return self._linearised(root, level)
        low, high = np.quantile(u, [(1 - level) / 2, (1 + level) / 2], axis=0, method="hazen")
        return low, high

    def _linearised(self, root: Array, level: float) -> tuple[Array, Array]:
        """Var(u) = Var(u | θ) + Var(E[u | θ]), with u taken as a truncated normal."""
        centre = self.inefficiency(self.point)
        mean, step = centre.mean, 0.1
        # Made triangular, few moves change the last parameters, which are the costly ones.
        root = np.flip(np.linalg.qr(root[:, ::-1])[1])
        variance = centre.variance + sum(
            ((self._moved(step * move).mean - mean) / step) ** 2 for move in root
        )
        # The mean can be negative where τ or ρ is.
        way = np.where(mean < 0, -1.0, 1.0)
        return Truncated.matching(way * mean, variance).scaled(np.arange(len(mean)), way).interval(level)
