"""Fit one model to several designs, such as those of other weights, and set the fits side by side."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sfcore.analysis.pairs import probability_higher
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.coefficients import coefficient_table
from sfcore.results.effects import mean_effects
from sfcore.results.fitting import estimate
from sfcore.results.spillovers import Spillovers
from sfcore.types import Array, Progress

_PROBLEMS = ("not-converged", "boundary", "wrong-skew")
_INFERENCE = ["estimate", "std_error", "ci_low", "ci_high"]

# A design with its model or, if it could not be built, the reason.
Task = tuple[Design, ModelSettings] | str


@dataclass(frozen=True)
class Refits:
    """Each table starts with the columns that name the fit."""

    table: pd.DataFrame  # a row for each fit and spatial parameter
    slopes: pd.DataFrame  # its other coefficients
    effects: pd.DataFrame | None
    higher: pd.DataFrame | None  # P(ρ of the row > ρ of the column)

    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"table": self.table, "slopes": self.slopes, "effects": self.effects}
        return {name: table for name, table in found.items() if table is not None}


class _Refit(NamedTuple):
    summary: pd.DataFrame
    slopes: pd.DataFrame | None = None
    effects: pd.DataFrame | None = None
    rho_draws: Array | None = None


def _refit(task: Task) -> _Refit:
    try:
        if isinstance(task, str):
            raise InputError(task)
        design, model = task
        found = estimate(design, model)
    except InputError as error:
        return _Refit(pd.DataFrame({"problem": [str(error)]}))
    table = coefficient_table(found, model.level)
    rows = table[table["block"] == "spatial"]
    rows = rows if len(rows) else table[(table["block"] == "lag") & (table["term"] != "const")]
    loglik = np.nan if found.loglik is None else found.loglik
    summary = rows[["term", "weights", *_INFERENCE]].assign(
        loglik=loglik,
        aic=2 * found.n_params - 2 * loglik,
        n_obs=design.n_obs,
        mean_te=found.efficiency["te"].mean(),
        islands=max(len(design.weights[name].islands) for name in used_weights(model, design.frontier)),
        problem=" ".join(dict.fromkeys(each.code for each in found.notices if each.code in _PROBLEMS)),
    )
    slopes = table[~table["block"].isin(["spatial", "variance"])][["block", "term", "weights", *_INFERENCE]]
    effects = rho_draws = None
    if networks(model, "y") or networks(model, "x"):
        spillovers = Spillovers(design, model, found.parameters, found.values)
        effects = mean_effects(spillovers, found.covariance, model.level)[["term", "effect", *_INFERENCE]]
    if found.draws is not None:
        rho = found.parameters.index(Parameter("spatial", "rho", used_weights(model, design.frontier)[0]))
        rho_draws = found.draws[..., rho].ravel()
    return _Refit(summary, slopes, effects, rho_draws)


def refit_each(
    cases: list[dict[str, Any]], tasks: list[Task], workers: Workers, progress: Progress
) -> Refits:
    """`cases` name the tasks, by the columns that tell them apart."""
    for task in tasks:
        if not isinstance(task, str):
            task[0].prepare(progress)
    finished = {}
    for index, result in workers.run(_refit, tasks):
        finished[index] = result
        progress(len(finished) / len(tasks), f"Fitted {len(finished)} of {len(tasks)}")
    results = [finished[index] for index in range(len(tasks))]

    def stacked(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
        named = [table.assign(**case) for table, case in zip(tables, cases, strict=True) if table is not None]
        if not named:
            return None
        joined = pd.concat(named, ignore_index=True)
        return joined[[*cases[0], *(column for column in joined if column not in cases[0])]]

    table, slopes = stacked([each.summary for each in results]), stacked([each.slopes for each in results])
    assert table is not None
    if slopes is None:
        raise InputError(table["problem"].iloc[0])
    comparable = table["n_obs"].nunique() == 1  # likelihoods of different samples cannot be ranked
    table["best"] = (table["aic"] == table["aic"].min()) & comparable
    table["problem"] = table.pop("problem")
    return Refits(table, slopes, stacked([each.effects for each in results]), _higher(cases, results))


def _higher(cases: list[dict[str, Any]], results: list[_Refit]) -> pd.DataFrame | None:
    names = [str(next(iter(case.values()))) for case in cases]
    draws = {
        name: each.rho_draws for name, each in zip(names, results, strict=True) if each.rho_draws is not None
    }
    if not draws:
        return None
    return pd.DataFrame(
        {b: {a: np.nan if a == b else probability_higher(draws[a], draws[b]) for a in draws} for b in draws}
    )
