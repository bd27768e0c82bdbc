"""Fit one model to several designs, such as those of other weights, and set the fits side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sfcore.analysis.pairs import probability_higher
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.coefficients import coefficient_table
from sfcore.results.fitting import estimate
from sfcore.types import Array, Progress


@dataclass(frozen=True)
class Refits:
    """`table` has a row for each fit and spatial parameter. `higher` is P(ρ of the row > ρ of the column)."""

    table: pd.DataFrame
    higher: pd.DataFrame | None


def _refit(task: tuple[Design, ModelSettings] | str) -> tuple[pd.DataFrame, Array | None]:
    try:
        if isinstance(task, str):
            raise InputError(task)
        design, model = task
        found = estimate(design, model)
    except InputError as error:
        return pd.DataFrame({"problem": [str(error)]}), None
    table = coefficient_table(found)
    rows = table[table["block"] == "spatial"]
    rows = rows if len(rows) else table[table["block"] == "lag"]
    loglik = np.nan if found.loglik is None else found.loglik
    rows = rows[["term", "weights", "estimate", "std_error", "ci_low", "ci_high"]].assign(
        loglik=loglik,
        aic=2 * found.n_params - 2 * loglik,
        n_obs=design.n_obs,
        mean_te=found.efficiency["te"].mean(),
        islands=max(len(design.weights[name].islands) for name in used_weights(model)),
        problem=" ".join(
            dict.fromkeys(
                n.code for n in found.notices if n.code in ("not-converged", "boundary", "wrong-skew")
            )
        ),
    )
    if found.draws is None:
        return rows, None
    return rows, found.draws[
        ..., found.parameters.index(Parameter("spatial", "rho", used_weights(model)[0]))
    ].ravel()


def refit_each(cases: list[dict[str, Any]], tasks: list[Any], workers: Workers, progress: Progress) -> Refits:
    results = {}
    for index, result in workers.run(_refit, tasks):
        results[index] = result
        progress(len(results) / len(tasks), f"Fitted {len(results)} of {len(tasks)}")
    table = pd.concat(
        [results[index][0].assign(**case) for index, case in enumerate(cases)], ignore_index=True
    )
    if "aic" not in table:
        raise InputError(table["problem"].iloc[0])
    comparable = table["n_obs"].nunique() == 1  # likelihoods of different samples cannot be ranked
    table["best"] = (table["aic"] == table["aic"].min()) & comparable
    columns = [
        *cases[0],
        *(column for column in table if column not in cases[0] and column != "problem"),
        "problem",
    ]
    draws = {
        str(next(iter(case.values()))): rho
        for index, case in enumerate(cases)
        if (rho := results[index][1]) is not None
    }
    higher = pd.DataFrame(
        {b: {a: np.nan if a == b else probability_higher(draws[a], draws[b]) for a in draws} for b in draws}
    )
    return Refits(table[columns], higher if draws else None)
