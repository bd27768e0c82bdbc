"""The likelihood of every model in which a group of observations shares one draw of inefficiency.

    ε = (I − γW_v)⁻¹ (a + v) − s · (I − τW_u)⁻¹ exp(zφ) · u*_group

    ℓ = Σ_t κ_t·(log|I − ρW_y| + log|I − γW_v| − (N_t/2)·log(2πσ_v²)) + F(e, g)

`whitened` gives e and g, and `location` the distribution of u*.
 The group is a period in `sdf-csd`, an observation in `sar-sf`, and a unit in
Battese and Coelli (1992). The kernel F integrates out the draws (`draws`) and any intercepts a
(`period_orthant`, `unit_quadrature`). κ_t is 1, less the share of a period that fixed intercepts use up.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.distributions import TRUNCATED, Standard
from sfcore.models.nested.draws import Groups, SharedDraws, Slopes
from sfcore.models.nested.intercept_priors import Flat, Skewed
from sfcore.models.nested.location import Location, location_at
from sfcore.models.nested.period_orthant import PeriodOrthant
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.unit_quadrature import UnitQuadrature
from sfcore.models.nested.whitened import Jacobian, Terms, Weighted, Whitened
from sfcore.numerics.lazy import lazy
from sfcore.numerics.mixture import Mixture
from sfcore.numerics.optimise import Evaluation
from sfcore.numerics.orthant import Sites
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

Kernel = SharedDraws | PeriodOrthant | UnitQuadrature


@dataclass(frozen=True)
class State:
    """The likelihood's parts at one point."""

    point: Point
    vectors: Whitened | Weighted
    location: Location
    kernel: Kernel

    @property
    def jacobians(self) -> list[Jacobian]:
        return [self.vectors.de, self.vectors.dg, self.vectors.dl, self.location.dk]

    @lazy
    def slopes(self) -> Slopes:
        return self.kernel.slopes(*(each.columns for each in self.jacobians))


