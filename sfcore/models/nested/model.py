"""A design set up as a nested problem, with the names and scales that turn its points into estimates."""

from dataclasses import dataclass, replace

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.design.standardised import Standardised, orthonormalise
from sfcore.errors import InputError
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Point, Problem
from sfcore.models.nested.search import Mode, profile_mode, search_quickly, search_thoroughly
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks, regressors_of
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array, Progress, stage

SIGMA_U2, SIGMA_V2 = Parameter("variance", "sigma_u2"), Parameter("variance", "sigma_v2")


@dataclass(frozen=True, kw_only=True)
class NestedModel:
    design: Design
    model: ModelOptions
    problem: Problem
    parameters: list[Parameter]  # what each entry of a point is reported as
    z_centre: Array
    z_scale: Array

    @classmethod
    def build(
        cls,
        design: Design,
        model: ModelOptions,
        group: Array,
        *,
        scaling: tuple[list[Parameter], Array] | None = None,
        u_filter: tuple[Parameter, StackedFilter] | None = None,
    ) -> "NestedModel":
        """`scaling` replaces the determinants, and `u_filter` the matrix of u."""
        names = {letter: networks(model, letter) if model.spatial else [] for letter in "yxuv"}
        w_y, w_u, w_v = (design.stacked(names[letter][0]) if names[letter] else None for letter in "yuv")
        rho, tau, gamma = (
            Parameter("spatial", term, "".join(names[letter]))
            for term, letter in (("rho", "y"), ("tau", "u"), ("gamma", "v"))
        )
        tau, w_u = u_filter or (tau, w_u)
        x = regressors_of(design, model)
        regression = Standardised.of(design, x, names["y"])
        determinants = [Parameter("inefficiency", name) for name in design.frontier.determinants]
        phi, z = scaling or (determinants, design.z)
        orthonormalise(np.column_stack([np.ones(design.n_obs), z]), ["const", *(each.term for each in phi)])
        centre, scale = z.mean(axis=0), z.std(axis=0)
        problem = Problem(
            regression=regression,
            regressors=x,
            z=(z - centre) / scale,
            group=np.unique(group, return_inverse=True)[1],
            sign=design.sign,
            w_y=w_y,
            w_u=w_u,
            w_v=w_v,
        )
        return cls(
            design=design,
            model=model,
            problem=problem,
            parameters=[rho, *x.parameters, gamma, SIGMA_V2, SIGMA_U2, *phi, tau],
            z_centre=centre,
            z_scale=scale,
        )

    def identified(self, spec: Specification) -> Specification:
        """Without τ where it only rescales u: when exp(zφ) is the same for all units and rows sum alike."""
        w_u, z = self.problem.w_u, self.problem.ones_and_z
        if spec.u and not spec.tied and w_u and w_u.equal_row_sums:
            common = all(np.ptp(z[slab.rows], axis=0).max() < 1e-12 for slab in w_u.slabs)
            return replace(spec, u=not common)
        return spec

    def search(self, spec: Specification, progress: Progress) -> list[Mode]:
        search = search_thoroughly if self.model.starts == "thorough" else search_quickly
        return require_modes(search(self.problem, self.identified(spec), progress))

    def profile(self, spec: Specification, parameter: Parameter, grid: Array, progress: Progress) -> Array:
        best = self.search(spec, stage(progress, 0, 0.4))[0]
        likelihood = Likelihood(self.problem, self.identified(spec))
        return profile_mode(likelihood, best, self.parameters.index(parameter), grid, stage(progress, 0.4, 1))

    def natural(self, likelihood: Likelihood, point: Point) -> tuple[Array, Array]:
        """The point as slopes, variances and φ on the scale of the data, and the Jacobian of that."""
        regression, at = self.problem.regression, self.problem.at
        values = point.vector()
        jacobian = np.eye(len(values))
        mean = np.append(at.rho, at.slopes) if regression.n_lags_of_y else at.slopes
        values[mean], jacobian[np.ix_(mean, mean)] = regression.restore(values[mean])

        values[at.phi] = point.phi / self.z_scale
        jacobian[at.phi, at.phi] = 1 / self.z_scale

        sigma_v2 = (regression.scale * np.exp(point.log_sigma_v)) ** 2
        values[at.log_sigma_v] = sigma_v2
        jacobian[at.log_sigma_v, at.log_sigma_v] = 2 * sigma_v2

        # log σ_u = log σ_v + log_ratio + damping(τ) − z̄φ, which puts σ_u at z = 0
        damping, damping_slope, _ = likelihood.damping(point)
        log_slopes = replace(
            self.problem.origin,
            log_sigma_v=1,
            log_ratio=1,
            tau=damping_slope,
            phi=-self.z_centre / self.z_scale,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            sigma_u2 = sigma_v2 * np.exp(2 * (point.log_ratio + damping - values[at.phi] @ self.z_centre))
            values[at.log_ratio] = sigma_u2
            jacobian[at.log_ratio] = 2 * sigma_u2 * log_slopes.vector()
        if not likelihood.inefficient:
            values[at.phi] = values[at.tau] = np.nan
            values[at.log_ratio] = 0.0
        return values, jacobian


def require_modes(modes: list[Mode]) -> list[Mode]:
    if not modes:
        raise InputError(
            "The likelihood cannot be computed for these data. Check the determinants for extreme values."
        )
    return modes
