"""The normal distribution truncated below at zero, stable far into both tails.

Functions of `z` describe N(z, 1) on (0, ∞).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from sfcore.numerics.lazy import lazy
from sfcore.types import Array

HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)
_TAIL, _FAR_TAIL, _UNTRUNCATED = -3.0, -12.0, 12.0
_EXPONENTIAL_TAIL = -150.0


def log_mass(z: Array) -> Array:
    """z²/2 + log Φ(z)."""
    near = np.maximum(z, _TAIL)
    mass = np.log(special.ndtr(near)) + near * near / 2
    tail = z < _TAIL
    if tail.any():  # the two cancel there. Elsewhere erfcx would take twice as long.
        mass[tail] = np.log(0.5 * special.erfcx(-z[tail] / np.sqrt(2)))
    return mass


def moments(z: Array, mass: Array | None = None) -> tuple[Array, Array]:
    """Mean and variance: the first two derivatives of `log_mass`, which may be given as `mass`."""
    hazard = np.exp(-(log_mass(z) if mass is None else mass)) / np.sqrt(2 * np.pi)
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
    """Even steps of log(mean/deviation − 1), with arcsinh(z) at each and the ratio's slope in that."""
    grid = np.linspace(-np.arcsinh(1e3), np.arcsinh(1e12), 8001)
    mean, variance = moments(np.sinh(grid))
    ratios = mean / np.sqrt(variance)
    logs = np.log(ratios - 1)
    steps = np.linspace(logs[0], logs[-1], len(grid))
    return steps, np.interp(steps, logs, grid), np.interp(steps, logs, np.gradient(ratios, grid))


def _with_ratio(ratio: Array) -> Array:
    """The z whose mean is this many deviations. Even steps need no search of the table."""
    steps, positions, slopes = _ratio_table()
    logs = np.log(np.fmax(ratio - 1, 1e-300))
    place = np.clip((logs - steps[0]) / (steps[1] - steps[0]), 0, len(steps) - 1)
    below = np.minimum(place.astype(int), len(steps) - 2)
    position = positions[below] + (place - below) * np.diff(positions)[below]
    slope = slopes[below] + (place - below) * np.diff(slopes)[below]
    # The table gives five digits, and one step of Newton's method doubles them.
    centre, spread = moments(np.sinh(position))
    return np.sinh(
        np.clip(position + (ratio - centre / np.sqrt(spread)) / slope, positions[0], positions[-1])
    )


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
        z = _with_ratio(excess / np.sqrt(np.maximum(variance, 1e-300)))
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
    def _mass(self) -> Array:
        return log_mass(self.z)

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        return moments(self.z, self._mass)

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
        log_mean = log_mass(z - scale) - self._mass
        if (z > _UNTRUNCATED).any():  # the squares in it would cancel there
            near = scale * (scale / 2 - z) + special.log_ndtr(z - scale) - self._log_share
            log_mean = np.where(z > _UNTRUNCATED, near, log_mean)
        return np.exp(log_mean - self.shift)

    @lazy
    def _log_share(self) -> Array:
        """log Φ(z), which is 0 to the last digit where the two terms would cancel."""
        return np.where(self.z > _UNTRUNCATED, 0.0, np.minimum(self._mass - self.z**2 / 2, 0.0))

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
