"""Monte Carlo studies and the parametric bootstrap: draw, refit, and summarise.

Replication r uses the random stream (seed, r), so results depend on the seed alone.
"""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sfcore.analysis.checkpoint import Checkpoint, Outcome
from sfcore.analysis.experiment import Experiment
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, Notice, count
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks
from sfcore.numerics.parallel import Workers
from sfcore.results.coefficients import coefficient_table, parameter_values
from sfcore.results.fitting import estimate
from sfcore.results.growth import decompose
from sfcore.results.measures import ALL_PERIODS
from sfcore.results.result import FitResult
from sfcore.results.spillovers import Spillovers
from sfcore.types import Array, Progress, silent


@dataclass(frozen=True)
class Simulation:
    summary: pd.DataFrame
    replications: pd.DataFrame
    notices: list[Notice]


def _net_spillovers(
    design: Design, model: ModelSettings, parameters: list[Parameter], values: Array, te: Array
) -> Outcome:
    spillovers = Spillovers(design, model, parameters, values)
    efficiency = spillovers.of_efficiency(te)
    nets = {"net": efficiency["net"]}
    if design.frontier.trend:
        nets["net_tfp"] = (
            decompose(spillovers, efficiency, model.scale_factor == "printed").centers["net_tfp"].to_numpy()
        )
    return nets


def _replicate(experiment: Experiment, seed: int, with_spillovers: bool, number: int) -> Outcome:
    """`table` has the estimate and interval of each true parameter. A failure has none."""
    rng = np.random.default_rng([seed, 0, number])
    design, u = experiment.draw(rng)
    model, truth = experiment.model, experiment.truth
    if "seed" in model.description.options:
        model = model.replace(seed=int(rng.integers(2**31)))
    try:
        found = estimate(design, model)
    except (InputError, np.linalg.LinAlgError):
        return {}
    if not found.converged:
        return {}
    table = coefficient_table(found)
    columns = [parameter_values(table, column) for column in ("estimate", "ci_low", "ci_high")]
    outcome = {
        "table": np.array([[column.get(each, np.nan) for each in truth] for column in columns]),
        "on_bound": np.array(any(notice.code in ("boundary", "wrong-skew") for notice in found.notices)),
    }
    if with_spillovers:
        estimated = _net_spillovers(design, model, found.parameters, found.values, found.efficiency["te"])
        true = _net_spillovers(design, model, list(truth), np.array(list(truth.values())), np.exp(-u))
        outcome |= {name: (estimated[name] - true[name]).astype(np.float32) for name in true}
    return outcome


def _outcomes(
    experiment: Experiment,
    replications: int,
    seed: int,
    spillovers: bool,
    workers: Workers,
    checkpoint: Path | None,
    progress: Progress,
) -> list[Outcome]:
    with closing(Checkpoint(checkpoint, experiment.digest(seed, spillovers))) as store:
        waiting = [number for number in range(replications) if number not in store.outcomes]
        done = replications - len(waiting)
        progress(done / replications, f"Replication {done:,} of {replications:,}")
        for index, outcome in workers.run(partial(_replicate, experiment, seed, spillovers), waiting):
            store.add(waiting[index], outcome)
            done += 1
            progress(done / replications, f"Replication {done:,} of {replications:,}")
        outcomes = [store.outcomes[number] for number in range(replications)]
    if sum(map(bool, outcomes)) < 2:
        # A refit raises the cause, if there is one.
        estimate(experiment.draw(np.random.default_rng(seed))[0], experiment.model)
        raise InputError("Almost no replication converged. Use more units or periods, or a simpler model.")
    return outcomes


def _notices(outcomes: list[Outcome]) -> list[Notice]:
    failures, bounded = (
        sum(not each for each in outcomes),
        sum(bool(each["on_bound"]) for each in outcomes if each),
    )
    notices = []
    if failures:
        notices.append(
            Notice(
                "not-converged",
                f"{count(failures, 'replication')} of {len(outcomes):,} failed "
                "and are left out of the figures.",
            )
        )
    if bounded:
        message = f"{count(bounded, 'replication')} ended on a bound or found no inefficiency."
        notices.append(
            Notice(
                "boundary",
                message,
                "They count in the figures; coverage is over those that have an interval.",
            )
        )
    return notices


