"""The likelihood of every model in which a group of observations shares one half-normal draw.

    ε = (I − γW_v)⁻¹ v − s · (I − τW_u)⁻¹ exp(zφ) · u*_group

The group is a period in `sdf-csd`, an observation in `sar-sf`, and a unit in Battese and Coelli (1992).
"""

import numpy as np
from scipy import sparse

from sfcore.design.specification import Specification
from sfcore.models.nested.problem import Problem
from sfcore.numerics.optimise import Evaluation
from sfcore.numerics.truncated import Truncated, log_mass, moments
from sfcore.types import Array


class Likelihood:
    """One specification's log-likelihood, with its exact gradient and Hessian.

    With e = Bε/σ_v and g = −s·B·h̃·σ_u/σ_v, and sums a = g'g and b = e'g over each group:

        ℓ = log|I − ρW_y| + log|B| − (n/2)·log(2πσ_v²) − e'e/2
            + Σ_groups [log 2 − ½·log(1 + a) + z²/2 + log Φ(z)],    z = b/√(1 + a)

    Without `inefficient`, σ_u is 0 and this is the Gaussian spatial model.
    """

    def __init__(self, problem: Problem, spec: Specification, inefficient: bool = True) -> None:
        self.problem, self.spec, self.inefficient = problem, spec, inefficient
        regression = problem.regression
        first = 0 if spec.y else regression.n_lags_of_y
        self.slopes = slice(first, problem.gamma if spec.x else problem.n_own)
        self.scaling = slice(problem.kappa, problem.tau)
        self.filters_u = spec.u and inefficient
        slopes = list(range(problem.tau + 1))[self.slopes]
        scaling = list(range(problem.kappa, problem.tau)) * inefficient
        gamma, tau = [problem.gamma] * spec.v, [problem.tau] * self.filters_u
        self.free = np.array(slopes + gamma + [problem.log_sigma] + scaling + tau * (not spec.tied))
        self.embedding = np.eye(problem.tau + 1)[:, self.free]
        if spec.tied:
            self.embedding[problem.tau] = self.embedding[problem.gamma]
        # The parameters of e, then those of g. γ is in both.
        self._in_e = slopes + gamma + [problem.log_sigma]
        self._stacked = self._in_e + (scaling + tau + gamma) * inefficient
        self._columns = np.ascontiguousarray(regression.columns[:, self.slopes])
        if spec.v:
            self.lagged_columns = np.ascontiguousarray(problem.lagged[1][:, self.slopes])
        self._last: tuple[Array, Evaluation] | None = None
        size = len(problem.group)
        self._sums = sparse.csc_array((np.ones(size), problem.group, np.arange(size + 1)))

    def residuals(self, point: Array) -> Array:
        return self.problem.regression.y - self._columns @ point[self.slopes]

    def _by_group(self, weight: Array, columns: Array) -> Array:
        self._sums.data = weight
        return self._sums @ columns

    def inefficiency(self, point: Array) -> Truncated:
        """The distribution of each observation's u, given the data."""
        state, group = _Filtered(self, point), self.problem.group
        size = -self.problem.sign * state.spread * state.sigma * self.problem.regression.scale
        return Truncated(state.z, 1 / np.sqrt(state.precision)).scaled(group, size)

    def __call__(self, free: Array) -> Evaluation:
        if self._last is None or not np.array_equal(
            free, self._last[0]
        ):  # a start is often scored, then used
            self._last = free.copy(), self._evaluate(free)
        return self._last[1]

    def forget(self) -> None:
        """The kept evaluation refers back to this object, so its arrays would outlive their use."""
        self._last = None

    def _evaluate(self, free: Array) -> Evaluation:
        problem, point = self.problem, self.embedding @ free
        state = _Filtered(self, point)
        logdets = [
            (index, matrix.logdet(point[index]))
            for index, matrix, on in (
                (0, problem.w_y, self.spec.y),
                (problem.gamma, problem.w_v, self.spec.v),
            )
            if on and matrix is not None
        ]
        size = len(state.e)
        value = sum(logdet[0] for _, logdet in logdets) - state.e @ state.e / 2
        value -= size * (np.log(2 * np.pi) / 2 + point[problem.log_sigma] + np.log(problem.regression.scale))
        if self.inefficient:
            value += (np.log(2) - np.log(state.precision) / 2 + log_mass(state.z)).sum()

        def derivatives() -> tuple[Array, Array]:
            gradient, hessian = self._derivatives(state)
            chain = np.eye(len(point))[self._stacked]
            extra_gradient, extra_curvature = np.zeros(len(point)), np.zeros(len(point))
            if self.filters_u:
                at_kappa = len(self._in_e)
                chain[at_kappa, problem.tau] = state.damping[1]
                extra_curvature[problem.tau] = gradient[at_kappa] * state.damping[2]
            extra_gradient[problem.log_sigma] = -size
            for index, logdet in logdets:
                extra_gradient[index], extra_curvature[index] = logdet[1:]
            full = chain.T @ hessian @ chain + np.diag(extra_curvature)
            return (
                gradient @ chain + extra_gradient
            ) @ self.embedding, self.embedding.T @ full @ self.embedding

        return float(value), derivatives

    def _derivatives(self, state: "_Filtered") -> tuple[Array, Array]:
        """Of the terms in e and g, by Louis' identity: expected curvature plus the variance of the score."""
        problem, e, g = self.problem, state.e, state.g
        slopes, n_e = self._columns.shape[1], len(self._in_e)
        de = np.empty((len(e), n_e))
        if self.spec.v:
            de[:, :slopes] = self.lagged_columns * (state.gamma / state.sigma) - self._columns / state.sigma
            de[:, slopes] = -state.lagged_residuals / state.sigma
        else:
            de[:, :slopes] = self._columns / -state.sigma
        de[:, -1] = -e
        root = np.sqrt(state.precision)
        centre, variance = moments(state.z)
        first, second = centre / root, (1 + state.z * centre) / state.precision  # E[u*] and E[u*²], σ_u = 1
        along_e = first[problem.group] * g - e
        gradient_e = along_e @ de
        hessian = np.zeros((len(self._stacked),) * 2)
        hessian[:n_e, :n_e] = -de.T @ de
        mixed = np.zeros_like(hessian)  # second derivatives of e and g, each pair once
        mixed[n_e - 1, :n_e] = -gradient_e
        mixed[n_e - 1, n_e - 1] /= 2
        if self.spec.v:
            mixed[slopes, :slopes] = along_e @ self.lagged_columns / state.sigma
        if not self.inefficient:
            return gradient_e, hessian + mixed + mixed.T
        along_g = first[problem.group] * e - second[problem.group] * g
        dg = self._scaling_derivatives(state, along_g, mixed[n_e:, n_e:])
        mixed[n_e:, :n_e] = (dg * first[problem.group, None]).T @ de
        hessian[n_e:, n_e:] = -(dg * second[problem.group, None]).T @ dg
        db = np.hstack([self._by_group(g, de), self._by_group(e, dg)])
        da = 2 * self._by_group(g, dg)
        z, precision = state.z, state.precision
        f_aa = (2 + z * (variance * z + 3 * centre)) / (4 * precision**2)
        f_ab = -(variance * z + centre) / (2 * precision * root)
        hessian += (db.T * (variance / precision)) @ db
        hessian[n_e:, n_e:] += (da.T * f_aa) @ da
        mixed[n_e:] += (da.T * f_ab) @ db
        return np.append(gradient_e, along_g @ dg), hessian + mixed + mixed.T

    def _scaling_derivatives(self, state: "_Filtered", along: Array, mixed: Array) -> Array:
        """∂g in (κ, φ), τ and γ. Fills `mixed` with the second derivatives of g, weighted by `along`."""
        problem, count = self.problem, self.problem.z.shape[1]
        w_u, w_v = problem.w_u if self.filters_u else None, problem.w_v if self.spec.v else None
        lagged_along = w_v.lag_transposed(along) if w_v else 0.0
        adjoint = along - state.gamma * lagged_along
        sources = state.h[:, None] * problem.z
        spread = sources
        if w_u:
            # The column for κ is the spread itself, which is already solved for.
            solved = state.solver.solve(np.column_stack([sources[:, 1:], w_u.lag(state.spread)]))
            spread = np.column_stack([state.spread, solved])
            adjoint = state.solver.solve_transposed(adjoint)
            mixed[count, : count + 1] = w_u.lag_transposed(adjoint) @ spread
        mixed[:count, :count] = (sources.T * adjoint) @ problem.z / 2
        if not w_v:
            return spread
        lagged = w_v.lag(spread)
        mixed[-1, :-1] = -along @ lagged
        return np.column_stack([spread - state.gamma * lagged, -lagged[:, 0]])


class _Filtered:
    """The vectors of the likelihood at one point."""

    def __init__(self, likelihood: Likelihood, point: Array) -> None:
        problem = likelihood.problem
        self.sigma, self.gamma = np.exp(point[problem.log_sigma]), point[problem.gamma]
        self.e = likelihood.residuals(point)
        self.h = -problem.sign * likelihood.inefficient * np.exp(problem.z @ point[likelihood.scaling])
        self.spread = self.h
        if likelihood.filters_u and problem.w_u:
            self.damping = problem.damping(point[problem.tau])
            self.h = self.h * np.exp(self.damping[0])
            self.solver = problem.w_u.solver(point[problem.tau])
            self.spread = self.solver.solve(self.h)
        self.g = self.spread
        if likelihood.spec.v and problem.w_v:
            self.lagged_residuals = problem.lagged[0] - likelihood.lagged_columns @ point[likelihood.slopes]
            self.e = self.e - self.gamma * self.lagged_residuals
            self.g = self.spread - self.gamma * problem.w_v.lag(self.spread)
        self.e /= self.sigma
        self.precision = 1 + np.bincount(problem.group, self.g * self.g)
        self.z = np.bincount(problem.group, self.e * self.g) / np.sqrt(self.precision)
