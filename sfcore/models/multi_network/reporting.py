"""Steps 2 and 3 of `multi-network`: from the random-effects maximum to four components and an Estimate."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, special

from sfcore.design.parameters import Parameter
from sfcore.design.regressors import Regressors
from sfcore.errors import Notice
from sfcore.models import notices
from sfcore.models.estimate import Estimate, Hypothesis, Noise
from sfcore.models.hypotheses import one_sided_test, one_sided_wald, test_of_means
from sfcore.models.intervals import SIMULATED_ROWS, Doubt
from sfcore.models.multi_network.components import Profile, Split, inefficiency, split
from sfcore.models.multi_network.random_effects import Point, RandomEffects
from sfcore.models.options import ModelOptions
from sfcore.numerics.optimise import Maximum
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

_STEP_ONE = [Parameter("variance", name) for name in ("sigma_e2", "sigma_mu2")]
COMPONENTS = [Parameter("variance", name) for name in ("sigma_u2", "sigma_v2", "sigma_eta2", "sigma_kappa2")]


def report(likelihood: RandomEffects, maximum: Maximum, x: Regressors, model: ModelOptions) -> Estimate:
    design, point = likelihood.design, likelihood.at.filled(maximum.point)
    parameters = [*likelihood.regression.parameters, *_STEP_ONE]
    of_point = likelihood.clustered(maximum) if model.clustered else maximum.covariance()
    values, covariance = likelihood.natural(point, of_point)
    found = x.notices + notices.of_the_search(
        parameters, maximum.at_bound, np.diag(covariance), maximum.converged
    )
    if len(point.rhos) == 1:
        found += notices.parameter_range({"rho": likelihood.networks.filters[0].bounds})

    remainders, unit_effects = _step_two(likelihood, point)
    transient = split(remainders, design.sign, design.unit if model.clustered else None)
    persistent = split(unit_effects, design.sign, np.arange(len(design.units)) if model.clustered else None)
    parts = {"transient inefficiency": transient, "persistent inefficiency": persistent}
    u, eta = _posteriors(likelihood, point, transient.variances, persistent.variances)

    # Step 1's constant has taken in the two mean inefficiencies.
    const, shift = (
        parameters.index(Parameter("frontier", "const")),
        design.sign * (transient.mean + persistent.mean),
    )
    statistics = {"step_one_const": float(values[const]), "psi": float(np.exp(point.log_psi))}
    values[const] += shift
    covariance[const, const] += transient.mean_variance + persistent.mean_variance

    def roughly_clustered() -> Array:
        quick = likelihood.clustered(maximum, with_links=False)
        return np.pad(likelihood.natural(point, quick)[1], (0, len(COMPONENTS)), constant_values=np.nan)

    estimate = Estimate(
        parameters=parameters + COMPONENTS,
        values=np.concatenate([values, transient.variances, persistent.variances]),
        covariance=linalg.block_diag(covariance, transient.covariance, persistent.covariance),
        loglik=maximum.value,
        n_params=len(parameters),
        converged=maximum.converged,
        efficiency=_efficiency(u, eta, model.level),
        residuals=likelihood.residuals(point) - shift,
        notices=found + [notice for what, part in parts.items() for notice in _split_notices(part, what)],
        statistics=statistics,
        full_interval=partial(_full_interval, likelihood, point, of_point, (transient, persistent)),
        noise=partial(_noise, likelihood, maximum, x),
        clustered=roughly_clustered,
    )
    tests = [_test(f"no {what}", part, model.clustered) for what, part in parts.items()]
    return replace(estimate, tests=tests + test_of_means(estimate, model.clustered))


def _step_two(likelihood: RandomEffects, point: Point) -> tuple[Array, Array]:
    """The remainders, and the predicted unit effects (1 − ψ²)·r̄_i."""
    design, residuals = likelihood.design, likelihood.residuals(point)
    unit_effects = -np.expm1(2 * point.log_psi) * design.unit_means(residuals)
    return residuals - unit_effects[design.unit], unit_effects


def _posteriors(
    likelihood: RandomEffects, point: Point, of_u: Array, of_eta: Array
) -> tuple[Truncated, Truncated]:
    """Of u and η for each observation, under these variances of each and of its noise."""
    design, (remainders, unit_effects) = likelihood.design, _step_two(likelihood, point)
    eta = inefficiency(unit_effects, design.sign, of_eta)
    return inefficiency(remainders, design.sign, of_u), eta.scaled(design.unit, np.ones(design.n_obs))


def _test(null: str, part: Split, clustered: bool) -> Hypothesis:
    if not (clustered and part.gain):
        return one_sided_test(null, part.gain)
    # The error of log(σ_u/σ_v)
    contrast = np.array([0.5, -0.5])
    return one_sided_wald(null, float(np.sqrt(contrast @ part.log_covariance @ contrast)), power=3)


def _full_interval(
    likelihood: RandomEffects, point: Point, covariance: Array, parts: tuple[Split, Split], level: float
) -> tuple[Array, Array]:
    """The doubt is about step 1 and the four log variances. A part that was not found may yet be there."""
    design, size = likelihood.design, len(covariance)
    drop = special.ndtri((1 + level) / 2) ** 2 / 2
    found = np.array([part.variances for part in parts])
    widest = np.array(
        [
            part.variances if part.gain else Profile(errors, design.sign).largest_plausible(drop)
            for part, errors in zip(parts, _step_two(likelihood, point), strict=True)
        ]
    )

    def interval(variances: Array) -> tuple[Array, Array]:
        def total(vector: Array) -> Truncated:
            of_u, of_eta = variances * np.exp(vector[size:].reshape(2, 2))
            u, eta = _posteriors(likelihood, point.filled(vector[:size]), of_u, of_eta)
            return u.plus(eta)

        start = np.append(point.vector(), np.zeros(4))
        upper = np.append(replace(point.everywhere(np.inf), log_psi=0.0).vector(), np.full(4, np.inf))
        doubt = Doubt(
            point=start,
            covariance=linalg.block_diag(covariance, *(part.log_covariance for part in parts)),
            limits=(np.full(len(start), -np.inf), upper),
            inefficiency=total,
            costly=design.n_obs > SIMULATED_ROWS,
        )
        return doubt.interval(level)

    low, high = interval(found)
    return (low, high) if all(part.gain for part in parts) else (low, interval(widest)[1])


def _noise(likelihood: RandomEffects, maximum: Maximum, x: Regressors) -> Noise:
    point, at, regression = likelihood.at.filled(maximum.point), likelihood.at, likelihood.regression
    return Noise(
        values=likelihood.residuals(point) / regression.scale,
        scale=regression.scale,
        regressors=x,
        by_unit=np.ones(likelihood.design.n_obs),
        by_rho=-regression.columns[:, at.rhos],
        rho_covariance=maximum.covariance()[np.ix_(at.rhos, at.rhos)],
    )


def _split_notices(part: Split, what: str) -> list[Notice]:
    if part.at_bound:
        message = f"The noise beside {what} is estimated at about zero, so neither has a standard error."
        return [Notice("boundary", message)]
    return [] if part.gain else [notices.wrong_skew(what)]


def _efficiency(u: Truncated, eta: Truncated, level: float) -> dict[str, Array]:
    low, high = u.plus(eta).interval(level)
    nie, nve = np.exp(-eta.mean), np.exp(-u.mean)
    return {
        "te": nie * nve,
        "te_jlms": nie * nve,
        "te_bc": u.mean_exp_negative * eta.mean_exp_negative,
        "te_low": np.exp(-high),
        "te_high": np.exp(-low),
        "nie": nie,
        "nve": nve,
    }
