"""Run a family on a design, and add the analysis that every result carries."""

import time

import numpy as np
import pandas as pd

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import used_weights
from sfcore.numerics.threads import one_thread
from sfcore.results.coefficients import coefficient_table
from sfcore.results.effects import mean_effects, unit_effects
from sfcore.results.growth import decompose
from sfcore.results.notices import far_from_frontier, of_the_order, of_the_panel
from sfcore.results.result import FitResult
from sfcore.results.spillovers import Spillovers
from sfcore.results.technology import elasticities
from sfcore.types import Array, Progress, silent, stage

CORE_EFFICIENCY = ("te", "te_jlms", "te_bc", "te_low", "te_high")


def estimate(design: Design, model: ModelSettings, progress: Progress = silent) -> Estimate:
    model.check_design(design)
    with one_thread():
        return model.description.fit(design, model, progress)


def fit_design(design: Design, model: ModelSettings, progress: Progress = silent) -> FitResult:
    """`model` must be resolved."""
    started = time.perf_counter()
    found = estimate(design, model, stage(progress, 0, 0.9))
    seconds = time.perf_counter() - started
    progress(0.9, "Working out effects and spillovers")
    return analyse(design, model, found, seconds)


def analyse(design: Design, model: ModelSettings, found: Estimate, seconds: float) -> FitResult:
    technology, share, monotonicity = elasticities(design, found)
    notices = [*design.notices, *of_the_panel(design, model), *found.notices, *monotonicity]
    notices += of_the_order(design, model) + far_from_frontier(found.efficiency["te"])
    efficiency = {name: found.efficiency[name] for name in CORE_EFFICIENCY}
    tables = {"coefficients": coefficient_table(found), "elasticities": technology}
    with one_thread():
        spillovers = Spillovers(design, model, found.parameters, found.values)
        if spillovers.lags_of_y or spillovers.lags_of_x:
            tables["effects"] = mean_effects(spillovers, found.covariance, 0.95)
            tables["unit_effects"] = unit_effects(spillovers, found.covariance)
        if spillovers.lags_of_y:
            efficiency |= spillovers.of_efficiency(efficiency["te"])
            if design.frontier.trend:
                growth = decompose(spillovers, efficiency, model.scale_factor == "printed")
                tables |= {"growth": growth.table, "centers": growth.centers}
                notices += growth.notices
    tables["efficiency"] = design.labels().assign(**efficiency | found.efficiency)
    tables["residuals"] = design.labels().assign(residual=found.residuals)
    tables["tests"] = pd.DataFrame(found.tests, columns=list(Hypothesis._fields))
    if found.draws is not None:
        tables["draws"] = _draws_table(found.parameters, found.draws)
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
        periods=[design.periods[each] for each in np.unique(design.period)],
        notices=list(dict.fromkeys(notices)),
        statistics={**found.statistics, "share_not_monotone": share},
        fingerprints=design.fingerprints(),
        tables=tables,
        weights={name: design.weights[name].overview() for name in used_weights(model)},
    )


def _draws_table(parameters: list[Parameter], draws: Array) -> pd.DataFrame:
    chains, length, _ = draws.shape
    names = [f"β {each.term}" if each.block == "frontier" else each.term for each in parameters]
    index = pd.MultiIndex.from_product([range(1, chains + 1), range(1, length + 1)], names=["chain", "draw"])
    return pd.DataFrame(draws.reshape(chains * length, -1), index, names).reset_index()
