"""The data of a nested model, and its parameters on the scale that the search uses."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfcore.design.design import Design
from sfcore.design.regressors import Regressors
from sfcore.design.specification import Specification
from sfcore.design.standardised import Standardised
from sfcore.models.distributions import HALF_NORMAL, TRUNCATED
from sfcore.models.nested.unit_quadrature import Block, blocks_of
from sfcore.numerics.logdet import spectral_logdet
from sfcore.numerics.named import Named, Part
from sfcore.numerics.spatial_filter import inside
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array

_LARGEST_PHI, _LARGEST_ETA = 25.0, 5.0  # per standard deviation of a determinant
_LARGEST_LOG_RATIO = 9.0  # σ_u over σ_v
_LARGEST_IN_QUADRATURE = 5.0  # beyond it, the integrand's edge is too sharp for the rule
_CERTAIN_LOG_RATIO = -5.0  # where a truncated normal is as good as its μ
_LOG_EFFECT, _LOG_SKEW = (-6.0, 12.0), (-4.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class Point(Named):
    """Serves every nested specification: a term that is switched off has 0.

    log_ratio = log(σ_u/σ_v) − log((1 − τ/τ_min)(1 − τ/τ_max)), which stays finite where τ nears a bound
    and σ_u nears 0.
    """

    rho: Part
    slopes: Part  # the coordinates of `Standardised`
    gamma: Part
    log_sigma_v: Part
    eta: Part  # for standardised determinants of the noise
    log_effect: Part  # the log deviation of random intercepts, over σ_v
    log_skew: Part  # log(σ_η/σ_κ), within persistent ones
    log_ratio: Part
    phi: Part  # for standardised determinants
    tau: Part
    mu: Part  # the λ of `location`

    @property
    def of_inefficiency(self) -> Array:
        return np.hstack([self.log_ratio, self.phi, self.tau, self.mu])


@dataclass(frozen=True, kw_only=True)
class Problem:
    design: Design
    regression: Standardised
    regressors: Regressors
    z: Array  # the standardised determinants
    group: Array  # of each observation: those of a group share one draw of inefficiency
    d: Array  # those of the noise
    m: Array  # those of a truncated normal's mean, from a column of ones
    distribution: str = HALF_NORMAL
    intercepts: str = "none"
    draws_by_period: bool = False
    own_draws: bool = False  # each observation is a group
    rough: bool = False  # its maxima serve only as starts for a richer model
    w_y: StackedFilter | None = None
    w_u: StackedFilter | None = None
    w_v: StackedFilter | None = None

    @cached_property
    def origin(self) -> Point:
        return Point(
            rho=0.0,
            slopes=np.zeros(self.regression.x.shape[1]),
            gamma=0.0,
            log_sigma_v=0.0,
            eta=np.zeros(self.d.shape[1]),
            log_effect=0.0,
            log_skew=0.0,
            log_ratio=0.0,
            phi=np.zeros(self.z.shape[1]),
            tau=0.0,
            mu=np.zeros(self.m.shape[1]),
        )

    @cached_property
    def at(self) -> Point:
        return self.origin.positions()

    @property
    def n_obs(self) -> int:
        return len(self.group)

    @property
    def sign(self) -> int:
        return self.design.sign

    @cached_property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def n_contrasts(self) -> int:
        return self.n_obs - len(self.design.units) if self.intercepts == "fixed" else self.n_obs

    @cached_property
    def period_shares(self) -> list[float]:
        """κ_t for each slab: under fixed intercepts, the mean of 1 − 1/T_i over the units present."""
        used = 1 / np.bincount(self.design.unit)
        return [
            1 - used[slab.units].mean() if self.intercepts == "fixed" else 1.0 for slab in self.design.slabs
        ]

    @cached_property
    def in_intercepts(self) -> Array:
        """The positions of the intercepts' own parameters."""
        at = self.at
        positions = {"random": [at.log_effect], "persistent": [at.log_effect, at.log_skew]}
        return np.array(positions.get(self.intercepts, []), dtype=int)

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.design.unit)

    @property
    def n_own(self) -> int:
        """The slopes that every specification has. They come first."""
        return self.regressors.n_own

    @property
    def can_be_certain(self) -> bool:
        """Whether inefficiency still differs between observations as σ_u → 0."""
        scaled = self.z.shape[1] and not self.own_draws
        return self.distribution == TRUNCATED and bool(self.m.shape[1] > 1 or scaled)

    @property
    def can_tie(self) -> bool:
        return self.w_u is self.w_v

    @cached_property
    def ones_and_z(self) -> Array:
        """Multiplies (log_ratio, φ)."""
        return np.array([np.ones(self.n_obs), *self.z.T]).T

    def part(self, units: Array) -> "Problem":
        """These units alone, in the same coordinates. Their lags of y and x still see the whole map."""
        design, rows = self.design.of_units(units), np.isin(self.design.unit, units)
        on_part = {id(self.design.stacked(name)): design.stacked(name) for name in design.weights}
        regression = replace(
            self.regression, y=self.regression.y[rows], columns=self.regression.columns[rows]
        )
        return replace(
            self,
            design=design,
            regression=regression,
            z=self.z[rows],
            d=self.d[rows],
            m=self.m[rows],
            group=np.unique(self.group[rows], return_inverse=True)[1],
            w_y=on_part.get(id(self.w_y)),
            w_u=on_part.get(id(self.w_u)),
            w_v=on_part.get(id(self.w_v)),
        )

    def columns(self, spec: Specification) -> tuple[Array, Array]:
        """The columns of the regression that a specification uses, and their places in a point."""
        lags = self.regression.n_lags_of_y
        slopes = self.regressors.used_with(spec.letters)
        if spec.y:
            return np.append(0, lags + slopes), np.append(self.at.rho, self.at.slopes[slopes])
        return lags + slopes, self.at.slopes[slopes]

    def damping(self, tau: float) -> Array:
        """log((1 − τ/τ_min)(1 − τ/τ_max)) and its first two derivatives."""
        assert self.w_u is not None
        return spectral_logdet(1 / np.array(self.w_u.bounds), tau)

    @cached_property
    def lagged(self) -> tuple[Array, Array]:
        """W_v times the regression's y and columns."""
        assert self.w_v is not None
        return self.w_v.lag(self.regression.y), self.w_v.lag(self.regression.columns)

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        rho, tau, gamma = (
            inside(matrix.bounds) if matrix else (-np.inf, np.inf)
            for matrix in (self.w_y, self.w_u, self.w_v)
        )
        phi = np.full(self.z.shape[1], _LARGEST_PHI)
        # The damping takes up to 9 more off the ratio where τ is at a bound.
        largest = _LARGEST_LOG_RATIO + (9.0 if self.w_u else 0.0)
        if self.intercepts != "none" and not self.draws_by_period:
            largest = _LARGEST_IN_QUADRATURE
        least = _CERTAIN_LOG_RATIO if self.can_be_certain else -200.0
        lower, upper = self.origin.everywhere(-np.inf), self.origin.everywhere(np.inf)
        lower = replace(lower, rho=rho[0], gamma=gamma[0], tau=tau[0], phi=-phi, log_ratio=least)
        upper = replace(upper, rho=rho[1], gamma=gamma[1], tau=tau[1], phi=phi, log_ratio=largest)
        eta = np.full(self.d.shape[1], _LARGEST_ETA)
        lower = replace(lower, eta=-eta, log_effect=_LOG_EFFECT[0], log_skew=_LOG_SKEW[0])
        upper = replace(upper, eta=eta, log_effect=_LOG_EFFECT[1], log_skew=_LOG_SKEW[1])
        return lower.vector(), upper.vector()
