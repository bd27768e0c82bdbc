"""Steps 2 and 3 of `multi-network`: from the random-effects maximum to four components and an Estimate."""

import numpy as np
from scipy import linalg

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import Notice
from sfcore.models import notices
from sfcore.models.estimate import Estimate, one_sided_test, test_of_means
from sfcore.models.multi_network.components import Split, split
from sfcore.models.multi_network.random_effects import RandomEffects
from sfcore.numerics.optimise import Maximum
from sfcore.types import Array

_STEP_ONE = [Parameter("variance", name) for name in ("sigma_e2", "sigma_mu2")]
COMPONENTS = [Parameter("variance", name) for name in ("sigma_u2", "sigma_v2", "sigma_eta2", "sigma_kappa2")]


def report(likelihood: RandomEffects, maximum: Maximum) -> Estimate:
    design, point = likelihood.design, likelihood.at.filled(maximum.point)
    parameters = [*likelihood.regression.parameters, *_STEP_ONE]
    values, covariance = likelihood.natural(point, maximum.covariance())
    found = notices.of_the_search(parameters, maximum.at_bound, np.diag(covariance), maximum.converged)
    if len(point.rhos) == 1:
        found += notices.parameter_range({"rho": likelihood.networks.filters[0].bounds})

    residuals = likelihood.residuals(point)
    unit_effects = -np.expm1(2 * point.log_psi) * design.unit_means(residuals)  # (1 − ψ²)·r̄_i
    transient = split(residuals - unit_effects[design.unit], design.sign)
    persistent = split(unit_effects, design.sign)
    parts = {"transient inefficiency": transient, "persistent inefficiency": persistent}

    # Step 1's constant has taken in the two mean inefficiencies.
    const, shift = (
        parameters.index(Parameter("frontier", "const")),
        design.sign * (transient.mean + persistent.mean),
    )
    statistics = {"step_one_const": float(values[const]), "psi": float(np.exp(point.log_psi))}
    values[const] += shift
    covariance[const, const] += transient.mean_variance + persistent.mean_variance
    tests = [one_sided_test(f"no {what}", part.gain) for what, part in parts.items()]
    return Estimate(
        parameters=parameters + COMPONENTS,
        values=np.concatenate([values, transient.variances, persistent.variances]),
        covariance=linalg.block_diag(covariance, transient.covariance, persistent.covariance),
        loglik=maximum.value,
        n_params=len(parameters),
        converged=maximum.converged,
        efficiency=_efficiency(design, transient, persistent),
        residuals=residuals - shift,
        notices=found + [notice for what, part in parts.items() for notice in _split_notices(part, what)],
        tests=tests + test_of_means(parameters, values, covariance),
        statistics=statistics,
    )


def _split_notices(part: Split, what: str) -> list[Notice]:
    if part.at_bound:
        message = f"The noise beside {what} is estimated at about zero, so neither has a standard error."
        return [Notice("boundary", message)]
    return [] if part.gain else [notices.wrong_skew(what)]


def _efficiency(design: Design, transient: Split, persistent: Split) -> dict[str, Array]:
    u = transient.inefficiency
    eta = persistent.inefficiency.scaled(design.unit, np.ones(design.n_obs))
    low, high = u.plus(eta).interval()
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
