"""Step 3 of `multi-network`: split a centred error into noise and half-normal inefficiency."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize, special

from sfcore.models.clustering import clustered_covariance
from sfcore.models.estimate import NO_GAIN
from sfcore.numerics.truncated import HALF_NORMAL_MEAN, Truncated
from sfcore.types import Array

_LARGEST_RATIO = 50.0


@dataclass(frozen=True, kw_only=True)
class Split:
    variances: Array  # of the inefficiency and of the noise
    log_covariance: Array  # of their logs
    gain: float = 0.0  # in log-likelihood over no inefficiency
    at_bound: bool = False

    @property
    def covariance(self) -> Array:
        return self.log_covariance * np.outer(self.variances, self.variances)

    @property
    def mean(self) -> float:
        return float(HALF_NORMAL_MEAN * np.sqrt(self.variances[0]))

    @property
    def mean_variance(self) -> float:
        """The sampling variance of `mean`."""
        return float(np.nan_to_num(self.mean**2 * self.log_covariance[0, 0] / 4))


def inefficiency(errors: Array, sign: int, variances: Array) -> Truncated:
    """The distribution of the half-normal part of each centred error."""
    u, v = variances
    if not u:
        return Truncated(np.zeros(len(errors)), np.zeros(len(errors)))
    z = -np.sqrt(u / v) * (sign * errors - HALF_NORMAL_MEAN * np.sqrt(u)) / np.sqrt(u + v)
    return Truncated(z, np.full(len(z), np.sqrt(u * v / (u + v))))


def _densities(errors: Array, sign: int, ratio: float, sigma: float) -> Array:
    """The normal/half-normal log densities of ε = e − s·E[u], for λ = σ_u/σ_v and σ² = σ_u² + σ_v²."""
    z = errors / sigma - sign * HALF_NORMAL_MEAN * ratio / np.hypot(1, ratio)
    return np.log(HALF_NORMAL_MEAN / sigma) - z**2 / 2 + special.log_ndtr(-sign * ratio * z)


class Profile:
    """The likelihood in λ alone, with σ² = mean(e²)/(1 − 2λ²/(π(1 + λ²))) (Fan, Li and Weersink 1996)."""

    def __init__(self, errors: Array, sign: int) -> None:
        self.errors, self.sign, self.mean_square = errors, sign, float((errors**2).mean())

    def variances(self, ratio: float) -> Array:
        return self.mean_square * np.array([ratio**2, 1]) / (1 + (1 - HALF_NORMAL_MEAN**2) * ratio**2)

    def __call__(self, ratio: float) -> float:
        return float(_densities(self.errors, self.sign, ratio, np.sqrt(self.variances(ratio).sum())).sum())

    def largest_plausible(self, drop: float) -> Array:
        """Where λ = 0 is the maximum: the variances at which the profile has fallen by `drop`."""
        if not self.mean_square:
            return np.zeros(2)
        floor = self(0.0) - drop
        if self(_LARGEST_RATIO) > floor:
            return self.variances(_LARGEST_RATIO)
        return self.variances(optimize.brentq(lambda ratio: self(ratio) - floor, 0, _LARGEST_RATIO))


def split(errors: Array, sign: int, clusters: Array | None = None) -> Split:
    """With `clusters`, the errors of one cluster may be correlated."""
    profile, unknown = Profile(errors, sign), np.full((2, 2), np.nan)
    if profile.mean_square == 0:
        return Split(variances=np.zeros(2), log_covariance=unknown)
    grid = np.append(0, np.geomspace(0.05, _LARGEST_RATIO, 20))
    best = int(np.argmax([profile(ratio) for ratio in grid]))
    bracket = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    ratio = optimize.minimize_scalar(lambda each: -profile(each), bounds=bracket, options={"xatol": 1e-9}).x
    gain = profile(ratio) - profile(0.0)
    if gain < NO_GAIN:
        unknown[1, 1] = 2 / len(errors)
        if clusters is not None:
            unknown[1, 1] = (np.bincount(clusters, errors**2 / profile.mean_square - 1) ** 2).sum() / len(
                errors
            ) ** 2
        return Split(variances=profile.variances(0.0), log_covariance=unknown)
    variances, at_bound = profile.variances(ratio), bool(ratio > 0.999 * _LARGEST_RATIO)
    covariance = unknown if at_bound else _log_covariance(errors, sign, variances, clusters)
    return Split(variances=variances, log_covariance=covariance, gain=gain, at_bound=at_bound)


def _log_covariance(errors: Array, sign: int, variances: Array, clusters: Array | None) -> Array:
    """From the curvature in the two log variances and the centre, taking the errors as observed."""

    def densities(offset: Array) -> Array:
        u, v = variances * np.exp(offset[:2])
        return _densities(errors - offset[2] * np.sqrt(variances.sum()), sign, np.sqrt(u / v), np.sqrt(u + v))

    steps, information = 1e-3 * np.eye(3), np.empty((3, 3))
    for i, j in combinations_with_replacement(range(3), 2):
        a, b = steps[i], steps[j]
        corners = densities(a - b) + densities(b - a) - densities(a + b) - densities(-a - b)
        information[i, j] = information[j, i] = corners.sum() / 4e-6
    if np.linalg.eigvalsh(information).min() <= 0:
        return np.full((2, 2), np.nan)
    covariance = np.linalg.inv(information)
    if clusters is not None:
        scores = np.column_stack(
            [np.bincount(clusters, densities(step) - densities(-step)) / 2e-3 for step in steps]
        )
        covariance = clustered_covariance(covariance, scores, scores[:0], np.zeros((3, 3)))
    return covariance[:2, :2]
