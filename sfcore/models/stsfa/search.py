"""Maximise the full likelihood of `stsfa`."""

from dataclasses import replace

import numpy as np

from sfcore import limits
from sfcore.errors import InputError
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.starts import fresh_start
from sfcore.models.stsfa.likelihood import FullLikelihood, Point
from sfcore.numerics.optimise import Maximum, maximise_quasi_newton, profile
from sfcore.numerics.spatial_filter import inside
from sfcore.numerics.truncated import HALF_NORMAL_MEAN
from sfcore.types import Array, Progress


class Search:
    """Climbs from Battese and Coelli's maximum, moved to the best of several ρ.

    It moves the frontier net of mean inefficiency, which would otherwise tie it to ρ and σ_u along a curve.
    """

    def __init__(self, nested: NestedModel, name: str, plain: Mode, progress: Progress) -> None:
        design, problem = nested.design, nested.problem
        remedy = 'Its cost grows with the cube of that number: use family = "bayes", which scales.'
        limits.check(len(design.units), limits.FULL_LIKELIHOOD_UNITS, "Units for the full likelihood", remedy)
        matrix = design.weights[name].filter
        self.likelihood = FullLikelihood(design, problem.regression, matrix, age=problem.z)
        self._progress, self._evaluations = progress, 0
        # Next to no inefficiency at ρ = 0 is a flat spot, so a fresh start takes its place.
        found = plain.point if plain.point.log_ratio > -3 else fresh_start(problem)
        self.layout = base = Point(
            slopes=found.slopes,
            log_sigma_v=found.log_sigma_v,
            log_sigma_u=found.log_sigma_v + found.log_ratio,
            eta=found.phi,
            rho=0.0,
        )
        base = replace(base, slopes=base.slopes - self._mean_inefficiency(base)[0])
        low, high = inside(matrix.bounds)
        self._starts = [replace(base, rho=share * high).vector() for share in (0.0, 0.4, 0.75)]
        self.lower = replace(base.everywhere(-np.inf), log_sigma_v=-9.0, log_sigma_u=-9.0, rho=low).vector()
        self.upper = replace(base.everywhere(np.inf), rho=high * 0.999).vector()

    def profile(self, grid: Array, progress: Progress) -> Array:
        def run(start: Array, lower: Array, upper: Array) -> Maximum | None:
            return maximise_quasi_newton(self._objective, [start], lower, upper)

        held = self.layout.positions().rho
        return profile(run, self.maximum().point, self.lower, self.upper, held, grid, progress)

    def _objective(self, centred: Array) -> tuple[float, Array]:
        self._evaluations += 1
        self._progress(self._evaluations / (self._evaluations + 20), "Fitting the full likelihood")
        point, jacobian = self.uncentred(centred)
        posterior = self.likelihood.posterior(point)
        if posterior is None:
            return -np.inf, np.full(len(centred), np.nan)
        return posterior.loglik, self.likelihood.gradient(point, posterior).vector() @ jacobian

    def maximum(self) -> Maximum:
        best = maximise_quasi_newton(self._objective, self._starts, self.lower, self.upper)
        if best is None:
            raise InputError('The full likelihood cannot be computed for these data. Use family = "bayes".')
        return best

    def uncentred(self, centred: Array) -> tuple[Point, Array]:
        """The point of the likelihood, and its Jacobian in the point of the search."""
        point, at = self.layout.filled(centred), self.layout.positions()
        shift, by_eta, by_rho = self._mean_inefficiency(point)
        jacobian = np.eye(len(centred))
        jacobian[at.slopes, at.log_sigma_u] = shift
        jacobian[np.ix_(at.slopes, at.eta)] = by_eta
        jacobian[at.slopes, at.rho] = by_rho
        return replace(point, slopes=point.slopes + shift), jacobian

    def _mean_inefficiency(self, point: Point) -> tuple[Array, Array, Array]:
        """The regression of s·E[d·u] = s·√(2/π)·σ_u·d·M1 on the frontier, and its slopes in η and ρ."""
        likelihood = self.likelihood
        design, matrix = likelihood.design, likelihood.matrix
        solver = matrix.solver(point.rho)
        total = solver.solve(np.ones((matrix.size, 1)))
        total_by_rho = solver.solve(matrix.operator @ total)  # MWM1
        size = design.sign * HALF_NORMAL_MEAN * np.exp(point.log_sigma_u + likelihood.age @ point.eta)
        mean = size * total[design.unit, 0]
        project = likelihood.regression.x.T / design.n_obs
        return (
            project @ mean,
            project @ (mean[:, None] * likelihood.age),
            project @ (size * total_by_rho[design.unit, 0]),
        )
