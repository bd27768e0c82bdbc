"""The normal distribution truncated below at zero, stable far into both tails.

Functions of `z` describe N(z, 1) on (0, ∞).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from sfcore.numerics.lazy import lazy
from sfcore.types import Array

_FAR_TAIL, _UNTRUNCATED = -12.0, 12.0
_EXPONENTIAL_TAIL = -150.0


def log_mass(z: Array) -> Array:
    """z²/2 + log Φ(z)."""
    # Beyond 20, Φ(z) is 1 to the last digit, and erfcx soon overflows.
    near = np.minimum(z, 20.0)
    return np.log(0.5 * special.erfcx(-near / np.sqrt(2))) + (z - near) * (z + near) / 2


def moments(z: Array, mass: Array | None = None) -> tuple[Array, Array]:
    """Mean and variance: the first two derivatives of `log_mass`, which may be given as `mass`."""
    if mass is None:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    else:
        hazard = np.exp(-mass) / np.sqrt(2 * np.pi)
    mean = z + hazard
    variance = 1 - hazard * mean
    far = z < _FAR_TAIL
    if far.any():  # the sums above cancel there, so use Laplace's continued fraction
        first, second, _, _ = _far_ratios(z[far])
        mean[far], variance[far] = first, first * (second - first)
    return mean, variance


def _far_ratios(z: Array) -> list[Array]:
    """E[uⁿ]/E[uⁿ⁻¹] for n = 1 to 4. Each is n/(−z + the next)."""
    ratios = [np.zeros_like(z)]
    for order in range(16, 0, -1):
        ratios.insert(0, order / (ratios[0] - z))
    return ratios[:4]


def moments_of_square(z: Array, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    """E[u²], Cov(u, u²) and Var(u²), given the `moments`."""
    square, crossed, spread = 1 + z * mean, mean + z * variance, 2 + z * (z * variance + 3 * mean)
    far = z < _FAR_TAIL
    if far.any():
        first, second, third, fourth = _far_ratios(z[far])
        square[far] = first * second
        crossed[far] = first * second * (third - first)
        spread[far] = first * second * (third * fourth - first * second)
    return square, crossed, spread


def shape(z: Array) -> tuple[Array, Array]:
    """Skewness and excess kurtosis: from the third and fourth derivatives of `log_mass`."""
    z = np.maximum(z, -100.0)  # where they have reached the exponential's, and these sums start to cancel
    mean, variance = moments(z)
    hazard = mean - z
    third = hazard * (mean**2 - variance)
    fourth = hazard * (3 * mean * variance - mean**3 - third)
    return third / variance**1.5, fourth / variance**2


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
        # The table gives five digits, and one step of Newton's method doubles them.
        centre, spread = moments(np.sinh(position))
        step = (ratio - centre / np.sqrt(spread)) / np.interp(position, grid, slopes)
        z = np.sinh(np.clip(position + step, grid[0], grid[-1]))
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

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return moments(self.z)

    @property
    def mean(self) -> Array:
        return self.shift + self.scale * self._moments[0]

    @property
    def variance(self) -> Array:
        return self.scale**2 * self._moments[1]

    @property
    def mean_exp_negative(self) -> Array:
        """E[exp(−u)], the efficiency of Battese and Coelli (1988)."""
        z, scale = self.z, self.scale
        log_mean = log_mass(z - scale) - log_mass(z)
        if (z > _UNTRUNCATED).any():  # the squares in it would cancel there
            near = scale * (scale / 2 - z) + special.log_ndtr(z - scale) - self._log_share
            log_mean = np.where(z > _UNTRUNCATED, near, log_mean)
        return np.exp(log_mean - self.shift)

    @lazy
    def _log_share(self) -> Array:
        return special.log_ndtr(self.z)

    def quantile(self, share: Array | float) -> Array:
        """The value at this quantile of N⁺(z, 1). With a negative scale, shares run the other way."""
        z, depth = self.z, -np.log1p(-share)
        standard = z - special.ndtri_exp(self._log_share - depth)
        if (z < _EXPONENTIAL_TAIL).any():  # there the sum cancels, and the tail is exp((z + 1/z)·u − u²/2)
            rate = -np.minimum(z, _EXPONENTIAL_TAIL)
            rate += 1 / rate
            standard = np.where(
                z < _EXPONENTIAL_TAIL, 2 * depth / (rate + np.sqrt(rate**2 + 2 * depth)), standard
            )
        return self.shift + self.scale * standard

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        one, other = self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)
        return np.minimum(one, other), np.maximum(one, other)
