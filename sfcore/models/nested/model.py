"""A design set up as a nested problem, with the names and scales that turn its points into estimates."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.design.standardised import Standardised, orthonormalise
from sfcore.errors import InputError
from sfcore.models.determinants import Determinants, of_the_mean, of_the_scale
from sfcore.models.nested.climbing import Mode, profile_mode, ranked
from sfcore.models.nested.direct import search_directly
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.problem import Problem
from sfcore.models.nested.search import search_quickly, search_thoroughly
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks, regressors_of
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array, Progress, stage

SIGMA_U2, SIGMA_V2 = Parameter("variance", "sigma_u2"), Parameter("variance", "sigma_v2")
SIGMA_KAPPA2, SIGMA_ETA2 = Parameter("variance", "sigma_kappa2"), Parameter("variance", "sigma_eta2")


class Scaling(NamedTuple):
    """How some determinants were standardised."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, values: Array, names: list[Parameter]) -> "Scaling":
        labels = [f"W·{each.term}" if each.weights else each.term for each in names]
        orthonormalise(np.column_stack([np.ones(len(values)), values]), ["const", *labels])
        return cls(values.mean(axis=0), values.std(axis=0))

    def applied(self, values: Array) -> Array:
        return (values - self.centre) / self.scale


@dataclass(frozen=True, kw_only=True)
class NestedModel:
    design: Design
    model: ModelOptions
    problem: Problem
    parameters: list[Parameter]  # what each entry of a point is reported as
    of_z: Scaling
    of_d: Scaling
    of_m: Scaling  # without the constant

    @classmethod
    def build(
        cls,
        design: Design,
        model: ModelOptions,
        group: Array,
        *,
        draws_by_period: bool = False,
        own_draws: bool = False,
        scaling: Determinants | None = None,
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
        z, m = scaling or of_the_scale(design, model), of_the_mean(design, model)
        eta = [Parameter("noise", name) for name in design.frontier.noise_determinants]
        of_z, of_d = Scaling.of(z.values, z.parameters), Scaling.of(design.d, eta)
        of_m = Scaling.of(m.values[:, 1:], m.parameters[1:])
        problem = Problem(
            design=design,
            regression=regression,
            regressors=x,
            z=of_z.applied(z.values),
            m=np.asfortranarray(np.hstack([m.values[:, :1], of_m.applied(m.values[:, 1:])])),
            distribution=model.distribution,
            own_draws=own_draws,
            d=of_d.applied(design.d),
            group=np.unique(group, return_inverse=True)[1],
            draws_by_period=draws_by_period,
            intercepts=model.unit_intercepts,
            w_y=w_y,
            w_u=w_u,
            w_v=w_v,
        )
        parameters = [
            rho,
            *x.parameters,
            gamma,
            SIGMA_V2,
            *eta,
            SIGMA_KAPPA2,
            SIGMA_ETA2,
            SIGMA_U2,
            *z.parameters,
            tau,
            *m.parameters,
        ]
        return cls(
            design=design,
            model=model,
            problem=problem,
            parameters=parameters,
            of_z=of_z,
            of_d=of_d,
            of_m=of_m,
        )

    def identified(self, spec: Specification) -> Specification:
        """Without τ where it only rescales u: when exp(zφ) is the same for all units and rows sum alike."""
        w_u, z = self.problem.w_u, self.problem.ones_and_z
        if spec.u and not spec.tied and w_u and w_u.equal_row_sums:
            common = all(np.ptp(z[slab.rows], axis=0).max() < 1e-12 for slab in w_u.slabs)
            return replace(spec, u=not common)
        return spec

    def search(self, spec: Specification, progress: Progress) -> list[Mode]:
        problem, spec = self.problem, self.identified(spec)
        if self.model.starts != "thorough":
            return require_modes(search_quickly(problem, spec, progress))
        modes, trusted = search_directly(problem, spec, stage(progress, 0, 0.6))
        if not trusted:
            nested = search_thoroughly(problem, spec, stage(progress, 0.6 if modes else 0, 1))
            modes = ranked([*nested, *modes]) if modes else nested
        return require_modes(modes)

    def profile(self, spec: Specification, parameter: Parameter, grid: Array, progress: Progress) -> Array:
        best = self.search(spec, stage(progress, 0, 0.4))[0]
        likelihood = Likelihood(self.problem, self.identified(spec))
        return profile_mode(likelihood, best, self.parameters.index(parameter), grid, stage(progress, 0.4, 1))


def require_modes(modes: list[Mode]) -> list[Mode]:
    if not modes:
        raise InputError(
            "The likelihood cannot be computed for these data. Check the determinants for extreme values."
        )
    return modes
