"""The density p(a) of a unit's intercept in `sar-sf`, in units of σ_v."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sfcore.models.nested.draws import Draws
from sfcore.numerics.truncated import HALF_NORMAL_MEAN, Truncated
from sfcore.types import Array

HALF_NORMAL_VARIANCE = 1 - 2 / np.pi
_STEP = 1e-4


@dataclass(frozen=True)
class Flat:
    """Fixed intercepts: p = √T, which makes the likelihood that of T − 1 orthonormal contrasts."""

    size = 0
    edge = np.inf

    def log_density(self, a: Array, periods: Array) -> Array:
        return np.log(periods / (2 * np.pi)) / 2

    def slope(self, a: Array) -> float:
        return 0.0

    def curvature(self, a: Array) -> float:
        return 0.0

    def derivatives(self, a: Array) -> tuple[Array, Array]:
        return np.empty((*a.shape, 0)), np.empty((*a.shape, 0, 0))

    def inefficiency(self, a: Array, sigma_v: float) -> tuple[Truncated, ...]:
        return ()


@dataclass(frozen=True)
class Skewed:
    """a = κ − s·(η − E[η]), with κ normal and η half-normal. Without η, these are random intercepts.

    `parameters` are the log deviation of a and, if there is an η, log(σ_η/σ_κ). Given σ_κ, the density is
    that of an observation: p(a) = f(a/σ_κ − s·λ·√(2/π); −s·λ)/σ_κ, with λ = σ_η/σ_κ.
    """

    parameters: Array
    sign: int

    @property
    def size(self) -> int:
        return len(self.parameters)

    @property
    def ratio(self) -> float:
        return float(np.exp(self.parameters[1])) if self.size > 1 else 0.0

    @property
    def sigma_kappa(self) -> float:
        return float(np.exp(self.parameters[0]) / np.sqrt(1 + HALF_NORMAL_VARIANCE * self.ratio**2))

    @property
    def edge(self) -> float:
        """The width over which the density falls away on its short side."""
        return self.sigma_kappa if self.ratio else np.inf

    def _given(self, a: Array) -> tuple[Array, float, Draws]:
        g = -self.sign * self.ratio
        r = a / self.sigma_kappa + g * HALF_NORMAL_MEAN
        return r, g, Draws(np.array(g * g), g * r)

    def log_density(self, a: Array, periods: Array | None = None) -> Array:
        r, _, draws = self._given(a)
        return draws.log_integral - r**2 / 2 - np.log(np.sqrt(2 * np.pi) * self.sigma_kappa)

    def slope(self, a: Array) -> Array:
        r, g, draws = self._given(a)
        return (g * draws.mean - r) / self.sigma_kappa

    def curvature(self, a: Array) -> Array:
        _, g, draws = self._given(a)
        return (g * g * draws.variance - 1) / self.sigma_kappa**2

    def derivatives(self, a: Array) -> tuple[Array, Array]:
        """Of the log density in `parameters`, by central differences, as it costs little beside the data."""

        def moved(direction: Array) -> Array:
            return replace(self, parameters=self.parameters + _STEP * direction).log_density(a)

        axes, centre = np.eye(self.size), self.log_density(a)
        up, down = (np.stack([moved(way * axis) for axis in axes], axis=-1) for way in (1, -1))
        second = (up + down - 2 * centre[..., None])[..., None] * axes
        for one, other in combinations(range(self.size), 2):
            both = moved(axes[one] + axes[other]) + moved(-axes[one] - axes[other]) - 2 * centre
            second[..., one, other] = second[..., other, one] = (
                both - second[..., one, one] - second[..., other, other]
            ) / 2
        return (up - down) / (2 * _STEP), second / _STEP**2

    def inefficiency(self, a: Array, sigma_v: float) -> tuple[Truncated, ...]:
        """The distribution of η given a, on the scale of the data."""
        if not self.ratio:
            return ()
        draws = self._given(a)[2].posterior
        return (Truncated(draws.z, draws.scale * self.ratio * self.sigma_kappa * sigma_v),)


Prior = Flat | Skewed
