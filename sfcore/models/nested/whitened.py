"""The residuals of a nested model with the noise's filter taken out, and their derivatives.

With B = I − γW_v and h̃ = (I − τW_u)⁻¹exp(zφ), the model is e = g·u + v for standard normal v and
a standard draw u, where

    e = B(y − ρW_y y − Xβ)/σ_v          g = −s·B·h̃·σ_u/σ_v
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sfcore.design.specification import Specification
from sfcore.models.nested.draws import Slopes
from sfcore.models.nested.problem import Point, Problem
from sfcore.numerics.lazy import lazy
from sfcore.numerics.solver import Solver
from sfcore.numerics.threads import in_threads
from sfcore.types import Array

_LONG_COLUMN = 250_000  # rows: a solve then takes far longer than starting a thread


@dataclass(frozen=True)
class Jacobian:
    """The derivatives of a vector: a column for each of `positions` in a point."""

    columns: Array
    positions: Array


def _side_by_side(columns: list[Array]) -> Array:
    """Each column stays contiguous, which is several times quicker for a tall and narrow matrix."""
    return np.array(columns).T


def _each(function: Callable[[Array], Array], columns: list[Array]) -> list[Array]:
    long = len(columns) > 1 and len(columns[0]) > _LONG_COLUMN
    return in_threads(function, columns) if long else [function(each) for each in columns]


class Spread(NamedTuple):
    """With h = −s·exp(zφ)·σ_u/σ_v and S = (I − τW_u)⁻¹."""

    source: Array  # h
    values: Array  # S·h
    lagged: Array  # W_v·S·h
    solver: Solver | None


class Terms:
    """What one specification uses of a problem. Without `inefficient`, g is 0."""

    def __init__(self, problem: Problem, spec: Specification, inefficient: bool) -> None:
        self.problem, self.inefficient = problem, inefficient
        self.w_u = problem.w_u if spec.u and inefficient else None
        self.w_v = problem.w_v if spec.v else None
        used, self.in_mean = problem.columns(spec)
        self.columns = np.asfortranarray(problem.regression.columns[:, used])
        if self.w_v:
            self.lagged_columns = np.asfortranarray(problem.lagged[1][:, used])
        self._last: tuple[Point, Spread] | None = None
        at = problem.at
        gamma = [at.gamma] if self.w_v else []
        tau = [at.tau] if self.w_u else []
        self.in_scaling = np.append(at.log_ratio, at.phi)
        self.in_e = np.array([*self.in_mean, *gamma, at.log_sigma_v])
        self.in_g = np.array([*self.in_scaling, *tau, *gamma] if inefficient else [], dtype=int)

    def spread(self, point: Point) -> Spread:
        """The last is kept, as many points in a row may share τ, and φ too."""
        problem, solver = self.problem, None
        if not self.inefficient:
            zeros = np.zeros(problem.n_obs)
            return Spread(zeros, zeros, zeros, solver)
        if self._last and self._last[0].tau == point.tau:
            before, (source, values, lagged, solver) = self._last
            if np.array_equal(before.phi, point.phi) and abs(point.log_ratio - before.log_ratio) < 1:
                factor = np.exp(point.log_ratio - before.log_ratio)
                return Spread(factor * source, factor * values, factor * lagged, solver)
        elif self.w_u:
            solver = self.w_u.solver(point.tau)
        source = -problem.sign * np.exp(point.log_ratio + np.dot(problem.z, point.phi))
        values = solver.solve(source) if solver else source
        self._last = point, Spread(source, values, self.w_v.lag(values) if self.w_v else np.empty(0), solver)
        return self._last[1]

    def residuals(self, point: Point) -> Array:
        """y − ρW_y y − Xβ."""
        return self.problem.regression.y - self.columns @ point.vector()[self.in_mean]


class Whitened:
    """e and g at one point, whose `log_ratio` must be log(σ_u/σ_v) itself."""

    def __init__(self, terms: Terms, point: Point) -> None:
        problem = terms.problem
        self.terms, self.gamma, self.sigma_v = terms, point.gamma, np.exp(point.log_sigma_v)
        mean = point.vector()[terms.in_mean]
        residuals = problem.regression.y - np.dot(terms.columns, mean)
        self._source, self.spread, self._lagged_spread, self._solver = terms.spread(point)
        self.g = self.spread
        if terms.w_v:
            self._lagged_residuals = problem.lagged[0] - np.dot(terms.lagged_columns, mean)
            residuals -= self.gamma * self._lagged_residuals
            self.g = self.spread - self.gamma * self._lagged_spread
        self.e = residuals / self.sigma_v

    @lazy
    def de(self) -> Jacobian:
        """∂e/∂(ρ, β) = −B(W_y y, X)/σ_v,   ∂e/∂γ = −W_v ε/σ_v,   ∂e/∂log σ_v = −e."""
        terms = self.terms
        columns = np.empty((len(self.e), len(terms.in_e)), order="F")  # filled in place, as it is large
        by_mean = columns[:, : len(terms.in_mean)]
        if terms.w_v:
            np.multiply(terms.lagged_columns, self.gamma, out=by_mean)
            by_mean -= terms.columns
            by_mean /= self.sigma_v
            columns[:, -2] = self._lagged_residuals / -self.sigma_v
        else:
            np.divide(terms.columns, -self.sigma_v, out=by_mean)
        columns[:, -1] = -self.e
        return Jacobian(columns, terms.in_e)

    @lazy
    def _spread_slopes(self) -> Array:
        """∂(Sh)/∂log_ratio = Sh,   ∂(Sh)/∂φ = S(h∘z),   ∂(Sh)/∂τ = S·W_u·Sh."""
        by_phi, w_u = [self._source * each for each in self.terms.problem.z.T], self.terms.w_u
        if w_u is None or self._solver is None:
            return _side_by_side([self.spread, *by_phi])
        lagged = self._lagged_spread if w_u is self.terms.w_v else w_u.lag(self.spread)
        return _side_by_side([self.spread, *_each(self._solver.solve, [*by_phi, lagged])])

    @lazy
    def _lagged_spread_slopes(self) -> Array:
        assert self.terms.w_v is not None
        return _side_by_side(
            [self._lagged_spread, *_each(self.terms.w_v.lag, list(self._spread_slopes.T[1:]))]
        )

    @lazy
    def dg(self) -> Jacobian:
        """∂g = B·∂(Sh),   and ∂g/∂γ = −W_v·Sh."""
        terms = self.terms
        if not terms.inefficient:
            return Jacobian(np.empty((len(self.g), 0)), terms.in_g)
        if terms.w_v is None:
            return Jacobian(self._spread_slopes, terms.in_g)
        lagged = self._lagged_spread_slopes
        return Jacobian(
            _side_by_side([*(self._spread_slopes - self.gamma * lagged).T, -lagged[:, 0]]), terms.in_g
        )

    @property
    def loadings(self) -> Array:
        """l: how much of a unit's intercept is in each e."""
        return np.ones(len(self.e))

    @property
    def dl(self) -> Jacobian:
        return Jacobian(np.empty((len(self.e), 0)), np.empty(0, dtype=int))

    def curvature(self, slopes: Slopes) -> Array:
        """Σ_i (by_e_i·∂²e_i + by_g_i·∂²g_i), over all the parameters of a point."""
        terms, at, by_e, by_g = self.terms, self.terms.problem.at, slopes.by_e, slopes.by_g
        size = len(at.vector())
        half = np.zeros((size, size))  # each pair of parameters once, and half of the diagonal
        # ∂²e/∂log σ_v ∂θ = −∂e/∂θ
        half[at.log_sigma_v, terms.in_e] = -(by_e @ self.de.columns)
        half[at.log_sigma_v, at.log_sigma_v] /= 2
        if terms.w_v:
            # ∂²e/∂γ ∂(ρ, β) = W_v(W_y y, X)/σ_v
            half[at.gamma, terms.in_mean] = by_e @ terms.lagged_columns / self.sigma_v
        if terms.inefficient:
            self._add_curvature_of_g(half, by_g)
        return half + half.T

    def _add_curvature_of_g(self, half: Array, by_g: Array) -> None:
        """One transposed solve serves every pair: by_g'·B·S·x = adjoint'·x."""
        terms, problem, at = self.terms, self.terms.problem, self.terms.problem.at
        in_spread = terms.in_g[: self._spread_slopes.shape[1]]
        adjoint = by_g
        if terms.w_v:
            # ∂²g/∂γ ∂θ = −W_v·∂(Sh)/∂θ
            half[at.gamma, in_spread] = -(by_g @ self._lagged_spread_slopes)
            adjoint = by_g - self.gamma * terms.w_v.lag_transposed(by_g)
        if terms.w_u and self._solver:
            # ∂²(Sh)/∂τ ∂θ = S·W_u·∂(Sh)/∂θ, and twice that for θ = τ
            adjoint = self._solver.solve_transposed(adjoint)
            half[at.tau, in_spread] = terms.w_u.lag_transposed(adjoint) @ self._spread_slopes
        # ∂²(Sh)/∂φ_j ∂φ_k = S(h∘z_j∘z_k), with a column of ones for log_ratio
        z = problem.ones_and_z
        half[np.ix_(terms.in_scaling, terms.in_scaling)] = (z.T * (self._source * adjoint)) @ z / 2


