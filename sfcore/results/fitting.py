"""Run a family on a design, and add the analysis that every result carries."""

import time

import numpy as np
import pandas as pd

from sfcore.design.design import Design, uneven_period_notices
from sfcore.errors import Notice, count, listing, quote
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import used_weights
from sfcore.numerics.threads import one_thread
from sfcore.results.coefficients import coefficient_table
from sfcore.results.growth import decompose
from sfcore.results.result import FitResult
from sfcore.results.spillovers import Spillovers
from sfcore.results.technology import elasticities
from sfcore.types import Progress, silent, stage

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
    notices = [*design.notices, *_panel_notices(design, model), *found.notices, *monotonicity]
    if (best := found.efficiency["te"].max()) < 0.5:
        message = (
            f"No observation is near the frontier (the highest efficiency is {best:.3g}), so the data say "
            "little about the level of efficiency."
        )
        notices.append(
            Notice(
                "far-from-frontier",
                message,
                "Check the orientation, and that the dependent variable is in logs.",
            )
        )
    efficiency = {name: found.efficiency[name] for name in CORE_EFFICIENCY}
    tables = {"coefficients": coefficient_table(found), "elasticities": technology}
    with one_thread():
        spillovers = Spillovers(design, model, found.parameters, found.values)
        if spillovers.lags_of_y or spillovers.lags_of_x:
            tables |= {
                "effects": spillovers.effects(found.covariance),
                "unit_effects": spillovers.unit_effects(found.covariance),
            }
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
        chains, length, _ = found.draws.shape
        names = [each.term if each.block != "frontier" else f"β {each.term}" for each in found.parameters]
        index = pd.MultiIndex.from_product(
            [range(1, chains + 1), range(1, length + 1)], names=["chain", "draw"]
        )
        tables["draws"] = pd.DataFrame(found.draws.reshape(chains * length, -1), index, names).reset_index()
    return FitResult(
        design.frontier,
        model,
        found.loglik,
        found.n_params,
        len(design.units),
        design.n_periods,
        design.n_obs,
        bool(found.converged),
        seconds,
        [design.periods[each] for each in np.unique(design.period)],
        list(dict.fromkeys(notices)),
        {**found.statistics, "share_not_monotone": share},
        design.fingerprints(),
        tables,
    )


def _panel_notices(design: Design, model: ModelSettings) -> list[Notice]:
    notices = uneven_period_notices(design) * design.frontier.trend
    if design.balanced:
        return notices
    message = (
        f"The panel is unbalanced: {design.n_obs:,} of {len(design.units) * design.n_periods:,} "
        "unit-periods have data."
    )
    by_period = used_weights(model) if model.spatial else []
    notices.append(
        Notice(
            "unbalanced",
            message,
            "Each period uses the weights of the units present, normalised afresh." * bool(by_period),
        )
    )
    for name in by_period:
        pairs = zip(design.slabs, design.stacked(name).filters, strict=True)
        alone = {design.units[unit] for slab, each in pairs for unit in slab.units[each.row_sums == 0]}
        if alone := alone - set(design.weights[name].islands):
            message = (
                f"In some periods, {count(len(alone), 'unit')} had no neighbour with data under "
                f"{quote(name)}: {listing(sorted(alone))}."
            )
            notices.append(Notice("islands", message, "Their spatial lags are zero in those periods."))
    return notices
