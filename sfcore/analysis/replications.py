"""Draw from an experiment and refit, many times over.

Replication r uses the random stream (seed, r), so results depend on the seed alone.
"""

from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sfcore.analysis.checkpoint import Checkpoint, Outcome
from sfcore.analysis.experiment import Experiment
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, Notice, count
from sfcore.models.estimate import Estimate
from sfcore.numerics.parallel import Workers
from sfcore.numerics.spatial_filter import inside
from sfcore.results.checks.verdicts import run_checks
from sfcore.results.coefficients import coefficient_table, parameter_values
from sfcore.results.fitting import estimate, full_interval
from sfcore.results.growth import decompose
from sfcore.results.spillovers import Spillovers
from sfcore.types import Array, Progress


@dataclass(frozen=True)
class Wanted:
    """What each replication records, beside the estimate and interval of each true parameter."""

    nets: tuple[str, ...] = ()  # the errors of these net spillovers
    checks: bool = False  # which checks fail
    efficiency: bool = False  # the share of the true efficiencies that the two intervals cover
    # With these, each estimate's distance from the truth is rescaled from its own standard error to this one.
    errors: dict[Parameter, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Replications:
    experiment: Experiment
    seed: int
    wanted: Wanted = field(default_factory=Wanted)

    def run(
        self, replications: int, workers: Workers, checkpoint: Path | None, progress: Progress
    ) -> list[Outcome]:
        """A replication that fails has an empty outcome."""
        self.experiment.design.prepare(progress)
        with closing(Checkpoint(checkpoint, self.experiment.digest(self.seed, self.wanted))) as store:
            waiting = [number for number in range(replications) if number not in store.outcomes]
            done = replications - len(waiting)
            progress(done / replications, f"Replication {done:,} of {replications:,}")
            for index, outcome in workers.run(self._one, waiting):
                store.add(waiting[index], outcome)
                done += 1
                progress(done / replications, f"Replication {done:,} of {replications:,}")
            outcomes = [store.outcomes[number] for number in range(replications)]
        if sum(map(bool, outcomes)) < 2:
            # A refit raises the cause, if there is one.
            estimate(self.experiment.draw(np.random.default_rng(self.seed))[0], self.experiment.model)
            raise InputError(
                "Almost no replication converged. Use more units or periods, or a simpler model."
            )
        return outcomes

    def _one(self, number: int) -> Outcome:
        rng = np.random.default_rng([self.seed, 0, number])
        design, u = self.experiment.draw(rng)
        model, truth, wanted = self.experiment.model, self.experiment.truth, self.wanted
        if "seed" in model.description.options:
            model = model.replace(seed=int(rng.integers(2**31)))
        try:
            found = estimate(design, model)
        except (InputError, np.linalg.LinAlgError):
            return {}
        if not found.converged:
            return {}
        if wanted.errors:
            found = replace(found, values=self._rescaled(found))
        table = coefficient_table(found, model.level)
        columns = [parameter_values(table, column) for column in ("estimate", "ci_low", "ci_high")]
        outcome = {
            "table": np.array([[column.get(each, np.nan) for each in truth] for column in columns]),
            "on_bound": np.array(any(notice.code in ("boundary", "wrong-skew") for notice in found.notices)),
        }
        if wanted.nets:
            estimated = self._nets(design, found.parameters, found.values, found.efficiency["te"])
            true = self._nets(design, list(truth), np.array(list(truth.values())), np.exp(-u))
            outcome |= {name: (estimated[name] - true[name]).astype(np.float32) for name in true}
        if wanted.checks:
            outcome["failed"] = np.array([bool(each.failure) for each in run_checks(design, model, found)])
        if wanted.efficiency:
            known = found.efficiency["te_low"], found.efficiency["te_high"]
            intervals = (known, tuple(full_interval(found, model.level).values()))
            outcome["covered"] = np.array(
                [((low <= np.exp(-u)) & (np.exp(-u) <= high)).mean() for low, high in intervals]
            )
        return outcome

    def _rescaled(self, found: Estimate) -> Array:
        """A variance is rescaled in logs, and a spatial parameter stays in its range."""
        values, experiment = found.values.copy(), self.experiment
        for index, (parameter, own) in enumerate(zip(found.parameters, found.errors, strict=True)):
            true, error = experiment.truth.get(parameter), self.wanted.errors.get(parameter, np.nan)
            if true is None or not (own > 0 and error > 0):
                continue
            if parameter.block == "variance":
                # Near 0 a variance's own error says little, so the stretch is limited.
                stretch = np.clip(error / true * values[index] / own, 1 / 3, 3)
                values[index] = true * (values[index] / true) ** stretch
            else:
                values[index] = true + (values[index] - true) * error / own
            if parameter.block == "spatial":
                values[index] = np.clip(
                    values[index], *inside(experiment.design.stacked(parameter.weights).bounds)
                )
        return values

    def _nets(self, design: Design, parameters: list[Parameter], values: Array, te: Array) -> Outcome:
        model = self.experiment.model
        spillovers = Spillovers(design, model, parameters, values)
        efficiency = spillovers.of_efficiency(te)
        nets = {"net": efficiency["net"]}
        if "net_tfp" in self.wanted.nets:
            growth = decompose(spillovers, efficiency, model.scale_factor == "printed")
            nets["net_tfp"] = growth.centers["net_tfp"].to_numpy()
        return nets


def notices_of(outcomes: list[Outcome]) -> list[Notice]:
    notices = []
    if failures := sum(not each for each in outcomes):
        message = (
            f"{count(failures, 'replication')} of {len(outcomes):,} failed and are left out of the figures."
        )
        notices.append(Notice("not-converged", message))
    if bounded := sum(bool(each["on_bound"]) for each in outcomes if each):
        message = f"{count(bounded, 'replication')} ended on a bound or found no inefficiency."
        notices.append(
            Notice(
                "boundary",
                message,
                "They count in the figures; coverage is over those that have an interval.",
            )
        )
    return notices
