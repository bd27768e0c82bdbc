"""How often intervals cover, and checks fail, under each fault of a panel, with and without its remedy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.replications import Replications, Wanted
from sfcore.models.family import Family, WeightsUse
from sfcore.models.registry import FAMILIES, families_taking
from sfcore.models.settings import ModelSettings
from sfcore.numerics.parallel import Workers
from sfcore.results.checks.verdicts import TITLES
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import Progress, stage

_PANEL = {"lattice": (10, 10), "periods": 10, "contiguity": "rook", "input_autocorrelation": 0.8}
_REMEDIES: dict[str, dict[str, Any]] = {
    "none": {},
    "clustered": {"standard_errors": "clustered"},
    "random": {"unit_intercepts": "random"},
    "fixed": {"unit_intercepts": "fixed"},
    "Mundlak, clustered": {"mundlak": "inputs", "standard_errors": "clustered"},
    "fixed, clustered": {"unit_intercepts": "fixed", "standard_errors": "clustered"},
    "period dummies": {"period_dummies": True},
    "noise determinants": {"noise_determinants": ["x"]},
}
_CORRELATED = {"unit_effects": 1.5, "unit_effects_correlation": 0.6}
# Each fault, as keys of [simulation], and the remedies that are tried on it.
_FAULTS: dict[str, tuple[dict[str, float], tuple[str, ...]]] = {
    "none": ({}, ("none", "clustered", "fixed")),
    "unit effects": ({"unit_effects": 1.5}, ("none", "clustered", "random")),
    "unit effects related to x": (_CORRELATED, ("none", "Mundlak, clustered", "fixed")),
    "autocorrelation": ({"autocorrelation": 0.7}, ("none", "clustered")),
    "related effects and autocorrelation": (
        {**_CORRELATED, "autocorrelation": 0.7},
        ("fixed", "fixed, clustered"),
    ),
    "period shocks": ({"period_shocks": 1.0}, ("none", "period dummies")),
    "unequal noise": ({"heteroskedasticity": 0.4}, ("none", "noise determinants")),
}
_PARAMETERS = {"beta": "x", "theta": "lag:x", "rho": "rho"}


class Cell(NamedTuple):
    family: str
    fault: str
    remedy: str


def _cells() -> Iterator[Cell]:
    """Every fault for the families with unit intercepts. For the others, clean data and clustering."""
    full = families_taking("unit_intercepts")
    for name in full:
        yield from (
            Cell(name, fault, remedy) for fault, (_, remedies) in _FAULTS.items() for remedy in remedies
        )
    for name in families_taking("standard_errors"):
        if name not in full:
            yield Cell(name, "none", "none")
            yield from (Cell(name, "autocorrelation", remedy) for remedy in ("none", "clustered"))


def _settings(family: Family, remedy: str) -> tuple[ModelSettings, FrontierSettings]:
    """The Durbin model, where the family has one."""
    keys = {"family": family.name, **_REMEDIES[remedy]}
    keys |= {key: value for key, value in (("spatial", "yx"), ("starts", "quick")) if key in family.options}
    if family.weights is WeightsUse.INEFFICIENCY_OR_NONE and remedy == "none":
        keys["weights"] = "lattice"
    frontier = {key: keys.pop(key) for key in list(keys) if key in FrontierSettings.model_fields}
    determinants = ["z"] if "determinants" in family.options else []
    return ModelSettings.of(**keys), FrontierSettings.of(
        output="y", inputs=["x"], determinants=determinants, **frontier
    )


def coverage(
    replications: int, seed: int, workers: Workers, checkpoint: Path | None, progress: Progress
) -> pd.DataFrame:
    """A row for each family, fault and remedy, with the shares that cover and of checks that fail."""
    cells, rows = list(_cells()), []
    for number, cell in enumerate(cells):
        settings = SimulationSettings.of(**_PANEL, **_FAULTS[cell.fault][0], seed=seed)
        experiment = on_lattice(settings, *_settings(FAMILIES[cell.family], cell.remedy))
        # Only the fault is planted: what a remedy adds to the model is truly 0.
        plain = on_lattice(settings, *_settings(FAMILIES[cell.family], "none")).values
        experiment = experiment.with_values({name: 0.0 for name in experiment.values if name not in plain})
        runs = Replications(experiment, seed, Wanted(checks=True, efficiency=cell.fault == "none"))
        step = stage(progress, number / len(cells), (number + 1) / len(cells))
        outcomes = [each for each in runs.run(replications, workers, checkpoint, step) if each]
        rows.append(
            {
                **cell._asdict(),
                **_shares(experiment.values, outcomes),
                "failures": replications - len(outcomes),
            }
        )
    return pd.DataFrame(rows)


def _shares(truth: dict[str, float], outcomes: list[dict[str, Any]]) -> dict[str, float]:
    true = pd.Series(truth)
    low, high = (
        pd.DataFrame([each["table"][row] for each in outcomes], columns=true.index) for row in (1, 2)
    )
    covered = ((low <= true) & (true <= high)).sum() / low.count()
    shares = {name: covered.get(parameter) for name, parameter in _PARAMETERS.items()}
    for column, key in enumerate(("te", "te_full")):
        shares[key] = pd.Series(
            [each["covered"][column] for each in outcomes if "covered" in each], dtype=float
        ).mean()
    return shares | dict(pd.DataFrame([each["failed"] for each in outcomes], columns=list(TITLES)).mean())
