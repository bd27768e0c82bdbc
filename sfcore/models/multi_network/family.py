"""`multi-network`: several networks and four error components (Glass, Kenjegalieva and Douch 2020).

y_it = α + x_it β + Σ_m (W_m x)_it θ_m + Σ_m ρ_m (W_m y)_it + x̄_i ζ + Σ_m (W_m x̄)_i ξ_m
       + κ_i + v_it − s·(η_i + u_it)
"""

from functools import partial

import numpy as np
from scipy import linalg

from sfcore.design.build import largest_balanced
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import Regressors, regressors
from sfcore.design.standardised import Standardised
from sfcore.errors import InputError, Notice, count, listing
from sfcore.models.estimate import (
    Estimate,
    Hypothesis,
    chi_square_p,
    no_inefficiency_notices,
    one_sided_test,
    optimiser_notices,
    range_notice,
)
from sfcore.models.multi_network.components import Split, split
from sfcore.models.multi_network.random_effects import RandomEffects
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks
from sfcore.models.truth import Truth, deviation, half_normal
from sfcore.numerics import optimise
from sfcore.numerics.networks import Networks
from sfcore.numerics.optimise import Maximum, maximise, transform_covariance
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array, Progress, silent

_COMPONENTS = [Parameter("variance", name) for name in ("sigma_u2", "sigma_v2", "sigma_eta2", "sigma_kappa2")]


class Unbalanced(InputError):
    """Lets a page offer the balanced subset that the message describes."""


def all_regressors(design: Design, model: ModelSettings) -> Regressors:
    lagged_means = networks(model, "y") if model.mundlak == "inputs+lags" else []
    return regressors(design, networks(model, "x"), model.mundlak != "none", lagged_means)


def require_balance(design: Design) -> None:
    if design.n_periods < 2:
        raise InputError(
            "The multi-network family needs at least two periods. For a cross-section, use sar-sf."
        )
    if not design.balanced:
        lacking = design.n_periods - np.bincount(design.unit)
        unit = int(np.flatnonzero(lacking)[0])
        absent = [
            design.periods[each] for each in np.setdiff1d(design.period, design.period[design.unit == unit])
        ]
        complete, first, last = largest_balanced(design.unit, design.period)
        raise Unbalanced(
            "The multi-network family needs a balanced panel, but "
            f"{count(int(lacking.sum()), 'observation')} are "
            f"missing, of {listing([design.units[each] for each in np.flatnonzero(lacking)], 5)} (the first "
            "lacks "
            f"{listing(absent, 5)}). The largest balanced subset has {count(int(complete.sum()), 'unit')} "
            "from "
            f"{design.periods[first]} to {design.periods[last]}: set balance = true in [model] to use it."
        )


def fit(design: Design, model: ModelSettings, progress: Progress) -> Estimate:
    require_balance(design)
    names, x = networks(model, "y"), all_regressors(design, model)
    likelihood = _step_one(design, model, x)
    regression, links = likelihood.regression, likelihood.networks
    best = _search(likelihood, progress)
    point, rhos = likelihood.full_point(best.point), best.point[:-1]
    at_bound = np.zeros(len(point), dtype=bool)
    at_bound[np.r_[: len(rhos), -1]] = best.at_bound
    on_edge = len(rhos) > 1 and not links.feasible(rhos, margin=2e-3)
    at_bound[: len(rhos)] |= on_edge
    hessian = likelihood.full_derivatives(point, links(rhos)[1]())[1]
    values, covariance = _natural(
        regression, Maximum(point, best.value, hessian, best.converged, at_bound), design.n_periods
    )
    parameters = [
        *regression.parameters,
        Parameter("variance", "sigma_e2"),
        Parameter("variance", "sigma_mu2"),
    ]
    notices = x.notices + optimiser_notices(parameters, at_bound, covariance, best.converged or on_edge)
    notices += range_notice({"rho": links.filters[0].bounds} if len(names) == 1 else {})

    progress(0.9, "Splitting the errors")
    residuals = regression.scale * (regression.y - regression.columns @ point[:-2])
    unit_effects = -np.expm1(2 * point[-1]) * design.unit_means(residuals)
    transient, persistent = (
        split(residuals - unit_effects[design.unit], design.sign),
        split(unit_effects, design.sign),
    )
    for part, what in ((transient, "transient inefficiency"), (persistent, "persistent inefficiency")):
        if not part.gain:
            notices += no_inefficiency_notices(what)
        if part.at_bound:
            notices.append(
                Notice(
                    "boundary",
                    f"The noise beside {what} is estimated at about zero, so neither has a standard error.",
                )
            )
    tests = [
        one_sided_test("no transient inefficiency", transient.gain),
        one_sided_test("no persistent inefficiency", persistent.gain),
    ]
    const, shift = len(names), design.sign * (transient.mean + persistent.mean)
    statistics = {"step_one_const": float(values[const]), "psi": float(np.exp(point[-1]))}
    values[const] += shift
    covariance[const, const] += transient.mean_variance + persistent.mean_variance
    return Estimate(
        parameters + _COMPONENTS, np.concatenate([values, transient.variances, persistent.variances]),
        linalg.block_diag(covariance, transient.covariance, persistent.covariance), best.value, len(point),
        best.converged or on_edge, _efficiency(design, transient, persistent), residuals - shift, notices,
        tests + _test_of_means(parameters, values, covariance), statistics,
    )  # fmt: skip


