"""The kernel of `sdf-csd` with unit intercepts, which tie the periods' draws together.

On N × T matrices, the intercept turns each unit's sum of squares r'r into r'Kr, with K = I − (q/T)·11'.
q is 1 for fixed intercepts and 1 − ψ² for random ones, where ψ² = σ_v²/(σ_v² + Tσ_κ²). Then

    F = −Σ_i e_i'K e_i/2 + [N·log ψ] + log E[exp(b'u − u'Pu/2)]        b_t = g_t'(eK)_t,   P = K∘G'G

The expectation is over T half-normal draws, and `numerics.orthant` computes it.
"""

import numpy as np

from sfcore.models.nested.draws import Slopes
from sfcore.numerics.lazy import lazy
from sfcore.numerics.orthant import Orthant, Sites, Unsettled, propagate
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

_TOLERANCE = 1e-6  # in the sites; the value's error is its square


class PeriodOrthant:
    """`log_effect` is log(σ_κ/σ_v), or empty for fixed intercepts. The panel must be balanced."""

    def __init__(self, e: Array, g: Array, log_effect: Array, sites: Sites) -> None:
        self.periods = periods = len(sites.linear)
        self.e, self.g = e.reshape(-1, periods), g.reshape(-1, periods)
        self.random = bool(len(log_effect))
        self.psi2 = 1 / (1 + periods * np.exp(2 * log_effect[0])) if self.random else 0.0
        self.q = 1 - self.psi2
        self.k = np.eye(periods) - self.q / periods
        self.cleared, self.gram = self.e @ self.k, self.g.T @ self.g
        self.orthant = propagate(self.k * self.gram, (self.g * self.cleared).sum(axis=0), sites, _TOLERANCE)

    @property
    def value(self) -> float:
        if self.orthant is None:
            return -np.inf
        determinant = len(self.e) * np.log(self.psi2) / 2 if self.random else 0.0
        return float(self.orthant.log_integral + determinant - np.vdot(self.e, self.cleared) / 2)

    @property
    def _settled(self) -> Orthant:
        if self.orthant is None:
            raise Unsettled
        return self.orthant

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        """m = E[u] and S = E[uu']."""
        return self._settled.mean, self._settled.second_moments

    def posterior(self, factor: Array, sigma_v: float) -> Truncated:
        return self._settled.marginals.scaled(np.tile(np.arange(self.periods), len(self.e)), factor)

    @property
    def draw_means(self) -> Array:
        return np.tile(self._moments[0], len(self.e))

    def _by_parameter(self, columns: Array) -> Array:
        """By parameter, unit and period."""
        return np.ascontiguousarray(columns.T).reshape(-1, *self.e.shape)

    def _moves(self, de: Array, dg: Array) -> tuple[Array, Array]:
        """∂b and ∂P for the parameters of e, those of g, and log_effect, through which ∂q = 2qψ²."""
        periods = self.periods
        crossed = dg.transpose(0, 2, 1) @ self.g
        db = [np.einsum("pit,it->pt", de @ self.k, self.g), np.einsum("pit,it->pt", dg, self.cleared)]
        dp = [np.zeros((len(de), periods, periods)), self.k * (crossed + crossed.transpose(0, 2, 1))]
        if self.random:
            dq = 2 * self.q * self.psi2
            db.append(-dq * (self.e.mean(axis=1) @ self.g)[None])
            dp.append(-dq / periods * self.gram[None])
        return np.concatenate(db), np.concatenate(dp)

    def slopes(self, de: Array, dg: Array, dl: Array, dk: Array) -> Slopes:
        """By Louis' identity, from the log density −Σ_i r_i'K r_i/2 of r = e − g·u."""
        (mean, second), k = self._moments, self.k
        de, dg = self._by_parameter(de), self._by_parameter(dg)
        flat_e, flat_g = de.reshape(len(de), self.e.size), dg.reshape(len(dg), self.e.size)
        of_e, of_g = slice(len(de)), slice(len(de), len(de) + len(dg))
        # The variance of the score ∂b'u − u'∂P·u/2, which is how the moments of u respond
        db, dp = self._moves(de, dg)
        d_mean, d_second = self._settled.response(db, dp)
        hessian = db @ d_mean.T - np.tensordot(dp, d_second, ([1, 2], [1, 2])) / 2
        # The expected curvature: −E[(∂e − ∂g·u)'K(∂e − ∂g·u)]
        mixed = ((dg * mean) @ k).reshape(flat_g.shape) @ flat_e.T
        hessian[of_e, of_e] -= (de @ k).reshape(flat_e.shape) @ flat_e.T
        hessian[of_g, of_e] += mixed
        hessian[of_e, of_g] += mixed.T
        hessian[of_g, of_g] -= (dg @ (k * second)).reshape(flat_g.shape) @ flat_g.T
        own = self._own_slopes(flat_e, flat_g, hessian) if self.random else np.empty((len(self.e), 0))
        by_e, by_g = self._expected_scores(k)
        return Slopes(
            by_e=by_e,
            by_g=by_g,
            by_l=np.zeros(len(by_e)),
            by_k=np.zeros(self.periods),
            own_by_unit=own,
            hessian=(hessian + hessian.T) / 2,
        )

    def _expected_scores(self, k: Array) -> tuple[Array, Array]:
        """−E[rK] and E[u∘rK], in e and in g."""
        mean, second = self._moments
        return ((self.g * mean - self.e) @ k).ravel(), (mean * (self.e @ k) - self.g @ (k * second)).ravel()

    def _own_slopes(self, de: Array, dg: Array, hessian: Array) -> Array:
        """Each unit's expected score in log_effect. Its expected curvature goes into `hessian`.

        ∂K/∂q = −11'/T,   ∂q = 2qψ²,   ∂²q = 2(ψ² − q)·∂q,   ∂log ψ = −q
        """
        (mean, second), periods, dq = self._moments, self.periods, 2 * self.q * self.psi2
        expected_sums = (self.e - self.g * mean).sum(axis=1)
        spread = ((self.g @ (second - np.outer(mean, mean))) * self.g).sum(axis=1)
        by_q = (expected_sums**2 + spread) / (2 * periods)
        by_e, by_g = self._expected_scores(np.full((periods, periods), -dq / periods))
        crossed = np.append(de @ by_e, dg @ by_g)
        hessian[-1, :-1] += crossed
        hessian[:-1, -1] += crossed
        hessian[-1, -1] += dq * (2 * (self.psi2 - self.q) * by_q.sum() - len(self.e))
        return (dq * by_q - self.q)[:, None]

    def through_draws(self, de: Array, dg: Array, dk: Array, unit: Array) -> tuple[Array, Array]:
        """How each unit's expected log density and each draw's log prior move with the posterior."""
        d_mean, d_second = self._settled.response(
            *self._moves(self._by_parameter(de), self._by_parameter(dg))
        )
        quadratic = np.einsum("pit,it->ip", self.g @ (self.k * d_second), self.g)
        return (self.g * self.cleared) @ d_mean.T - quadratic / 2, -np.einsum("ptt->tp", d_second) / 2
