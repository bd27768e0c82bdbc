"""Refit a study under other weights: a choice of matrices, or a sweep over one setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sfcore.analysis.pairs import probability_higher
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, listing, quote
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.coefficients import coefficient_table
from sfcore.results.fitting import estimate
from sfcore.settings.weights import WEIGHT_KEYS
from sfcore.study.study import Study
from sfcore.types import Array, Progress

SWEEPABLE = ("cutoff", "bandwidth", "k", "order", "power")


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


def _task(study: Study, also: Sequence[str] = ()) -> tuple[Design, ModelSettings] | str:
    try:
        return study.design(tuple(also)), study.model
    except InputError as error:
        return str(error)


def _run(cases: list[dict[str, Any]], tasks: list[Any], workers: Workers, progress: Progress) -> Refits:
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


def across_weights(study: Study, names: Sequence[str], workers: Workers, progress: Progress) -> Refits:
    """Refit under each matrix; for a model with both, under each pair for the frontier and the errors."""
    model = study.model
    if not used_weights(model) or len(names) < 2:
        raise InputError("This check needs a model with a spatial term, and at least two matrices to try.")
    in_frontier, in_errors = (any(networks(model, letter) for letter in letters) for letters in ("yx", "uv"))
    choices: list[Any]
    if in_frontier and in_errors:
        cases = [{"frontier": one, "errors": other} for one, other in product(names, repeat=2)]
        choices = [
            {"y": c["frontier"], "x": c["frontier"], "u": c["errors"], "v": c["errors"]} for c in cases
        ]
    else:
        cases, choices = [{"matrix": name} for name in names], list(names)
    tasks = [_task(study.changed(model=model.replace(weights=choice)), names) for choice in choices]
    return _run(cases, tasks, workers, progress)


def sweep(
    study: Study, name: str, key: str, values: Sequence[float], workers: Workers, progress: Progress
) -> Refits:
    """Refit with one setting of one matrix at each value."""
    if name not in used_weights(study.model):
        raise InputError(
            f"The model does not use the weights {quote(name)}. Sweep "
            f"{listing(used_weights(study.model)) or 'a spatial model'}."
        )
    settings = study.settings.weights[name]
    keys = [each for each in WEIGHT_KEYS[settings.kind] if each in SWEEPABLE]
    if key not in keys or not values:
        raise InputError(
            f"Give values for one of the settings of {quote(name)} that can be swept: "
            f"{listing(keys) or 'none'}."
        )
    numbers = [
        int(value) if key in ("k", "order") and value == int(value) else value
        for value in sorted(set(values))
    ]
    changed = [{**study.settings.weights, name: settings.replace(**{key: number})} for number in numbers]
    return _run(
        [{key: number} for number in numbers],
        [_task(study.changed(weights=each)) for each in changed],
        workers,
        progress,
    )
