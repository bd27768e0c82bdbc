"""Run a family on a design, and add the analysis that every result carries."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sfcore.design.design import TREND, Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import constraints_of, used_weights
from sfcore.numerics.memory import keep_working_memory
from sfcore.numerics.threads import THREADED_ROWS, one_thread, together
from sfcore.results.centers import Centers, find_centers, of_rho
from sfcore.results.checks.verdicts import Check, checks_table, notices_of, run_checks
from sfcore.results.coefficients import coefficient_table, covariance_table
from sfcore.results.constraints import with_every_slope, with_test
from sfcore.results.determinant_effects import determinant_effects
from sfcore.results.effects import mean_effects, unit_effects
from sfcore.results.notices import (
    above_one,
    bias_from_dummies,
    far_from_frontier,
    few_clusters,
    no_growth,
    of_the_order,
    of_the_panel,
    weak_evidence,
)
from sfcore.results.result import FitResult
from sfcore.results.spillovers import Spillovers
from sfcore.results.technology import absorbed_variables, elasticities
from sfcore.types import Array, Progress, silent, stage
from sfcore.weights.matrix import Weights

CORE_EFFICIENCY = ("te", "te_jlms", "te_bc", "te_low", "te_high")


def estimate(design: Design, model: ModelSettings, progress: Progress = silent) -> Estimate:
    model.check_design(design)
    keep_working_memory()
    with one_thread():
        found = model.description.fit(design, model, progress)
    return with_every_slope(found, constraints_of(design, model)) if model.constrained else found


def fit_design(
    design: Design, model: ModelSettings, progress: Progress = silent, spare: Weights | None = None
) -> FitResult:
    """`model` must be resolved. `spare` is a matrix for the spatial check of a model that uses none."""
    design.prepare(progress)
    started = time.perf_counter()
    found = estimate(design, model, stage(progress, 0, 0.45 if model.constrained else 0.85))
    seconds = time.perf_counter() - started
    if model.constrained:
        free = model.replace(constant_returns=False, constraints=())
        found = with_test(found, design, model, lambda: estimate(design, free, stage(progress, 0.45, 0.85)))
    with one_thread():
        progress(0.85, "Working out the checks, intervals, effects and spillovers")
        tasks: list[Callable[[], object]] = [
            partial(_of_the_effects, design, model, found),
            partial(run_checks, design, model, found, spare),
            partial(full_interval, found, model.level),
        ]
        (effects, centers), checks, interval = together(tasks, at_once=design.n_obs > THREADED_ROWS)
        return _result(design, model, found, checks, interval, effects, centers, seconds)


def _of_the_effects(
    design: Design, model: ModelSettings, found: Estimate
) -> tuple[dict[str, pd.DataFrame], Centers]:
    spillovers, tables = Spillovers(design, model, found.parameters, found.values), {}
    if spillovers.lags_of_y or spillovers.lags_of_x:
        tables["effects"] = mean_effects(spillovers, found.covariance, model.level)
        tables["unit_effects"] = unit_effects(spillovers, found.covariance)
    if design.frontier.of_inefficiency:
        tables |= determinant_effects(design, model, found)
    return tables, _centers(spillovers, model, found)


def spare_weights(design: Design, builders: Iterable[Callable[[], Weights]]) -> Weights | None:
    """For a model that uses no weights, the first matrix that fits its units.

    A faulty one is no reason to stop.
    """
    for build in () if design.weights else builders:
        with suppress(InputError):
            return build().aligned(design.units)
    return None


def full_interval(found: Estimate, level: float) -> dict[str, Array]:
    """It always holds the interval that takes the estimates as known."""
    low, high = found.efficiency["te_low"], found.efficiency["te_high"]
    if found.full_interval:
        least, most = found.full_interval(level)
        with np.errstate(over="ignore"):
            low, high = np.minimum(low, np.exp(-most)), np.maximum(high, np.exp(-least))
    return {"te_low_full": low, "te_high_full": high}


def _centers(spillovers: Spillovers, model: ModelSettings, found: Estimate) -> Centers:
    design = spillovers.design
    if not spillovers.lags_of_y:
        return Centers({}, {})
    unknown = set(absorbed_variables(design, found.parameters)) & {*design.frontier.inputs, TREND}
    with_growth = design.frontier.trend and not unknown
    centers = find_centers(spillovers, found.efficiency["te"], with_growth, model.scale_factor == "printed")
    if design.frontier.trend and unknown:
        return replace(centers, notices=[*centers.notices, no_growth(sorted(unknown))])
    return centers


def _result(
    design: Design,
    model: ModelSettings,
    found: Estimate,
    checks: list[Check],
    interval: dict[str, Array],
    effects: dict[str, pd.DataFrame],
    centers: Centers,
    seconds: float,
) -> FitResult:
    technology, share, monotonicity = elasticities(design, found)
    tables = {"coefficients": coefficient_table(found, model.level), "elasticities": technology}
    tables |= effects | centers.tables
    core = {name: found.efficiency[name] for name in CORE_EFFICIENCY}
    efficiency = core | centers.columns | found.efficiency | interval | centers.parts
    labels = design.labels()
    tables["efficiency"] = labels.assign(**efficiency)
    tables["residuals"] = labels.assign(residual=found.residuals)
    tables["tests"] = pd.DataFrame(found.tests, columns=list(Hypothesis._fields))
    tables["checks"] = checks_table(checks)
    tables["covariance"] = covariance_table(found)
    if found.draws is not None:
        tables["draws"] = _draws_table(found.parameters, found.draws)
    notices = [
        *design.notices,
        *of_the_panel(design, model),
        *found.notices,
        *notices_of(checks),
        *bias_from_dummies(design, model, found),
        *monotonicity,
        *of_the_order(design, model),
        *few_clusters(design, model),
        *far_from_frontier(found.efficiency["te"]),
        *weak_evidence(found.tests, model.clustered),
        *above_one(tables["efficiency"]),
        *of_rho(tables["coefficients"], model),
        *centers.notices,
    ]
    return FitResult(
        frontier=design.frontier,
        model=model,
        loglik=found.loglik,
        n_params=found.n_params,
        n_units=len(design.units),
        n_periods=design.n_periods,
        n_obs=design.n_obs,
        converged=bool(found.converged),
        fit_seconds=seconds,
        periods=[design.periods[each] for each in np.flatnonzero(np.bincount(design.period))],
        notices=list(dict.fromkeys(notices)),
        statistics={**found.statistics, "share_not_monotone": share},
        fingerprints=design.fingerprints(),
        tables=tables,
        findings={each.code: each.finding for each in checks},
        weights={name: design.weights[name].overview() for name in used_weights(model, design.frontier)},
    )


def _draws_table(parameters: list[Parameter], draws: Array) -> pd.DataFrame:
    chains, length, _ = draws.shape
    names = [f"β {each.term}" if each.block == "frontier" else each.term for each in parameters]
    index = pd.MultiIndex.from_product([range(1, chains + 1), range(1, length + 1)], names=["chain", "draw"])
    return pd.DataFrame(draws.reshape(chains * length, -1), index, names).reset_index()