class Weighted:
    """e, g and l each times w = exp(−dη), for noise whose deviation is σ_v·exp(dη).

    The determinants d are centred, so Σ log w is 0 and the likelihood needs no further term.
    """

    def __init__(self, plain: Whitened, eta: Array) -> None:
        self._plain, self._problem, self.spread = plain, plain.terms.problem, plain.spread
        self.loadings = np.exp(-self._problem.d @ eta)
        self.e, self.g = self.loadings * plain.e, self.loadings * plain.g

    def _weighted(self, values: Array, plain: Jacobian) -> Jacobian:
        """∂(w·x) = w·∂x,   and ∂(w·x)/∂η = −w·x·d."""
        columns = np.hstack([self.loadings[:, None] * plain.columns, -values[:, None] * self._problem.d])
        return Jacobian(columns, np.append(plain.positions, self._problem.at.eta))

    @lazy
    def de(self) -> Jacobian:
        return self._weighted(self.e, self._plain.de)

    @lazy
    def dg(self) -> Jacobian:
        return self._weighted(self.g, self._plain.dg)

    @lazy
    def dl(self) -> Jacobian:
        plain = self._plain.dl
        return plain if self._problem.intercepts == "none" else self._weighted(self.loadings, plain)

    def curvature(self, slopes: Slopes) -> Array:
        d, eta = self._problem.d, self._problem.at.eta
        by_e, by_g = self.loadings * slopes.by_e, self.loadings * slopes.by_g
        total = self._plain.curvature(replace(slopes, by_e=by_e, by_g=by_g))
        # ∂²(w·x)/∂η ∂θ = −d·w·∂x/∂θ
        for slope, plain in ((by_e, self._plain.de), (by_g, self._plain.dg)):
            crossed = -(d.T * slope) @ plain.columns
            total[np.ix_(eta, plain.positions)] += crossed
            total[np.ix_(plain.positions, eta)] += crossed.T
        # ∂²(w·x)/∂η ∂η' = w·x·dd'
        size = slopes.by_e * self.e + slopes.by_g * self.g + slopes.by_l * self.loadings
        total[np.ix_(eta, eta)] += (d.T * size) @ d
        return total
