"""The kernel of `sar-sf` with unit intercepts: integrate each intercept out, in one dimension.

    F = Σ_i log ∫ Π_t f(e_it − a·l_it; g_it) p(a) da,        log f(r; g) = −r²/2 + log E[exp(g·r·u − g²u²/2)]

The integrand is log-concave. It has a sharp edge on one side when the noise is small, so the rule is the
trapezoid after a = mode + width·sinh(x), between the points where the integrand has all but vanished.
It gets more nodes where they would lie further apart than an edge is wide.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from sfcore.models.distributions import Standard
from sfcore.models.nested.draws import Draws, Slopes
from sfcore.models.nested.intercept_priors import Prior
from sfcore.numerics.lazy import lazy
from sfcore.numerics.mixture import Mixture
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

_NODES, _MOST_DOUBLINGS = 24, 3
_DROP = 18.0  # in the log integrand, from its mode to the ends of the rule
_BLOCK_ROWS = 1_500  # whose arrays at all nodes stay in the processor's cache


class Observations:
    """log f(r; g), with its derivatives by Louis' identity. Arrays are by unit, period and node."""

    def __init__(self, r: Array, g: Array, standard: Standard) -> None:
        self.r, self.g, self.draws = r, g, Draws(g * g, g * r, standard)

    @property
    def log_density(self) -> Array:
        return self.draws.log_integral - self.r**2 / 2

    def slope(self, argument: str) -> Array:
        """The expectations of the scores g·u − r, r·u − g·u² and u − E[u*]."""
        r, g, draws = self.r, self.g, self.draws
        if argument == "k":
            return draws.mean - draws.prior.mean
        return g * draws.mean - r if argument == "r" else r * draws.mean - g * draws.mean_square

    def curvature(self, arguments: str) -> Array:
        """The expected curvature, plus the covariance of those scores."""
        r, g, draws = self.r, self.g, self.draws
        if arguments == "rr":
            return g * g * draws.variance - 1
        if arguments == "kk":
            return draws.variance - draws.prior.variance
        if arguments == "rk":
            return g * draws.variance
        if arguments == "gk":
            return r * draws.variance - g * draws.covariance_with_square
        if arguments == "gg":
            spread = (
                r * (r * draws.variance - 2 * g * draws.covariance_with_square)
                + g * g * draws.variance_of_square
            )
            return spread - draws.mean_square
        return draws.mean + g * (r * draws.variance - g * draws.covariance_with_square)


@dataclass(frozen=True)
class Block:
    """Some units' rows as a rectangle. A unit with fewer periods has padding, where e, g and l are 0."""

    units: Array
    rows: Array
    present: Array

    def take(self, values: Array) -> Array:
        """By unit, period and column."""
        return (
            values.reshape(len(values), -1)[self.rows] * self.present[..., None]
            if values.size
            else np.empty((*self.rows.shape, 0))
        )

    def put(self, target: Array, values: Array) -> None:
        target[self.rows[self.present]] = values[self.present]


