"""Monte Carlo studies and the parametric bootstrap."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sfcore.analysis.experiment import Experiment
from sfcore.analysis.replications import Replications, Wanted, notices_of
from sfcore.design.design import Design
from sfcore.errors import Notice
from sfcore.numerics.parallel import Workers
from sfcore.results.coefficients import parameter_values
from sfcore.results.measures import ALL_PERIODS, table_with
from sfcore.results.result import FitResult
from sfcore.types import Array, Progress, silent


@dataclass(frozen=True)
class Simulation:
    summary: pd.DataFrame
    replications: pd.DataFrame
    notices: list[Notice]


def simulate(
    experiment: Experiment,
    replications: int,
    seed: int,
    workers: Workers,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> Simulation:
    outcomes = Replications(experiment, seed).run(replications, workers, checkpoint, progress)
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
    return Simulation(summary.rename_axis("parameter").reset_index(), estimates, notices_of(outcomes))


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
    carry both the uncertainty of the parameters and that of each unit's inefficiency. The draws are
    independent, so under clustering each estimate is studentised and given the fit's clustered error.
    """
    experiment, level = Experiment.from_fit(design, fit), fit.model.level
    measures = {name: table for name in ("net", "net_tfp") if (table := table_with(fit, name)) is not None}
    errors = {}
    if fit.model.clustered:
        experiment = replace(experiment, model=fit.model.replace(standard_errors="information"))
        errors = parameter_values(fit.coefficients, "std_error")
    runs = Replications(experiment, seed, Wanted(nets=tuple(measures), errors=errors))
    outcomes = runs.run(replications, workers, checkpoint, progress)
    kept = [each for each in outcomes if each]
    estimates = pd.DataFrame([each["table"][0] for each in kept])
    intervals = pd.DataFrame(list(experiment.truth)).assign(
        estimate=experiment.truth.values(),
        std_error=estimates.std(),
        ci_low=estimates.quantile((1 - level) / 2),
        ci_high=estimates.quantile((1 + level) / 2),
    )
    tables = {**fit.tables, "bootstrap": intervals}
    if measures:
        pieces = [
            _center_intervals(table, name, np.array([each[name] for each in kept]), level)
            for name, table in measures.items()
        ]
        tables["center_intervals"] = pd.concat(pieces, ignore_index=True)
    notices = [notice for notice in fit.notices if not notice.code.startswith("bootstrap")]
    notices += [
        replace(notice, code=f"bootstrap-{notice.code}", message=f"Bootstrap: {notice.message}")
        for notice in notices_of(outcomes)
    ]
    return replace(
        fit,
        tables=tables,
        notices=notices,
        statistics={**fit.statistics, "bootstrap_replications": len(kept)},
    )


def _center_intervals(table: pd.DataFrame, measure: str, errors: Array, level: float) -> pd.DataFrame:
    """For each period, and for each unit's mean over all periods."""
    by_unit = pd.DataFrame(errors.T).groupby(table["unit"].to_numpy(), sort=False).mean()
    means = table.groupby("unit", sort=False)[measure].mean().reset_index().assign(period=ALL_PERIODS)
    rows = pd.concat([table[["unit", "period", measure]], means], ignore_index=True).rename(
        columns={measure: "estimate"}
    )
    low, high = rows["estimate"].to_numpy() - np.quantile(
        np.hstack([errors, by_unit.to_numpy().T]), [(1 + level) / 2, (1 - level) / 2], axis=0
    )
    rows.insert(2, "measure", measure)
    return rows.assign(ci_low=low, ci_high=high, distinguishable=(low > 0) | (high < 0))
