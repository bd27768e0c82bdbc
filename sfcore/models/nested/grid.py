"""Where inefficiency is faint, a grid of φ and τ shows where its maxima are.

The other parameters then stay near their maximum for σ_u = 0, so e = e₀ + ∂e·δ for a small move δ. With
g = κ·g₀, a cell of the grid needs only each period's products of g₀ with itself, e₀ and ∂e:

    gain(κ, δ) = Σ_t log E[exp(b_t·u − a_t·u²/2)] − δ'Iδ/2       a_t = κ²·g₀'g₀,   b_t = κ·g₀'(e₀ + ∂e·δ)

I is the information for σ_u = 0. The gains only choose starts, which are climbed in the full likelihood.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfcore.models.nested.draws import Draws
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point
from sfcore.numerics.optimise import Maximum
from sfcore.numerics.threads import in_threads
from sfcore.numerics.truncated import HALF_NORMAL_MEAN
from sfcore.types import Array

_PHI = np.array([0.05, 0.15, 0.3, 0.5, 0.75, 1.05, 1.45, 2.0, 2.8, 4.0, 6.5, 12.0, 25.0])  # of either sign
_TO_BOUND = np.array([0.3, 0.6, 0.8, 0.93, 0.985, 0.998, 0.9999])  # τ, as shares of the way from 0
_SIZES = np.exp(np.arange(-2.0, 3.1, 0.5))  # the length of g in a period
_NEWTON_STEPS = 3
_VALUES_AT_ONCE = 1_000_000


class Peak(NamedTuple):
    value: float  # the log-likelihood that the grid expects
    point: Point


def peaks(likelihood: Likelihood, without: Likelihood, limits: list[Maximum]) -> list[Peak]:
    """The cells that are no lower than their four neighbours, highest first.

    `limits` are the maxima of `without`, in which σ_u = 0.
    """
    cells = _Cells(likelihood, without, limits)
    # By τ, limit and φ
    gains, log_kappas, moves = map(np.array, zip(*in_threads(cells.at, cells.taus), strict=True))
    values = gains + np.array([[each.value] for each in limits])
    found = []
    for row, limit, column in np.argwhere(_is_peak(values)):
        point = without.point(limits[limit].point + moves[row, limit, column])
        tau = point.gamma if likelihood.spec.tied else cells.taus[row]
        point = replace(point, phi=cells.phis[column], tau=tau)
        log_ratio = log_kappas[row, limit, column] - likelihood.damping(point)[0]
        found.append(Peak(values[row, limit, column], replace(point, log_ratio=log_ratio)))
    return sorted(found, key=lambda each: -each.value)


def _is_peak(values: Array) -> Array:
    """Each limit has its own peaks, as one's may hide the other's."""
    padded = np.pad(values, ((1, 1), (0, 0), (1, 1)), mode="edge")
    around = [padded[:-2, :, 1:-1], padded[2:, :, 1:-1], padded[1:-1, :, :-2], padded[1:-1, :, 2:]]
    return values >= np.max(around, axis=0)


class _Cells:
    def __init__(self, likelihood: Likelihood, without: Likelihood, limits: list[Maximum]) -> None:
        problem, terms = likelihood.problem, likelihood.terms
        # Tied to γ, τ undoes the noise's filter.
        self._w_u, self._w_v = (None, None) if likelihood.spec.tied else (terms.w_u, terms.w_v)
        low, high = self._w_u.bounds if self._w_u else (0.0, 0.0)
        self.taus = sorted({0.0, *(low * _TO_BOUND), *(high * _TO_BOUND)})
        self.phis = np.append(-_PHI[::-1], _PHI)[:, None] if problem.z.shape[1] else np.empty((1, 0))
        # Each source's largest value is made 1, as it might overflow.
        self._log_largest = np.array([np.dot(problem.z, phi).max() for phi in self.phis])
        count = min(len(self.phis) * problem.n_obs // _VALUES_AT_ONCE + 1, len(self.phis))
        self._sources = [
            np.exp(np.dot(problem.z, self.phis[batch].T) - self._log_largest[batch])
            for batch in np.array_split(np.arange(len(self.phis)), count)
        ]
        self._limits = [_Limit(without, each) for each in limits]

    def at(self, tau: float) -> tuple[Array, Array, Array]:
        """By limit and φ: the best gain, with its log κ and δ."""
        solver, found = self._w_u and self._w_u.solver(tau), []
        for source in self._sources:
            spread = solver.solve(source) if solver else source
            lagged = self._w_v.lag(spread) if self._w_v else 0.0
            found.append([each.best(spread - each.gamma * lagged) for each in self._limits])
        gains, kappas, moves = (
            np.concatenate([[each[part] for each in batch] for batch in found], axis=1) for part in range(3)
        )
        return gains, np.log(kappas) - self._log_largest, moves


class _Limit:
    """A maximum with σ_u = 0."""

    def __init__(self, without: Likelihood, maximum: Maximum) -> None:
        point, problem = without.point(maximum.point), without.problem
        self.gamma, self._information, self._slabs = point.gamma, -maximum.hessian, problem.design.slabs
        vectors = without.state(point).vectors
        columns = np.column_stack([vectors.e, vectors.de.columns[:, np.argsort(vectors.de.positions)]])
        self._columns = [-problem.sign * columns[slab.rows.T] for slab in self._slabs]

    def best(self, g: Array) -> tuple[Array, Array, Array]:
        """For each column of g₀, without its sign: the best gain, with its κ and δ."""
        parts = [np.take(g, slab.rows, axis=0) for slab in self._slabs]
        squares = np.hstack([np.einsum("itc,itc->ct", each, each) for each in parts])
        pairs = zip(parts, self._columns, strict=True)
        products = np.vstack([part.transpose(1, 2, 0) @ columns for part, columns in pairs])
        return _best(squares, products.swapaxes(0, 1), self._information)


def _best(squares: Array, products: Array, information: Array) -> tuple[Array, Array, Array]:
    """Each of `_SIZES` is tried, with Newton's method for δ. The arrays are by size, cell and period."""
    kappa = _SIZES[:, None] / np.sqrt(squares.mean(axis=1))
    a, scaled = kappa[..., None] ** 2 * squares, kappa[..., None, None] * products
    b, slopes = scaled[..., 0], scaled[..., 1:]

    def draws_at(move: Array) -> Draws:
        return Draws(a, b + np.einsum("sctp,scp->sct", slopes, move))

    # The frontier first takes up the mean of u.
    move = HALF_NORMAL_MEAN * slopes.sum(axis=2) @ np.linalg.inv(information)
    for _ in range(_NEWTON_STEPS):
        draws = draws_at(move)
        gradient = np.einsum("sctp,sct->scp", slopes, draws.mean) - move @ information
        curvature = information - (slopes.mT * draws.variance[..., None, :]) @ slopes
        move += np.linalg.solve(curvature, gradient[..., None])[..., 0]
    gains = draws_at(move).log_integral.sum(axis=2) - (move @ information * move).sum(axis=2) / 2
    best = gains.argmax(axis=0), np.arange(len(squares))
    return gains[best], kappa[best], move[best]
