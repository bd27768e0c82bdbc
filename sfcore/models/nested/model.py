"""Fit a shared-draw model and report it on the scale of the data.

`sdf-csd` and `sar-sf` are built on this.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import regressors
from sfcore.design.specification import Specification
from sfcore.design.standardised import Standardised, orthonormalise
from sfcore.errors import InputError, Notice
from sfcore.models.estimate import (
    NO_GAIN,
    Estimate,
    efficiency_columns,
    no_inefficiency_notices,
    one_sided_test,
    optimiser_notices,
    range_notice,
)
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Problem
from sfcore.models.nested.search import (
    MEDIUM_ROWS,
    THREADED_ROWS,
    Mode,
    climb,
    nested_levels,
    profile_mode,
    search_one,
    search_quickly,
)
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks
from sfcore.numerics.optimise import transform_covariance
from sfcore.numerics.stacked import StackedFilter
from sfcore.numerics.threads import in_threads
from sfcore.types import Array, Progress, stage


@dataclass(frozen=True)
class NestedModel:
    """A Problem with the names and scales that turn its points into estimates."""

    problem: Problem
    parameters: list[Parameter]  # in the layout of a point
    z_centre: Array
    z_scale: Array
    own_efficiency: str
    notices: list[Notice]

    @classmethod
    def build(
        cls,
        design: Design,
        model: ModelSettings,
        group: Array,
        *,
        scaling: tuple[list[Parameter], Array] | None = None,
        u_filter: tuple[Parameter, StackedFilter] | None = None,
        own_efficiency: str = "te_jlms",
    ) -> "NestedModel":
        """`scaling` replaces the determinants, and `u_filter` the matrix of u."""
        names = {letter: networks(model, letter) if model.spatial else [] for letter in "yxuv"}
        w_y, w_u, w_v = (design.stacked(names[letter][0]) if names[letter] else None for letter in "yuv")
        x = regressors(design, names["x"])
        regression = Standardised.of(design, x, names["y"])
        determinants = [Parameter("inefficiency", name) for name in design.frontier.determinants]
        determinants, z = scaling or (determinants, design.z)
        ones = np.ones((design.n_obs, 1))
        orthonormalise(np.hstack([ones, z]), ["const", *(each.term for each in determinants)])
        centre, scale = z.mean(axis=0), z.std(axis=0)
        tau, w_u = u_filter or (Parameter("spatial", "tau", "".join(names["u"])), w_u)
        problem = Problem(
            regression, len(names["y"]) + len(design.terms), np.hstack([ones, (z - centre) / scale]),
            np.unique(group, return_inverse=True)[1], design.sign, w_y, w_u, w_v,
        )  # fmt: skip
        parameters = [
            *regression.parameters, Parameter("spatial", "gamma", "".join(names["v"])),
            Parameter("variance", "sigma_v2"), Parameter("variance", "sigma_u2"), *determinants, tau,
        ]  # fmt: skip
        return cls(problem, parameters, centre, scale, own_efficiency, x.notices)

    def identified(self, spec: Specification) -> Specification:
        """Without τ where it only rescales u: when exp(zφ) is the same for all units and rows sum alike."""
        w_u, z = self.problem.w_u, self.problem.z
        if spec.u and not spec.tied and w_u and w_u.equal_row_sums:
            common = all(np.ptp(z[slab.rows], axis=0).max() < 1e-12 for slab in w_u.slabs)
            return replace(spec, u=not common)
        return spec

    def search(self, spec: Specification, thorough: bool, progress: Progress) -> list[Mode]:
        spec = self.identified(spec)
        if not thorough:
            return search_quickly(self.problem, spec, progress)
        levels = nested_levels(spec, self.problem.can_tie)
        found: dict[Specification, list[Mode]] = {}

        def one(each: Specification) -> list[Mode]:
            share = len(found) / sum(map(len, levels))
            return search_one(self.problem, each, found, stage(progress, share, share))

        for level in levels:
            modes = in_threads(one, level) if len(self.problem.group) > THREADED_ROWS else map(one, level)
            found.update(zip(level, modes, strict=True))
        return found[spec]

    def profile(
        self, spec: Specification, thorough: bool, parameter: Parameter, grid: Array, progress: Progress
    ) -> Array:
        best = self.search(spec, thorough, stage(progress, 0, 0.4))[0]
        likelihood = Likelihood(self.problem, self.identified(spec))
        return profile_mode(likelihood, best, self.parameters.index(parameter), grid, stage(progress, 0.4, 1))

    def gaussian_limit(self, spec: Specification, near: Array) -> tuple[Likelihood, Mode]:
        """The maximum with σ_u = 0."""
        likelihood = Likelihood(self.problem, replace(spec, u=False, tied=False), inefficient=False)
        start = near.copy()
        own = slice(self.problem.regression.n_lags_of_y, self.problem.n_own)
        start[own] = 0  # least squares, as y is cleared of these terms
        start[self.problem.log_sigma] = np.log(likelihood.residuals(start).std())
        return likelihood, climb(likelihood, [start])[0]

    def estimate(self, spec: Specification, modes: list[Mode], test_inefficiency: bool) -> Estimate:
        if not modes:
            raise InputError(
                "The likelihood cannot be computed for these data. Check the determinants for extreme values."
            )
        problem, spec = self.problem, self.identified(spec)
        likelihood, mode = Likelihood(problem, spec), modes[0]
        n_params = len(likelihood.free)
        reported = np.flatnonzero(likelihood.embedding.any(axis=1))
        notices = list(self.notices) if spec.x else []
        gain = np.inf
        # In a large panel, a maximum with sizeable inefficiency is far above the limit, which is costly to
        # fit.
        if test_inefficiency or len(problem.group) <= MEDIUM_ROWS or mode.point[problem.kappa] < -2:
            without, limit = self.gaussian_limit(spec, mode.point)
            gain = mode.value - limit.value
        if gain < NO_GAIN:
            likelihood, mode = without, limit
            notices += no_inefficiency_notices()
        elif len(modes) > 1 and mode.value - modes[1].value < 3:
            message = (
                f"The likelihood has another maximum nearly as high: {modes[1].value:.3f} against "
                f"{mode.value:.3f}."
            )
            notices.append(
                Notice(
                    "local-maxima", message, "The highest is reported; its standard errors ignore the other."
                )
            )
        values, covariance = self._natural(likelihood, mode)
        estimated = np.flatnonzero(likelihood.embedding.any(axis=1))
        at_bound = likelihood.embedding @ mode.maximum.at_bound > 0
        checked = covariance.copy()
        if abs(np.nan_to_num(values[problem.kappa + 1 : problem.tau]) @ self.z_centre) > 10:
            checked[problem.kappa, problem.kappa] = (
                0  # it may have overflowed, which the next notice explains
            )
            message = (
                "σ_u² is the variance where every determinant is 0, which is far from the data, so its "
                "size means little."
            )
            notices.append(
                Notice(
                    "uncentred-determinants",
                    message,
                    "Centre such determinants, as in year - 2000. Nothing else changes.",
                )
            )
        named = [self.parameters[index] for index in estimated]
        notices += optimiser_notices(
            named, at_bound[estimated], checked[np.ix_(estimated, estimated)], mode.maximum.converged
        )
        filters = (
            (0, problem.w_y, spec.y),
            (problem.tau, problem.w_u, spec.u),
            (problem.gamma, problem.w_v, spec.v),
        )
        notices += range_notice({self.parameters[i].term: w.bounds for i, w, on in filters if on and w})
        unidentified = problem.z.shape[1] - 1 + (spec.u and not spec.tied)
        return Estimate(
            parameters=[self.parameters[index] for index in reported],
            values=values[reported],
            covariance=covariance[np.ix_(reported, reported)],
            loglik=mode.value,
            n_params=n_params,
            converged=mode.maximum.converged,
            efficiency=efficiency_columns(likelihood.inefficiency(mode.point), self.own_efficiency),
            residuals=likelihood.residuals(mode.point) * problem.regression.scale,
            notices=notices,
            tests=[one_sided_test("no inefficiency", gain, unidentified)] if test_inefficiency else [],
        )

    def _natural(self, likelihood: Likelihood, mode: Mode) -> tuple[Array, Array]:
        """The point and its covariance as slopes, variances and φ on the scale of the data."""
        problem, point = self.problem, mode.point
        slopes, slope_jacobian = problem.regression.restore(point[: problem.gamma])
        jacobian = linalg.block_diag(slope_jacobian, np.eye(len(point) - problem.gamma))
        values = np.append(slopes, point[problem.gamma :])
        phi = slice(problem.kappa + 1, problem.tau)
        values[phi] /= self.z_scale
        jacobian[phi, phi] = np.diag(1 / self.z_scale)
        noise = (problem.regression.scale * np.exp(point[problem.log_sigma])) ** 2
        values[problem.log_sigma], jacobian[problem.log_sigma, problem.log_sigma] = noise, 2 * noise
        log_slopes = np.zeros(len(point))  # of σ_u
        log_slopes[[problem.log_sigma, problem.kappa]], log_slopes[phi] = 1, -self.z_centre / self.z_scale
        log_ratio = point[problem.kappa] - values[phi] @ self.z_centre
        if likelihood.filters_u and problem.w_u:
            damping, log_slopes[problem.tau], _ = problem.damping(point[problem.tau])
            log_ratio += damping
        with np.errstate(over="ignore", invalid="ignore"):
            values[problem.kappa] = noise * np.exp(2 * log_ratio)
            jacobian[problem.kappa] = 2 * values[problem.kappa] * log_slopes
            source = likelihood.embedding.argmax(axis=1)
            estimated = likelihood.embedding.any(axis=1)
            covariance = np.where(
                np.outer(estimated, estimated), mode.maximum.covariance()[np.ix_(source, source)], np.nan
            )
            covariance = transform_covariance(jacobian, covariance)
        if not likelihood.inefficient:
            values[problem.kappa :] = np.nan
            values[problem.kappa] = 0.0
        return values, covariance


def profile_specification(
    build: Callable[[Design, ModelSettings], NestedModel],
    design: Design,
    model: ModelSettings,
    parameter: Parameter,
    grid: Array,
    progress: Progress,
) -> Array:
    spec = Specification.named(str(model.spatial))
    return build(design, model).profile(spec, model.starts == "thorough", parameter, grid, progress)
