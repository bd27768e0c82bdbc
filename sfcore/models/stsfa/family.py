"""`stsfa`: inefficiency that spreads over space and decays over time (Fusco et al. 2024).

y_it = x_it β + v_it − s·d_t u_i,   d_t = exp(−η(t − T)),   u = (I − ρW)⁻¹ũ,   ũ_i ~ N⁺(0, σ_u²)
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from sfcore import limits
from sfcore.design.design import Design, uneven_period_notices
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import InputError, quote
from sfcore.models import equations, literature
from sfcore.models.determinants import Determinants
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.family import Condition, Family, Takes, WeightsUse
from sfcore.models.hypotheses import chi_square_p
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.reporting import report
from sfcore.models.options import ModelOptions
from sfcore.models.stsfa import notices
from sfcore.models.stsfa.reporting import ETA, fit_full
from sfcore.models.stsfa.search import Search
from sfcore.models.terms import networks
from sfcore.models.truth import (
    Truth,
    determinant_defaults,
    deviation,
    scalar,
    sources,
    spread_over_units,
    variances,
)
from sfcore.numerics.spatial_filter import SpatialFilter, inside
from sfcore.numerics.stacked import StackedFilter
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array, Progress, silent, stage

_PLAIN, _PRINTED = Specification(), Specification(u=True)
_WITHOUT_WEIGHTS = Condition(
    "without weights",
    lambda model: not model.weights,
    "with them, the units' inefficiencies are not independent",
)


class Stsfa(Family):
    name = "stsfa"
    title = "space-time stochastic frontier"
    short_title = "Battese-Coelli frontier"
    question = "How much inefficiency comes from neighbours?"
    summary = "a lasting level for each unit, which may fade over time."
    references = (literature.BATTESE, literature.FUSCO)
    options: ClassVar = {
        "time": Takes(prominent=True),
        "standard_errors": Takes(only=_WITHOUT_WEIGHTS, prominent=True),
        "distribution": Takes(
            only=replace(
                _WITHOUT_WEIGHTS, reason="with them, its integral over all units is one of half-normals"
            )
        ),
        "mundlak": Takes(),
        "constant_returns": Takes(),
        "constraints": Takes(),
        "likelihood": Takes(),
    }
    why_not: ClassVar = {"unit_intercepts": "Its inefficiency is itself one lasting level for each unit."}
    weights = WeightsUse.INEFFICIENCY_OR_NONE
    without_weights = "None (Battese and Coelli)"
    own_efficiency = "te_bc"

    def label(self, model: ModelOptions) -> str:
        label = f"{super().label(model)} {model.time}"
        return f"{label} spatial" if model.weights else label

    def describing(self, model: ModelOptions) -> list[str]:
        name = f"spatial {self.short_title}" if model.weights else self.short_title
        return [name, "time-varying"] if model.time == "decay" else [name]

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        return "Too many units for its spatial form." if units > limits.FULL_LIKELIHOOD_UNITS else ""

    def require(self, design: Design, model: ModelOptions) -> None:
        if model.time == "decay" and design.n_periods < 2:
            raise InputError('Decay over time needs more than one period. Set time = "invariant".')

    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        decay = r"e^{-\eta(t - T)}\," if model.time == "decay" else ""
        return equations.lasting_inefficiency(frontier, model, equations.draw(model), decay)

    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        kind = "time-decaying" if model.time == "decay" else "time-invariant"
        text = f"(Battese and Coelli 1992; Fusco et al. 2024) with {kind} inefficiency, by maximum likelihood"
        if not model.weights:
            return text
        if model.likelihood == "printed":
            return f"{text}, using the likelihood as printed by Fusco et al."
        return f"{text}, using expectation propagation for the integral over inefficiency"

    def fit(self, design: Design, model: ModelOptions, progress: Progress) -> Estimate:
        nested = _battese_coelli(design, model)
        modes = nested.search(_PLAIN, stage(progress, 0, 0.05))
        plain = estimate = report(nested, _PLAIN, modes, self.own_efficiency)
        for name in networks(model, "u"):
            if model.likelihood == "printed":
                modes = nested.search(_PRINTED, progress)
                estimate = report(nested, _PRINTED, modes, self.own_efficiency)
                estimate = replace(estimate, clustered=None).noting([notices.PRINTED_LIKELIHOOD])
            else:
                estimate = fit_full(nested, modes[0], plain, name, stage(progress, 0.05, 1))
            estimate = replace(estimate, tests=[*estimate.tests, _test_of_rho(estimate, plain)])
        if above := int((estimate.efficiency["te"] > 1 + 1e-12).sum()):
            estimate = estimate.noting([notices.efficiency_above_one(above)])
        return estimate.noting(uneven_period_notices(design)) if model.time == "decay" else estimate

    def profile(
        self, design: Design, model: ModelOptions, parameter: Parameter, grid: Array, progress: Progress
    ) -> Array:
        nested = _battese_coelli(design, model)
        if model.likelihood == "printed":
            return nested.profile(_PRINTED, parameter, grid, progress)
        return Search(nested, parameter.weights, nested.search(_PLAIN, silent)[0], silent).profile(
            grid, progress
        )

    def profile_range(self, design: Design, model: ModelOptions, parameter: Parameter) -> tuple[float, float]:
        if model.likelihood == "full":
            return super().profile_range(design, model, parameter)
        highest = 1 / design.weights[parameter.weights].filter.row_sums.max()
        return inside((-highest, highest))

    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        spatial = {Parameter("spatial", "rho", name): 0.4 for name in networks(model, "u")}
        decay = {ETA: 0.05} if model.time == "decay" else {}
        return {
            **determinant_defaults(design, model),
            **spatial,
            **decay,
            **variances(sigma_u2=0.1, sigma_v2=0.05),
        }

    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        noise = deviation(truth, "sigma_v2") * shocks
        own = deviation(truth, "sigma_u2") * sources(design, model, truth).standard.sample(
            rng, len(design.units)
        )
        u = spread_over_units(design, networks(model, "u"), truth, own)
        return noise, u * np.exp(scalar(truth, "eta") * _age(design))


def _age(design: Design) -> Array:
    """T − t."""
    return len(design.periods) - 1.0 - design.period


def _battese_coelli(design: Design, model: ModelOptions) -> NestedModel:
    """The model at ρ = 0, with the printed likelihood's filter if that is asked for."""
    scaling = Determinants([], np.empty((design.n_obs, 0)))
    if model.time == "decay":
        scaling = Determinants([ETA], _age(design)[:, None])
    u_filter = None
    if model.likelihood == "printed":
        for name in networks(model, "u"):
            u_filter = (Parameter("spatial", "rho", name), _row_sum_filter(design, name))
    return NestedModel.build(design, model, group=design.unit, scaling=scaling, u_filter=u_filter)


def _row_sum_filter(design: Design, name: str) -> StackedFilter:
    """The printed likelihood divides ũ_i by 1 − ρΣ_j w_ij: a filter whose matrix is diagonal."""
    sums = design.weights[name].filter.row_sums
    if np.ptp(sums) <= 1e-6 * sums.max():
        raise InputError(
            f"The printed likelihood cannot identify rho with the weights {quote(name)}: "
            "their row sums are all equal, so only σ_u/(1 − ρ) enters it. "
            'Use likelihood = "full", or weights that are not row-standardised.'
        )
    filters = [SpatialFilter(sparse.diags_array(sums[slab.units], format="csr")) for slab in design.slabs]
    return StackedFilter(design.slabs, filters)


def _test_of_rho(spatial: Estimate, plain: Estimate) -> Hypothesis:
    assert spatial.loglik is not None and plain.loglik is not None
    ratio = max(2 * (spatial.loglik - plain.loglik), 0.0)
    return Hypothesis("rho = 0", "LR, χ²(1)", ratio, 1, chi_square_p(ratio, 1))