def simulate(
    experiment: Experiment,
    replications: int,
    seed: int,
    workers: Workers,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> Simulation:
    outcomes = _outcomes(
        experiment,
        replications,
        seed,
        spillovers=False,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
    )
    numbers = [number for number, each in enumerate(outcomes) if each]
    names, true = list(experiment.values), pd.Series(experiment.values)
    estimates, low, high = (
        pd.DataFrame([outcomes[number]["table"][row] for number in numbers], columns=names)
        for row in range(3)
    )
    errors = estimates - true
    summary = pd.DataFrame(
        {
            "true": true,
            "mean": estimates.mean(),
            "bias": errors.mean(),
            "sd": estimates.std(),
            "mse": (errors**2).mean(),
            "coverage": ((low <= true) & (true <= high)).sum() / low.count(),
            "intervals": low.count(),
            "replications": replications,
            "failures": replications - len(numbers),
        }
    )
    estimates.insert(0, "replication", np.array(numbers) + 1, allow_duplicates=True)
    return Simulation(summary.rename_axis("parameter").reset_index(), estimates, _notices(outcomes))


def bootstrap(
    design: Design,
    fit: FitResult,
    replications: int,
    seed: int,
    workers: Workers,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> FitResult:
    """The fit, with percentile intervals for its parameters and prediction intervals for net spillovers.

    A replication's errors are its estimated net spillovers less its own true ones, so the intervals
    carry both the uncertainty of the parameters and that of each unit's inefficiency.
    """
    experiment, spillovers = Experiment.from_fit(design, fit), bool(networks(fit.model, "y"))
    outcomes = _outcomes(
        experiment,
        replications,
        seed,
        spillovers=spillovers,
        workers=workers,
        checkpoint=checkpoint,
        progress=progress,
    )
    kept = [each for each in outcomes if each]
    estimates = pd.DataFrame([each["table"][0] for each in kept])
    intervals = pd.DataFrame(list(experiment.truth)).assign(
        estimate=experiment.truth.values(),
        std_error=estimates.std(),
        ci_low=estimates.quantile(0.025),
        ci_high=estimates.quantile(0.975),
    )
    tables = {**fit.tables, "bootstrap": intervals}
    if spillovers:
        measures = [("net", fit.efficiency), *([] if fit.centers is None else [("net_tfp", fit.centers)])]
        pieces = [
            _center_intervals(table, name, np.array([each[name] for each in kept]))
            for name, table in measures
        ]
        tables["center_intervals"] = pd.concat(pieces, ignore_index=True)
    notices = [notice for notice in fit.notices if not notice.code.startswith("bootstrap")]
    notices += [
        replace(notice, code=f"bootstrap-{notice.code}", message=f"Bootstrap: {notice.message}")
        for notice in _notices(outcomes)
    ]
    return replace(
        fit,
        tables=tables,
        notices=notices,
        statistics={**fit.statistics, "bootstrap_replications": len(kept)},
    )


def _center_intervals(table: pd.DataFrame, measure: str, errors: Array) -> pd.DataFrame:
    """For each period, and for each unit's mean over all periods."""
    by_unit = pd.DataFrame(errors.T).groupby(table["unit"].to_numpy(), sort=False).mean()
    means = table.groupby("unit", sort=False)[measure].mean().reset_index().assign(period=ALL_PERIODS)
    rows = pd.concat([table[["unit", "period", measure]], means], ignore_index=True).rename(
        columns={measure: "estimate"}
    )
    low, high = rows["estimate"].to_numpy() - np.quantile(
        np.hstack([errors, by_unit.to_numpy().T]), [0.975, 0.025], axis=0
    )
    rows.insert(2, "measure", measure)
    return rows.assign(ci_low=low, ci_high=high, distinguishable=(low > 0) | (high < 0))