class Likelihood:
    """One specification's log-likelihood in its free parameters, with the exact gradient and Hessian.

    Without `inefficient`, σ_u is 0 and this is the Gaussian spatial model.
    """

    def __init__(self, problem: Problem, spec: Specification, inefficient: bool = True) -> None:
        self.problem, self.spec, self.inefficient = problem, spec, inefficient
        self.terms = Terms(problem, spec, inefficient)
        at = problem.at
        mu = at.mu if inefficient and problem.distribution == TRUNCATED else at.mu[:0]
        self.estimated = np.unique(
            np.hstack([self.terms.in_e, self.terms.in_g, at.eta, mu, problem.in_intercepts])
        )
        self.free = self.estimated[self.estimated != at.tau] if spec.tied else self.estimated
        # A point is embedding @ (the free parameters).
        self.embedding = np.eye(len(at.vector()))[:, self.free]
        if spec.tied:
            self.embedding[at.tau] = self.embedding[at.gamma]
        self._groups = Groups(problem.group)
        self._sites = Sites.flat(problem.n_groups)  # they change little from point to point
        self._last: tuple[Array, Evaluation] | None = None

    def for_another_thread(self) -> "Likelihood":
        """A likelihood keeps its last results, so it serves one thread. This one shares only the data."""
        twin = copy(self)
        twin.terms, twin._last = copy(self.terms), None
        return twin

    def point(self, free: Array) -> Point:
        return self.problem.origin.filled(self.embedding @ free)

    def free_part(self, point: Point) -> Array:
        return point.vector()[self.free]

    @property
    def limits(self) -> tuple[Array, Array]:
        lower, upper = self.problem.limits
        return lower[self.free], upper[self.free]

    def limits_around(self, free: Array) -> tuple[Array, Array]:
        """A nested model's maximum may have a smaller σ_u than this one would search for."""
        lower, upper = self.limits
        return np.where(self.free == self.problem.at.log_ratio, np.minimum(lower, free), lower), upper

    def damping(self, point: Point) -> Array:
        """log(σ_u/σ_v) less `point.log_ratio`, and its first two derivatives in τ."""
        return self.problem.damping(point.tau) if self.terms.w_u else np.zeros(3)

    def state(self, point: Point) -> State:
        damped = replace(point, log_ratio=point.log_ratio + self.damping(point)[0])
        whitened, location = Whitened(self.terms, damped), location_at(self.problem, damped, self.inefficient)
        vectors = Weighted(whitened, point.eta) if len(point.eta) else whitened
        kernel = self._kernel(vectors, location.standard, point.vector()[self.problem.in_intercepts])
        return State(point, vectors, location, kernel)

    def _kernel(self, vectors: Whitened | Weighted, standard: Standard, of_intercepts: Array) -> Kernel:
        problem, e, g = self.problem, vectors.e, vectors.g
        if problem.intercepts == "none":
            return SharedDraws(e, g, self._groups, standard)
        if problem.draws_by_period:
            kernel = PeriodOrthant(e, g, of_intercepts, self._sites)
            self._sites = kernel.orthant.sites if kernel.orthant else Sites.flat(problem.n_groups)
            return kernel
        prior = Flat() if problem.intercepts == "fixed" else Skewed(of_intercepts, problem.sign)
        return UnitQuadrature(e, g, vectors.loadings, standard, problem.blocks, prior)

    def inefficiency(self, point: Point) -> Truncated | Mixture:
        """The distribution of each observation's u, given the data."""
        state = self.state(point)
        sigma_v = np.exp(point.log_sigma_v) * self.problem.regression.scale
        return state.kernel.posterior(-self.problem.sign * state.vectors.spread * sigma_v, sigma_v)

    def __call__(self, free: Array) -> Evaluation:
        # A start is often scored and then climbed from, so the last evaluation is kept.
        if self._last is None or not np.array_equal(free, self._last[0]):
            state = self.state(self.point(free))
            outside = self._outside_the_kernel(state.point)
            value = float(outside[0].sum() + state.kernel.value)
            self._last = free.copy(), (value, partial(self._derivatives, state, outside))
        return self._last[1]

    def forget(self) -> None:
        """The kept evaluation refers back to this object, so its arrays would outlive their use."""
        self._last = None

    def _outside_the_kernel(self, point: Point) -> Array:
        """The other terms of ℓ, each in one parameter. Rows: their values, slopes and curvatures."""
        problem, at = self.problem, self.problem.at
        terms = np.zeros((3, len(self.embedding)))
        if self.spec.y and problem.w_y:
            terms[:, at.rho] = problem.w_y.logdet(point.rho, problem.period_shares)
        if self.terms.w_v:
            terms[:, at.gamma] = self.terms.w_v.logdet(point.gamma, problem.period_shares)
        log_deviation = np.log(np.sqrt(2 * np.pi) * problem.regression.scale) + point.log_sigma_v
        terms[:, at.log_sigma_v] = -problem.n_contrasts * log_deviation, -problem.n_contrasts, 0
        return terms

    def placing(self, state: State) -> Array:
        """From the kernel's parameters to a point. γ is in both e and g, and its two parts add up."""
        positions = [*(each.positions for each in state.jacobians), self.problem.in_intercepts]
        return np.eye(len(self.embedding))[np.concatenate(positions)]

    def chain(self, point: Point) -> Array:
        """From the free parameters to a point that has log(σ_u/σ_v) = log_ratio + damping(τ)."""
        at, damped = self.problem.at, np.eye(len(self.embedding))
        damped[at.log_ratio, at.tau] = self.damping(point)[1]
        return damped @ self.embedding

    def _derivatives(self, state: State, outside: Array) -> tuple[Array, Array]:
        at, vectors, slopes, placing = self.problem.at, state.vectors, state.slopes, self.placing(state)
        # The chain rule through e, g, l and k
        by_vector = (slopes.by_e, slopes.by_g, slopes.by_l, slopes.by_k)
        scores = [slope @ each.columns for slope, each in zip(by_vector, state.jacobians, strict=True)]
        gradient = np.concatenate([*scores, slopes.own_by_unit.sum(axis=0)]) @ placing + outside[1]
        hessian = placing.T @ slopes.hessian @ placing + vectors.curvature(slopes) + np.diag(outside[2])
        hessian += state.location.curvature(slopes.by_k)
        # The chain rule through the damping
        hessian[at.tau, at.tau] += gradient[at.log_ratio] * self.damping(state.point)[2]
        chain = self.chain(state.point)
        return gradient @ chain, chain.T @ hessian @ chain
