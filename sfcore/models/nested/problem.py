"""The data of a nested model, and the layout of its parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfcore.design.standardised import Standardised
from sfcore.models.estimate import inside
from sfcore.numerics.logdet import spectral_logdet
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array

_LARGEST_PHI = 25.0  # per standard deviation of a determinant
_LARGEST_LOG_RATIO = 9.0  # σ_u over σ_v


@dataclass(frozen=True)
class Problem:
    """The data, and the layout of a point that serves all nested specifications.

    A point is (c, γ, log σ_v, κ, φ, τ): c as in `Standardised`, φ for standardised determinants, and
    κ = log(σ_u/σ_v) − log((1 − τ/τ_min)(1 − τ/τ_max)), which stays finite where τ nears a bound
    and σ_u nears 0.
    """

    regression: Standardised
    n_own: int  # the columns of the regression that remain without lags of x
    z: Array  # a column of ones, then the standardised determinants
    group: Array
    sign: int
    w_y: StackedFilter | None = None
    w_u: StackedFilter | None = None
    w_v: StackedFilter | None = None

    @property
    def gamma(self) -> int:
        return self.regression.columns.shape[1]

    @property
    def log_sigma(self) -> int:
        return self.gamma + 1

    @property
    def kappa(self) -> int:
        return self.gamma + 2

    @property
    def tau(self) -> int:
        return self.kappa + self.z.shape[1]

    @property
    def can_tie(self) -> bool:
        return self.w_u is self.w_v

    def damping(self, tau: float) -> Array:
        """log((1 − τ/τ_min)(1 − τ/τ_max)) and its first two derivatives."""
        assert self.w_u is not None
        return spectral_logdet(1 / np.array(self.w_u.bounds), tau)

    @cached_property
    def lagged(self) -> tuple[Array, Array]:
        assert self.w_v is not None
        return self.w_v.lag(self.regression.y), self.w_v.lag(self.regression.columns)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        lower, upper = np.full(self.tau + 1, -np.inf), np.full(self.tau + 1, np.inf)
        for index, matrix in ((0, self.w_y), (self.tau, self.w_u), (self.gamma, self.w_v)):
            if matrix is not None:
                lower[index], upper[index] = inside(matrix.bounds)
        lower[self.kappa + 1 : self.tau], upper[self.kappa + 1 : self.tau] = -_LARGEST_PHI, _LARGEST_PHI
        lower[self.kappa], upper[self.kappa] = -200.0, _LARGEST_LOG_RATIO + 9.0 * (self.w_u is not None)
        return lower, upper
