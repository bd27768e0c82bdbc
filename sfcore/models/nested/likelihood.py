"""The likelihood of every model in which a group of observations shares one half-normal draw.

    ε = (I − γW_v)⁻¹ v − s · (I − τW_u)⁻¹ exp(zφ) · u*_group

    ℓ = log|I − ρW_y| + log|I − γW_v| − (n/2)·log(2πσ_v²) + F(e, g)

`whitened` gives e and g, and `draws` the kernel F. The group is a period in `sdf-csd`, an observation in
`sar-sf`, and a unit in Battese and Coelli (1992).
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.nested.draws import Groups, SharedDraws
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.whitened import Terms, Whitened
from sfcore.numerics.optimise import Evaluation
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array


class Likelihood:
    """One specification's log-likelihood in its free parameters, with the exact gradient and Hessian.

    Without `inefficient`, σ_u is 0 and this is the Gaussian spatial model.
    """

    def __init__(self, problem: Problem, spec: Specification, inefficient: bool = True) -> None:
        self.problem, self.spec, self.inefficient = problem, spec, inefficient
        self.terms = Terms(problem, spec, inefficient)
        at = problem.at
        self.estimated = np.union1d(self.terms.in_e, self.terms.in_g)
        self.free = self.estimated[self.estimated != at.tau] if spec.tied else self.estimated
        # A point is embedding @ (the free parameters).
        self.embedding = np.eye(len(at.vector()))[:, self.free]
        if spec.tied:
            self.embedding[at.tau] = self.embedding[at.gamma]
        self._groups = Groups(problem.group)
        self._last: tuple[Array, Evaluation] | None = None

    def point(self, free: Array) -> Point:
        return self.problem.origin.filled(self.embedding @ free)

    def free_part(self, point: Point) -> Array:
        return point.vector()[self.free]

    @property
    def limits(self) -> tuple[Array, Array]:
        lower, upper = self.problem.limits
        return lower[self.free], upper[self.free]

    def damping(self, point: Point) -> Array:
        """log(σ_u/σ_v) less `point.log_ratio`, and its first two derivatives in τ."""
        return self.problem.damping(point.tau) if self.terms.w_u else np.zeros(3)

    def state(self, point: Point) -> tuple[Whitened, SharedDraws]:
        whitened = Whitened(self.terms, replace(point, log_ratio=point.log_ratio + self.damping(point)[0]))
        return whitened, SharedDraws(whitened.e, whitened.g, self._groups)

    def inefficiency(self, point: Point) -> Truncated:
        """The distribution of each observation's u, given the data."""
        whitened, kernel = self.state(point)
        sigma_v = whitened.sigma_v * self.problem.regression.scale
        return kernel.posterior(-self.problem.sign * whitened.spread * sigma_v)

    def __call__(self, free: Array) -> Evaluation:
        # A start is often scored and then climbed from, so the last evaluation is kept.
        if self._last is None or not np.array_equal(free, self._last[0]):
            self._last = free.copy(), self._evaluate(self.point(free))
        return self._last[1]

    def forget(self) -> None:
        """The kept evaluation refers back to this object, so its arrays would outlive their use."""
        self._last = None

    def _evaluate(self, point: Point) -> Evaluation:
        whitened, kernel = self.state(point)
        jacobian = self._jacobian_terms(point)
        return float(jacobian[0].sum() + kernel.value), partial(
            self._derivatives, point, whitened, kernel, jacobian
        )

    def _jacobian_terms(self, point: Point) -> Array:
        """The terms of ℓ outside F, each in one parameter. Rows: their values, slopes and curvatures."""
        problem, at = self.problem, self.problem.at
        terms = np.zeros((3, len(self.embedding)))
        if self.spec.y and problem.w_y:
            terms[:, at.rho] = problem.w_y.logdet(point.rho)
        if self.terms.w_v:
            terms[:, at.gamma] = self.terms.w_v.logdet(point.gamma)
        log_deviation = np.log(np.sqrt(2 * np.pi) * problem.regression.scale) + point.log_sigma_v
        terms[:, at.log_sigma_v] = -problem.n_obs * log_deviation, -problem.n_obs, 0
        return terms

    def _derivatives(
        self, point: Point, whitened: Whitened, kernel: SharedDraws, jacobian: Array
    ) -> tuple[Array, Array]:
        at, identity = self.problem.at, np.eye(len(self.embedding))
        de, dg = whitened.de, whitened.dg
        slopes = kernel.slopes(de.columns, dg.columns)
        # The chain rule through e and g. γ is in both, and its two parts add up.
        placing = identity[np.append(de.positions, dg.positions)]
        gradient = np.append(slopes.by_e @ de.columns, slopes.by_g @ dg.columns) @ placing + jacobian[1]
        hessian = placing.T @ slopes.hessian @ placing + np.diag(jacobian[2])
        hessian += whitened.curvature(slopes.by_e, slopes.by_g)
        # The chain rule through log(σ_u/σ_v) = log_ratio + damping(τ).
        _, damping_slope, damping_curvature = self.damping(point)
        hessian[at.tau, at.tau] += gradient[at.log_ratio] * damping_curvature
        identity[at.log_ratio, at.tau] = damping_slope
        chain = identity @ self.embedding
        return gradient @ chain, chain.T @ hessian @ chain
