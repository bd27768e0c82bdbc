"""`stsfa`: inefficiency that spreads over space and decays over time (Fusco et al. 2024).

y_it = x_it β + v_it − s·d_t u_i,   d_t = exp(−η(t − T)),   u = (I − ρW)⁻¹ũ,   ũ_i ~ N⁺(0, σ_u²)
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sfcore.design.design import Design, uneven_period_notices
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import InputError, Notice, count, quote
from sfcore.models.estimate import (
    Estimate,
    Hypothesis,
    chi_square_p,
)
from sfcore.models.nested.model import NestedModel
from sfcore.models.settings import ModelSettings
from sfcore.models.stsfa.full import fit_full, profile_full
from sfcore.models.terms import networks
from sfcore.models.truth import Truth, deviation, half_normal, scalar, variances, within_bounds
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array, Progress, silent, stage

_PLAIN = Specification()


def _age(design: Design) -> Array:
    """T − t."""
    return len(design.periods) - 1.0 - design.period


def _build(design: Design, model: ModelSettings) -> NestedModel:
    """Battese and Coelli's model, with the printed likelihood's filter if that is asked for."""
    scaling: tuple[list[Parameter], Array] = ([], np.empty((design.n_obs, 0)))
    if model.time == "decay":
        if design.n_periods < 2:
            raise InputError('Decay over time needs more than one period. Set time = "invariant".')
        scaling = ([Parameter("time", "eta")], _age(design)[:, None])
    u_filter = None
    if model.likelihood == "printed":
        for name in networks(model, "u"):
            u_filter = (Parameter("spatial", "rho", name), _row_sum_filter(design, name))
    return NestedModel.build(
        design, model, design.unit, scaling=scaling, u_filter=u_filter, own_efficiency="te_bc"
    )


def fit(design: Design, model: ModelSettings, progress: Progress) -> Estimate:
    nested, name = _build(design, model), next(iter(networks(model, "u")), None)
    modes = nested.search(_PLAIN, True, stage(progress, 0, 0.05))
    plain = estimate = nested.estimate(_PLAIN, modes, test_inefficiency=True)
    if name:
        if model.likelihood == "printed":
            spatial = Specification(u=True)
            estimate = nested.estimate(
                spatial, nested.search(spatial, True, progress), test_inefficiency=True
            )
            message = (
                "The printed likelihood sees only each unit's row sum, so ρ does not measure dependence "
                "between neighbours."
            )
            estimate.notices.append(
                Notice("printed-likelihood", message, 'Use likelihood = "full" for that.')
            )
        else:
            estimate = fit_full(design, nested, modes[0], plain, name, stage(progress, 0.05, 1))
        assert estimate.loglik is not None and plain.loglik is not None
        ratio = max(2 * (estimate.loglik - plain.loglik), 0.0)
        estimate.tests.append(Hypothesis("rho = 0", "LR, χ²(1)", ratio, 1, chi_square_p(ratio, 1)))
    if above := int((estimate.efficiency["te"] > 1 + 1e-12).sum()):
        message = f"Efficiency is above 1 in {count(above, 'observation')}, because ρ is negative."
        estimate.notices.append(Notice("efficiency-above-one", message, "The values are not clipped."))
    return replace(
        estimate, notices=estimate.notices + uneven_period_notices(design) * (model.time == "decay")
    )


def _row_sum_filter(design: Design, name: str) -> StackedFilter:
    """The printed likelihood divides ũ_i by 1 − ρΣ_j w_ij: a filter whose matrix is diagonal."""
    sums = design.weights[name].filter.row_sums
    if np.ptp(sums) <= 1e-6 * sums.max():
        raise InputError(
            f"The printed likelihood cannot identify rho with the weights {quote(name)}: their row sums are "
            "all "
            'equal, so only σ_u/(1 − ρ) enters it. Use likelihood = "full", or weights that are not '
            "row-standardised."
        )
    filters = [SpatialFilter(sparse.diags_array(sums[slab.units], format="csr")) for slab in design.slabs]
    return StackedFilter(design.slabs, filters)


def profile(
    design: Design, model: ModelSettings, parameter: Parameter, grid: Array, progress: Progress
) -> Array:
    nested = _build(design, model)
    if model.likelihood == "printed":
        return nested.profile(Specification(u=True), True, parameter, grid, progress)
    return profile_full(
        design, nested, nested.search(_PLAIN, True, silent)[0], parameter.weights, grid, progress
    )


def error_defaults(design: Design, model: ModelSettings) -> Truth:
    spatial = {Parameter("spatial", "rho", name): 0.4 for name in networks(model, "u")}
    decay = {Parameter("time", "eta"): 0.05} if model.time == "decay" else {}
    return {**spatial, **decay, **variances(sigma_u2=0.1, sigma_v2=0.05)}


def spread_over_units(design: Design, model: ModelSettings, truth: Truth, own: Array) -> Array:
    for name in networks(model, "u"):
        matrix = design.weights[name].filter
        own = matrix.solver(within_bounds("rho", scalar(truth, "rho"), matrix.bounds)).solve(own[:, None])[
            :, 0
        ]
    return own[design.unit]


def draw_errors(
    design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
) -> tuple[Array, Array]:
    noise = deviation(truth, "sigma_v2") * rng.standard_normal(design.n_obs)
    u = spread_over_units(
        design, model, truth, half_normal(rng, deviation(truth, "sigma_u2"), len(design.units))
    )
    return noise, u * np.exp(scalar(truth, "eta") * _age(design))
