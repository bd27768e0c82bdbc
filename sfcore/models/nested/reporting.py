"""From the maxima of a nested model to its Estimate."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from sfcore.design.specification import Specification
from sfcore.models.estimate import Estimate, efficiency_columns
from sfcore.models.hypotheses import INEFFICIENCY_P, test_of_block, test_of_means
from sfcore.models.intervals import SIMULATED_ROWS, Doubt
from sfcore.models.nested import notices
from sfcore.models.nested.climbing import Mode, largest_plausible
from sfcore.models.nested.findings import notices_of
from sfcore.models.nested.hypotheses import inefficiency_tests, likelihood_ratio
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.limits import (
    simplest,
)
from sfcore.models.nested.model import NestedModel
from sfcore.models.nested.natural import Natural
from sfcore.models.nested.residuals import noise_of, residuals_of
from sfcore.models.nested.scores import clustered
from sfcore.numerics.mixture import Mixture
from sfcore.numerics.truncated import Truncated
from sfcore.types import Array

_QUADRATURE_COST = 3  # rows count this many times toward the limit for simulation
_QUICK_LINKS_UNITS = 300


def report(nested: NestedModel, spec: Specification, modes: list[Mode], own_efficiency: str) -> Estimate:
    problem, model, spec = nested.problem, nested.model, nested.identified(spec)
    stated = Likelihood(problem, spec)
    found = simplest(stated, modes[0])
    likelihood, mode = found.likelihood, found.mode
    natural, shown = Natural(nested, likelihood, mode.point), np.ix_(stated.estimated, stated.estimated)
    of_free = clustered(likelihood, mode) if model.clustered else mode.maximum.covariance()
    covariance = natural.covariance(of_free)

    def roughly_clustered() -> Array:
        with_links = len(problem.design.units) <= _QUICK_LINKS_UNITS
        return natural.covariance(clustered(likelihood, mode, with_links))[shown]

    posterior = likelihood.inefficiency(mode.point)
    estimate = Estimate(
        parameters=[natural.parameters[index] for index in stated.estimated],
        values=natural.values[stated.estimated],
        covariance=covariance[shown],
        loglik=mode.value,
        n_params=len(stated.free),
        converged=mode.maximum.converged,
        efficiency=efficiency_columns(posterior, own_efficiency, model.level)
        | _components(problem.intercepts, posterior),
        residuals=residuals_of(likelihood, mode, posterior.mean),
        notices=notices_of(nested, spec, found, modes, natural, np.diag(covariance)),
        statistics={INEFFICIENCY_P: likelihood_ratio("", nested, spec, found).p_value}
        if model.clustered
        else {},
        full_interval=partial(_full_interval, likelihood.for_another_thread(), mode, of_free),
        noise=partial(noise_of, likelihood, mode),
        clustered=roughly_clustered,
    )
    tests = inefficiency_tests(nested, spec, found, of_free) + test_of_means(estimate, model.clustered)
    if problem.draws_by_period and likelihood.inefficient:
        tests += test_of_block(
            estimate, ("inefficiency", "inefficiency_lag"), notices.ONLY_COMMON_SHOCKS, model.clustered
        )
    return replace(estimate, tests=tests)


def _components(intercepts: str, posterior: Truncated | Mixture) -> dict[str, Array]:
    if intercepts != "persistent":
        return {}
    if not (isinstance(posterior, Mixture) and len(posterior.parts) == 2):
        return {"nie": np.ones(len(posterior.mean)), "nve": np.exp(-posterior.mean)}
    return {"nie": np.exp(-posterior.part(1).mean), "nve": np.exp(-posterior.part(0).mean)}


def _full_interval(likelihood: Likelihood, mode: Mode, of_free: Array, level: float) -> tuple[Array, Array]:
    problem = likelihood.problem
    if not likelihood.inefficient:
        widest, point = largest_plausible(likelihood, mode, special.ndtri((1 + level) / 2) ** 2 / 2)
        return np.zeros(problem.n_obs), widest.inefficiency(point).interval(level)[1]
    by_quadrature = problem.intercepts != "none" and not problem.draws_by_period
    doubt = Doubt(
        point=likelihood.free_part(mode.point),
        covariance=of_free,
        limits=likelihood.limits_around(likelihood.free_part(mode.point)),
        inefficiency=lambda free: likelihood.inefficiency(likelihood.point(free)),
        costly=problem.n_obs * (_QUADRATURE_COST if by_quadrature else 1) > SIMULATED_ROWS,
    )
    return doubt.interval(level)
