"""The normal distribution truncated below at zero, stable far into both tails.

Functions of `z` describe N(z, 1) on (0, ∞).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from sfcore.types import Array

_FAR_TAIL = -12.0


def log_mass(z: Array) -> Array:
    """z²/2 + log Φ(z)."""
    below = np.log(0.5 * special.erfcx(-np.minimum(z, 0) / np.sqrt(2)))
    above = np.maximum(z, 0)
    return np.where(z < 0, below, 0.5 * above**2 + special.log_ndtr(above))


def moments(z: Array) -> tuple[Array, Array]:
    """Mean and variance: the first two derivatives of `log_mass`."""
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    mean = z + hazard
    variance = 1 - hazard * mean
    far = z < _FAR_TAIL
    if far.any():  # the sums above cancel there, so use Laplace's continued fraction
        depth = -z[far]
        tail = np.zeros_like(depth)
        for term in range(14, 1, -1):
            tail = term / (depth + tail)
        mean[far] = 1 / (depth + tail)
        variance[far] = mean[far] * (tail - mean[far])
    return mean, variance


@cache
def _ratio_table() -> tuple[Array, Array, Array]:
    """Mean over standard deviation, and its slope, along a grid of arcsinh(z)."""
    grid = np.linspace(-np.arcsinh(1e3), np.arcsinh(1e12), 4001)
    mean, variance = moments(np.sinh(grid))
    ratios = mean / np.sqrt(variance)
    return grid, ratios, np.gradient(ratios, grid)


@dataclass(frozen=True)
class Truncated:
    """The variable `shift + scale · N⁺(z, 1)`. The scale may be negative or zero."""

    z: Array
    scale: Array
    shift: Array | float = 0.0

    @classmethod
    def matching(cls, mean: Array, variance: Array, floor: Array | float = 0.0) -> "Truncated":
        """The truncated normal on (floor, ∞) that has this mean and, where one can, this variance."""
        excess = mean - floor
        ratio = excess / np.sqrt(np.maximum(variance, 1e-300))
        grid, ratios, slopes = _ratio_table()
        position = np.interp(ratio, ratios, grid)
        for _ in range(6):  # Newton's method with the table's slopes gains three digits a step
            centre, spread = moments(np.sinh(position))
            step = (ratio - centre / np.sqrt(spread)) / np.interp(position, grid, slopes)
            position = np.clip(position + step, grid[0], grid[-1])
        z = np.sinh(position)
        return cls(z, excess / moments(z)[0], floor)

    def scaled(self, rows: Array, factor: Array) -> "Truncated":
        """`factor` times the variable of each of `rows`."""
        shift = np.broadcast_to(self.shift, self.z.shape)
        return Truncated(self.z[rows], self.scale[rows] * factor, shift[rows] * factor)

    def plus(self, other: "Truncated") -> "Truncated":
        """The sum of two independent variables, taken as one truncated normal."""
        if not other.scale.any():
            return self
        if not self.scale.any():
            return other
        return Truncated.matching(self.mean + other.mean, self.variance + other.variance)

    @property
    def mean(self) -> Array:
        return self.shift + self.scale * moments(self.z)[0]

    @property
    def variance(self) -> Array:
        return self.scale**2 * moments(self.z)[1]

    @property
    def mean_exp_negative(self) -> Array:
        """E[exp(−u)], the efficiency of Battese and Coelli (1988)."""
        z, scale = self.z, self.scale
        near = scale * (scale / 2 - z) + special.log_ndtr(z - scale) - special.log_ndtr(z)
        return np.exp(np.where(z > 0, near, log_mass(z - scale) - log_mass(z)) - self.shift)

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        tails = np.log([(1 + level) / 2, (1 - level) / 2])
        ends = [self.z - special.ndtri_exp(tail + special.log_ndtr(self.z)) for tail in tails]
        one, other = (self.shift + self.scale * end for end in ends)
        return np.minimum(one, other), np.maximum(one, other)
