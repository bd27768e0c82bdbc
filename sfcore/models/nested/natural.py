"""A point of the search as slopes, variances and coefficients on the scale of the data."""

from dataclasses import replace

import numpy as np

from sfcore.design.parameters import Parameter
from sfcore.models.distributions import TRUNCATED
from sfcore.models.nested.edges import Limit, limit_reached
from sfcore.models.nested.intercept_priors import HALF_NORMAL_VARIANCE
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.location import stretch
from sfcore.models.nested.model import SIGMA_ETA2, SIGMA_KAPPA2, SIGMA_U2, SIGMA_V2, NestedModel
from sfcore.models.nested.problem import Point
from sfcore.numerics.optimise import transform_covariance
from sfcore.numerics.truncated import HALF_NORMAL_MEAN
from sfcore.types import Array


class Natural:
    """`values` has an entry for each of a point's, which `parameters` names."""

    def __init__(self, nested: NestedModel, likelihood: Likelihood, point: Point) -> None:
        self._nested, self._likelihood, self._point = nested, likelihood, point
        regression, at = nested.problem.regression, nested.problem.at
        self.parameters, self.values = list(nested.parameters), point.vector()
        self._jacobian = np.eye(len(self.values))
        mean = np.append(at.rho, at.slopes) if regression.n_lags_of_y else at.slopes
        self.values[mean], self._jacobian[np.ix_(mean, mean)] = regression.restore(self.values[mean])
        for positions, scaling in ((at.phi, nested.of_z), (at.eta, nested.of_d)):
            self.values[positions] /= scaling.scale
            self._jacobian[positions, positions] = 1 / scaling.scale
        # σ_v and σ_u are reported where their determinants are 0.
        noise, inefficiency = at.log_sigma_v, at.log_ratio
        self.limit = limit_reached(likelihood, point)
        self.no_noise = self.limit is Limit.NO_NOISE
        if self.no_noise:  # it is σ_v that is on a bound, so it takes the place of the ratio
            noise, inefficiency = inefficiency, noise
            self.parameters[noise], self.parameters[inefficiency] = SIGMA_V2, SIGMA_U2
        self._variance(noise, 0.0, eta=-nested.of_d.centre / nested.of_d.scale)
        damping, damping_slope, _ = likelihood.damping(point)
        to_zero = -nested.of_z.centre / nested.of_z.scale
        self._variance(inefficiency, point.log_ratio + damping, log_ratio=1, tau=damping_slope, phi=to_zero)
        if not likelihood.inefficient:
            self.values[at.phi] = self.values[at.tau] = np.nan
            self.values[at.log_ratio] = 0.0
        self._mean_of_inefficiency()
        self._intercepts()

    def _mean_of_inefficiency(self) -> None:
        """δ = λ·c(s)·σ_u, with the determinants' standardisation undone."""
        nested, likelihood, point = self._nested, self._likelihood, self._point
        problem, at = likelihood.problem, likelihood.problem.at
        if not (likelihood.inefficient and problem.distribution == TRUNCATED):
            self.values[at.mu] = np.nan
            return
        damping, damping_slope, _ = likelihood.damping(point)
        log_sigma_u = point.log_ratio + damping + point.log_sigma_v
        c, slope, _ = stretch(problem, log_sigma_u)
        # A shared draw is scaled whole, so its μ too is reported where the determinants are 0.
        to_zero = 0 * point.phi if problem.own_draws else -nested.of_z.centre / nested.of_z.scale
        undo = np.diag(np.append(1.0, 1 / nested.of_m.scale))
        undo[0, 1:] = -nested.of_m.centre / nested.of_m.scale
        # On the way to the exponential, σ_u has no standard error and is held.
        by_size = 0.0 if self.limit is Limit.EXPONENTIAL else 1 + slope
        log_slopes = replace(
            problem.origin, log_sigma_v=by_size, log_ratio=by_size, tau=by_size * damping_slope, phi=to_zero
        )
        with np.errstate(over="ignore", invalid="ignore"):
            by_mu = undo * (c * problem.regression.scale * np.exp(log_sigma_u + to_zero @ point.phi))
            self.values[at.mu] = by_mu @ point.mu
            self._jacobian[at.mu] = np.outer(self.values[at.mu], log_slopes.vector())
        self._jacobian[np.ix_(at.mu, at.mu)] = by_mu

    def _variance(self, position: int, over_noise: float, **slopes: float | Array) -> None:
        """The square of σ_v·exp(over_noise), at determinants of 0. `slopes` are those of its log root."""
        problem, point = self._nested.problem, self._point
        gradient = replace(problem.origin, log_sigma_v=1, **slopes)
        log_deviation = point.log_sigma_v + over_noise + gradient.phi @ point.phi + gradient.eta @ point.eta
        with np.errstate(over="ignore", invalid="ignore"):
            self.values[position] = problem.regression.scale**2 * np.exp(2 * log_deviation)
            self._jacobian[position] = 2 * self.values[position] * gradient.vector()

    def _intercepts(self) -> None:
        """σ_κ = deviation/√(1 + (1 − 2/π)λ²) and σ_η = λσ_κ. The search's constant has E[η] taken out."""
        problem, point, kind = self._nested.problem, self._point, self._likelihood.problem.intercepts
        at = problem.at
        self.values[[at.log_effect, at.log_skew]] = 0.0
        if kind == "random":
            self._variance(at.log_effect, point.log_effect, log_effect=1)
        if kind == "persistent":
            excess = HALF_NORMAL_VARIANCE * np.exp(2 * point.log_skew)
            log_kappa, slope = point.log_effect - np.log1p(excess) / 2, -excess / (1 + excess)
            # The smaller variance takes the place of λ, so it is the one that is said to be on a bound.
            kappa, eta = (at.log_skew, at.log_effect) if point.log_skew > 0 else (at.log_effect, at.log_skew)
            self.parameters[kappa], self.parameters[eta] = SIGMA_KAPPA2, SIGMA_ETA2
            self._variance(kappa, log_kappa, log_effect=1, log_skew=slope)
            self._variance(eta, log_kappa + point.log_skew, log_effect=1, log_skew=slope + 1)
            const = self.parameters.index(Parameter("frontier", "const"))
            shift = problem.sign * HALF_NORMAL_MEAN * np.sqrt(self.values[eta])
            self.values[const] += shift
            self._jacobian[const] += shift / (2 * self.values[eta]) * self._jacobian[eta]

    def covariance(self, of_free: Array) -> Array:
        """Over a whole point, with NaN for what was not estimated."""
        embedding = self._likelihood.embedding
        source, estimated = embedding.argmax(axis=1), embedding.any(axis=1)
        covariance = np.where(np.outer(estimated, estimated), of_free[np.ix_(source, source)], np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            return transform_covariance(self._jacobian, covariance)