def _step_one(design: Design, model: ModelSettings, x: Regressors) -> RandomEffects:
    names = networks(model, "y")
    links = Networks([design.weights[name].filter for name in names])
    return RandomEffects(design, Standardised.of(design, x, names), links)


def _box(likelihood: RandomEffects) -> tuple[Array, Array]:
    low, high = likelihood.networks.box()
    return np.append(low, -12), np.append(high, 0)


def _search(likelihood: RandomEffects, progress: Progress) -> Maximum:
    low, high = _box(likelihood)
    found: list[Maximum] = []
    starts = (
        0.3,
        0.05,
        0.9,
    )  # ψ: the likelihood can have one maximum near the within fit and one near the pooled
    for done, psi in enumerate(starts):
        progress(0.9 * done / len(starts), "Fitting the random-effects model")
        start = np.append(np.zeros(len(low) - 1), np.log(psi))
        if maximum := maximise(likelihood, start, low, high, known=found):
            found.append(maximum)
    if not found:
        raise InputError(
            "The likelihood cannot be computed: the data do not vary within units. Use another family."
        )
    return max(found, key=lambda each: each.value)


def _natural(regression: Standardised, maximum: Maximum, periods: int) -> tuple[Array, Array]:
    slopes, jacobian = regression.restore(maximum.point[:-2])
    remainder, inverse_psi2 = (
        regression.scale**2 * np.exp(2 * maximum.point[-2]),
        np.exp(-2 * maximum.point[-1]),
    )
    effect = remainder * (inverse_psi2 - 1) / periods
    jacobian = linalg.block_diag(
        jacobian, [[2 * remainder, 0], [2 * effect, -2 * remainder * inverse_psi2 / periods]]
    )
    return np.append(slopes, [remainder, effect]), transform_covariance(jacobian, maximum.covariance())


def _test_of_means(parameters: list[Parameter], values: Array, covariance: Array) -> list[Hypothesis]:
    means = [index for index, each in enumerate(parameters) if each.block in ("mean", "mean_lag")]
    block = covariance[np.ix_(means, means)]
    if not means or np.isnan(block).any():
        return []
    statistic = float(values[means] @ np.linalg.solve(block, values[means]))
    return [
        Hypothesis(
            "all Mundlak means = 0",
            f"Wald, χ²({len(means)})",
            statistic,
            len(means),
            chi_square_p(statistic, len(means)),
        )
    ]


def _efficiency(design: Design, transient: Split, persistent: Split) -> dict[str, Array]:
    u, eta = transient.inefficiency, persistent.inefficiency.scaled(design.unit, np.ones(design.n_obs))
    total = (
        Truncated.matching(u.mean + eta.mean, u.variance + eta.variance)
        if transient.gain and persistent.gain
        else u
        if transient.gain
        else eta
    )
    low, high = total.interval()
    nie, nve = np.exp(-eta.mean), np.exp(-u.mean)
    return {
        "te": nie * nve, "te_jlms": nie * nve, "te_bc": u.mean_exp_negative * eta.mean_exp_negative,
        "te_low": np.exp(-high), "te_high": np.exp(-low), "nie": nie, "nve": nve,
    }  # fmt: skip


def profile(
    design: Design, model: ModelSettings, parameter: Parameter, grid: Array, progress: Progress
) -> Array:
    likelihood = _step_one(design, model, all_regressors(design, model))
    held = networks(model, "y").index(parameter.weights)
    return optimise.profile(
        partial(maximise, likelihood),
        _search(likelihood, silent).point,
        *_box(likelihood),
        held,
        grid,
        progress,
    )


def error_defaults(design: Design, model: ModelSettings) -> Truth:
    return dict(zip(_COMPONENTS, (0.09, 0.02, 0.16, 0.02), strict=True))


def draw_errors(
    design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
) -> tuple[Array, Array]:
    units, size = len(design.units), design.n_obs
    u, v, eta, kappa = (deviation(truth, each.term) for each in _COMPONENTS)
    noise = v * rng.standard_normal(size) + kappa * rng.standard_normal(units)[design.unit]
    return noise, half_normal(rng, u, size) + half_normal(rng, eta, units)[design.unit]