def blocks_of(unit: Array) -> list[Block]:
    """Units with like numbers of periods go together. Rows must be sorted by unit."""
    lengths = np.bincount(unit)
    firsts, order = np.cumsum(lengths) - lengths, np.argsort(lengths, kind="stable")
    blocks = []
    for units in np.array_split(order, min(len(order), 1 + len(unit) // _BLOCK_ROWS)):
        periods = np.arange(lengths[units].max())
        present = periods < lengths[units, None]
        blocks.append(Block(units, firsts[units, None] + periods * present, present))
    return blocks


class _Rule:
    """The nodes and posterior weights of one block's intercepts, by unit and node."""

    def __init__(
        self, block: Block, e: Array, g: Array, loadings: Array, standard: Standard, prior: Prior
    ) -> None:
        self.block, self.prior = block, prior
        self.standard = standard if standard.is_common else Standard(block.take(standard.k))
        self.e, self.g, self.loadings = block.take(e), block.take(g), block.take(loadings)
        self.periods = block.present.sum(axis=1, keepdims=True)
        self.nodes, widths = self._place()
        logs = self._log_integrand(self.nodes, self.at(self.nodes))
        top = logs.max(axis=1, keepdims=True)
        masses = widths * np.exp(logs - top)
        totals = masses.sum(axis=1, keepdims=True)
        self.weights, self.value = masses / totals, float((top + np.log(totals)).sum())

    def at(self, a: Array) -> Observations:
        return Observations(self.e - self.loadings * a[:, None, :], self.g, self.standard)

    def _log_integrand(self, a: Array, observed: Observations) -> Array:
        return observed.log_density.sum(axis=1) + self.prior.log_density(a, self.periods)

    def _slope(self, a: Array, observed: Observations) -> Array:
        return self.prior.slope(a) - (self.loadings * observed.slope("r")).sum(axis=1)

    def _mode(self) -> tuple[Array, Array, Array]:
        """By Newton's method, with the log integrand and minus its curvature there."""
        centred = self.e - self.standard.mean * self.g
        # In an exponential's tail the log integrand is straight, and a step would have no end.
        least = (self.loadings**2 / (1 + self.standard.variance * self.g**2)).sum(axis=1) / 4
        a = (self.loadings * centred).sum(axis=1) / (self.loadings**2).sum(axis=1)
        for _ in range(60):
            observed = self.at(a)
            precision = -self.prior.curvature(a) - (self.loadings**2 * observed.curvature("rr")).sum(axis=1)
            precision = np.maximum(precision, least)
            step = self._slope(a, observed) / precision
            if not (step**2 * precision > 1e-6).any():
                break
            a = a + step
        return a, self._log_integrand(a, observed), precision

    def _place(self) -> tuple[Array, Array]:
        mode, highest, precision = self._mode()
        ends = mode + np.sqrt(2 * _DROP / precision) * [-1, 1]
        for _ in range(3):  # on a concave function, Newton's steps stay outside the true ends
            observed = self.at(ends)
            ends = ends + (highest - _DROP - self._log_integrand(ends, observed)) / self._slope(
                ends, observed
            )
        width = np.abs(ends - mode).min(axis=1, keepdims=True) / 2
        first, last = np.hsplit(np.arcsinh((ends - mode) / width), 2)
        # An edge lies about five of its own widths inside the nearer end.
        edges = np.hstack([1 / self.loadings.max(axis=1), np.full_like(mode, self.prior.edge)])
        spacing = np.hypot(width, np.maximum(2 * width - 5 * edges, 0)) * (last - first) / (_NODES - 1)
        doublings = np.clip(np.ceil(np.log2(np.nan_to_num(spacing / edges).max() + 1e-9)), 0, _MOST_DOUBLINGS)
        count = _NODES * 2 ** int(doublings)
        step = (last - first) / (count - 1)
        x = first + step * np.arange(count)
        return mode + width * np.sinh(x), width * np.cosh(x) * step

    def expected(self, values: Array) -> Array:
        """Over the nodes, by unit and period."""
        return (values @ self.weights[..., None])[..., 0]

    def slopes(self, jacobians: list[Array]) -> tuple[list[Array], Array, Array]:
        """By Louis' identity over the intercept: ∂F in e, g, l and k, in the prior, and the Hessian."""
        observed, a = self.at(self.nodes), self.nodes[:, None, :]
        # f depends on e through r, on g and k directly, and on l through r = e − a·l.
        arguments, factors = "rgrk", (1.0, 1.0, -a, 1.0)
        used = [index for index, each in enumerate(jacobians) if each.shape[1]]
        columns = [self.block.take(each) for each in jacobians]
        by_vector, scores = [np.zeros(self.block.rows.shape) for _ in jacobians], []
        for index in used:
            slope = observed.slope(arguments[index]) * factors[index]
            by_vector[index] = self.expected(slope)
            scores.append(slope.transpose(0, 2, 1) @ columns[index])
        prior_scores, prior_curvature = self.prior.derivatives(self.nodes)
        score = np.concatenate([*scores, prior_scores], axis=2)
        # The variance of each unit's score
        mean = self.weights[:, None, :] @ score
        deviations = ((score - mean) * np.sqrt(self.weights)[..., None]).reshape(-1, score.shape[2])
        hessian = deviations.T @ deviations
        # The expected curvature
        edges = np.cumsum([0, *(each.shape[1] for each in jacobians)])
        for one, other in combinations_with_replacement(used, 2):
            curvature = observed.curvature(arguments[one] + arguments[other])
            weight = self.expected(curvature * (factors[one] * factors[other]))
            part = np.tensordot(columns[one] * weight[..., None], columns[other], ([0, 1], [0, 1]))
            rows, across = slice(edges[one], edges[one + 1]), slice(edges[other], edges[other + 1])
            hessian[rows, across] += part
            if one != other:
                hessian[across, rows] += part.T
        hessian[edges[-1] :, edges[-1] :] += np.tensordot(self.weights, prior_curvature, 2)
        return by_vector, mean[:, 0, edges[-1] :], hessian


class UnitQuadrature:
    def __init__(
        self, e: Array, g: Array, loadings: Array, standard: Standard, blocks: list[Block], prior: Prior
    ) -> None:
        self.e, self.g, self.loadings, self.standard, self.prior = e, g, loadings, standard, prior
        self._rules = [_Rule(block, e, g, loadings, standard, prior) for block in blocks]

    @property
    def value(self) -> float:
        return sum(rule.value for rule in self._rules)

    def slopes(self, de: Array, dg: Array, dl: Array, dk: Array) -> Slopes:
        by_vector = np.zeros((4, len(self.e)))
        own = np.zeros((sum(len(rule.block.units) for rule in self._rules), self.prior.size))
        hessians = []
        for rule in self._rules:
            parts, own[rule.block.units], hessian = rule.slopes([de, dg, dl, dk])
            hessians.append(hessian)
            for target, part in zip(by_vector, parts, strict=True):
                rule.block.put(target, part)
        by_e, by_g, by_l, by_k = by_vector
        return Slopes(
            by_e=by_e, by_g=by_g, by_l=by_l, by_k=by_k, own_by_unit=own, hessian=np.sum(hessians, axis=0)
        )

    @lazy
    def _by_row(self) -> tuple[Array, Array]:
        """The nodes and weights of each observation's unit."""
        nodes, weights = np.zeros((2, len(self.e), max(rule.nodes.shape[1] for rule in self._rules)))
        for rule in self._rules:
            count = rule.nodes.shape[1]
            shape = (*rule.block.rows.shape, count)
            rule.block.put(nodes[:, :count], np.broadcast_to(rule.nodes[:, None], shape))
            rule.block.put(weights[:, :count], np.broadcast_to(rule.weights[:, None], shape))
        return nodes, weights

    def posterior(self, factor: Array, sigma_v: float) -> Mixture:
        """Of `factor` times each observation's draw, and of any persistent inefficiency beside it."""
        nodes, weights = self._by_row
        standard = Standard(self.standard.k[:, None], self.standard.q)
        remainders = self.e[:, None] - self.loadings[:, None] * nodes
        draws = Observations(remainders, self.g[:, None], standard).draws.posterior
        transient = Truncated(draws.z, draws.scale * factor[:, None])
        return Mixture(weights, (transient, *self.prior.inefficiency(nodes, sigma_v)))
