"""Refit a study: under other weights, over a range of one setting, or on simulated data."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from sfcore.analysis.experiment import Experiment, on_lattice
from sfcore.analysis.robustness import Refits, refit_each
from sfcore.design.design import Design
from sfcore.errors import InputError, listing, quote
from sfcore.models.distributions import EXPONENTIAL, HALF_NORMAL, TRUNCATED
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import fit_design
from sfcore.settings.weights import WEIGHT_KEYS
from sfcore.study.study import Study
from sfcore.types import Progress

SWEEPABLE = ("cutoff", "bandwidth", "k", "order", "power")


def experiment_of(study: Study) -> Experiment:
    """On a lattice if the study names one; otherwise on its own data, starting from its fit."""
    settings = study.settings
    if settings.simulation.lattice:
        return on_lattice(settings.simulation, settings.model, settings.frontier)
    design = study.design()
    return Experiment.from_fit(design, fit_design(design, study.model)).as_in(settings.simulation)


def _task(study: Study, also: Sequence[str] = ()) -> tuple[Design, ModelSettings] | str:
    try:
        return study.design(tuple(also)), study.model
    except InputError as error:
        return str(error)


def across_weights(study: Study, names: Sequence[str], workers: Workers, progress: Progress) -> Refits:
    """Refit under each matrix; for a model with both, under each pair for the frontier and the errors."""
    model = study.model
    if not used_weights(model, study.settings.frontier) or len(names) < 2:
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
    return refit_each(cases, tasks, workers, progress)


def under_each_distribution(study: Study) -> list[Study]:
    """Only the truncated normal has a mean, so in the others its determinants scale inefficiency."""
    model, frontier = study.settings.model, study.settings.frontier
    assert frontier is not None
    in_the_scale = frontier.replace(determinants=frontier.of_inefficiency, mean_determinants=[])
    return [
        study.changed(
            model=model.replace(distribution=each), frontier=frontier if each == TRUNCATED else in_the_scale
        )
        for each in (HALF_NORMAL, TRUNCATED, EXPONENTIAL)
    ]


def sweep(
    study: Study, name: str, key: str, values: Sequence[float], workers: Workers, progress: Progress
) -> Refits:
    """Refit with one setting of one matrix at each value."""
    if name not in used_weights(study.model, study.settings.frontier):
        raise InputError(
            f"The model does not use the weights {quote(name)}. Sweep "
            f"{listing(used_weights(study.model, study.settings.frontier)) or 'a spatial model'}."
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
    return refit_each(
        [{key: number} for number in numbers],
        [_task(study.changed(weights=each)) for each in changed],
        workers,
        progress,
    )
