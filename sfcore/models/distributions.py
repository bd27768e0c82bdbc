"""The standard draw u* of inefficiency, whose density on u > 0 is proportional to exp(k·u − q·u²/2).

half-normal: q = 1, k = 0      truncated normal: q = 1, k = μ/σ      exponential: q = 0, k = −1
"""

from dataclasses import dataclass

import numpy as np

from sfcore.numerics.lazy import lazy
from sfcore.numerics.truncated import Truncated, log_mass, moments
from sfcore.types import Array

HALF_NORMAL, TRUNCATED, EXPONENTIAL = "half-normal", "truncated-normal", "exponential"


@dataclass(frozen=True)
class Standard:
    """`k` has one entry for all draws, or one for each."""

    k: Array
    q: float = 1.0

    @lazy
    def log_total(self) -> Array:
        """Of the density's integral, over √(2π)."""
        return log_mass(self.k) if self.q else np.array([-np.log(2 * np.pi) / 2])

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return moments(self.k, self.log_total) if self.q else (np.ones(1), np.ones(1))

    @property
    def mean(self) -> Array:
        return self._moments[0]

    @property
    def variance(self) -> Array:
        return self._moments[1]

    @property
    def is_common(self) -> bool:
        return self.k.size == 1

    def of_rows(self, rows: Array) -> "Standard":
        return self if self.is_common else Standard(self.k[rows], self.q)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if not self.q:
            return rng.standard_exponential(size)
        if not self.k.any():
            return np.abs(rng.standard_normal(size))
        return Truncated(self.k, np.ones(1)).quantile(rng.random(size))


STANDARD_HALF_NORMAL, STANDARD_EXPONENTIAL = Standard(np.zeros(1)), Standard(-np.ones(1), q=0.0)
