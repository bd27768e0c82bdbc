"""Step 3 of `multi-network`: split a centred error into noise and half-normal inefficiency."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize, special

from sfcore.models.estimate import NO_GAIN
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

_LARGEST_RATIO = 50.0
_MEAN = np.sqrt(2 / np.pi)  # of a standard half-normal


@dataclass(frozen=True)
class Split:
    variances: Array  # of the inefficiency and of the noise
    covariance: Array
    gain: float  # in log-likelihood over no inefficiency
    inefficiency: Truncated
    at_bound: bool

    @property
    def mean(self) -> float:
        return float(_MEAN * np.sqrt(self.variances[0]))

    @property
    def mean_variance(self) -> float:
        """The sampling variance of `mean`."""
        return (
            float(np.nan_to_num(self.covariance[0, 0] / (2 * np.pi * self.variances[0])))
            if self.gain
            else 0.0
        )


def _loglik(errors: Array, sign: int, ratio: float, sigma: float, centre: float = 0.0) -> float:
    """The normal/half-normal log-likelihood of ε = e − s·E[u], for λ = σ_u/σ_v and σ² = σ_u² + σ_v²."""
    z = (errors - centre) / sigma - sign * _MEAN * ratio / np.hypot(1, ratio)
    return float((np.log(_MEAN / sigma) - z**2 / 2 + special.log_ndtr(-sign * ratio * z)).sum())


def split(errors: Array, sign: int) -> Split:
    """Maximise over λ alone, with σ² = mean(e²)/(1 − 2λ²/(π(1 + λ²))) (Fan, Li and Weersink 1996)."""
    mean_square = float((errors**2).mean())
    unknown = np.full((2, 2), np.nan)
    nothing = Truncated(np.zeros(len(errors)), np.zeros(len(errors)))
    if mean_square == 0:
        return Split(np.zeros(2), unknown, 0.0, nothing, False)

    def sigma(ratio: float) -> float:
        return float(np.sqrt(mean_square / (1 - _MEAN**2 * ratio**2 / (1 + ratio**2))))

    def profile(ratio: float) -> float:
        return _loglik(errors, sign, ratio, sigma(ratio))

    grid = np.append(0, np.geomspace(0.05, _LARGEST_RATIO, 20))
    best = int(np.argmax([profile(ratio) for ratio in grid]))
    bracket = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    ratio = optimize.minimize_scalar(lambda each: -profile(each), bounds=bracket, options={"xatol": 1e-9}).x
    gain = profile(ratio) - profile(0.0)
    if gain < NO_GAIN:
        unknown[1, 1] = 2 * mean_square**2 / len(errors)
        return Split(np.array([0.0, mean_square]), unknown, 0.0, nothing, False)
    variances = sigma(ratio) ** 2 * np.array([ratio**2, 1]) / (1 + ratio**2)
    at_bound = bool(ratio > 0.999 * _LARGEST_RATIO)
    z = -ratio * (sign * errors - _MEAN * np.sqrt(variances[0])) / sigma(ratio)
    posterior = Truncated(z, np.full(len(z), np.sqrt(variances.prod() / variances.sum())))
    return Split(
        variances, unknown if at_bound else _covariance(errors, sign, variances), gain, posterior, at_bound
    )


def _covariance(errors: Array, sign: int, variances: Array) -> Array:
    """From the curvature in the two log variances and the centre, taking the errors as observed."""

    def value(offset: Array) -> float:
        u, v = variances * np.exp(offset[:2])
        return _loglik(errors, sign, np.sqrt(u / v), np.sqrt(u + v), offset[2] * np.sqrt(variances.sum()))

    steps, information = 1e-3 * np.eye(3), np.empty((3, 3))
    for i, j in combinations_with_replacement(range(3), 2):
        a, b = steps[i], steps[j]
        information[i, j] = information[j, i] = (
            value(a - b) + value(b - a) - value(a + b) - value(-a - b)
        ) / 4e-6
    if np.linalg.eigvalsh(information).min() <= 0:
        return np.full((2, 2), np.nan)
    return np.linalg.inv(information)[:2, :2] * np.outer(variances, variances)
