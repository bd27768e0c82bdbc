"""The Monte Carlo designs of two of the source papers."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sfcore.analysis.experiment import Experiment, on_lattice
from sfcore.analysis.simulation import simulate
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.models.settings import ModelSettings
from sfcore.numerics.parallel import Workers
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import Progress, stage
from sfcore.weights.distance import Space
from sfcore.weights.matrix import Weights, links_to_matrix

_GALLI_TRUTH = {
    "x": 0.5,
    "rho": 0.3,
    "lag:x": 0.3,
    "inefficiency:z": 0.5,
    "tau": 0.3,
    "gamma": 0.3,
    "sigma_u2": 0.1,
    "sigma_v2": 0.2,
}
_LATTICES = {100: (10, 10), 200: (10, 20), 300: (15, 20)}
# Galli (2023), Table 1: for each (T, N), the bias and then the MSE, in the order of _GALLI_TRUTH.
_GALLI_TABLE = {
    (5, 100): (
        (0.0009, -0.0130, 0.0065, 0.0119, -0.0173, 0.0047, 0.0022, -0.0048),
        (0.0007, 0.0216, 0.0067, 0.0127, 0.0494, 0.0245, 0.0054, 0.0002),
    ),
    (5, 200): (
        (0.0005, -0.0023, -0.0009, 0.0070, -0.0158, -0.0037, 0.0044, -0.0028),
        (0.0004, 0.0149, 0.0045, 0.0072, 0.0287, 0.0161, 0.0052, 0.0001),
    ),
    (5, 300): (
        (0.0005, -0.0085, 0.0035, 0.0127, 0.0002, 0.0052, -0.0001, -0.0017),
        (0.0003, 0.0114, 0.0034, 0.0054, 0.0199, 0.0127, 0.0048, 0.0001),
    ),
    (10, 100): (
        (-0.0005, -0.0044, 0.0005, 0.0097, -0.0092, -0.0017, 0.0014, -0.0027),
        (0.0004, 0.0157, 0.0045, 0.0048, 0.0254, 0.0170, 0.0029, 0.0001),
    ),
    (10, 200): (
        (-0.0005, -0.0008, -0.0011, 0.0027, -0.0094, -0.0030, 0.0021, -0.0013),
        (0.0002, 0.0073, 0.0022, 0.0019, 0.0123, 0.0081, 0.0024, 4.25e-05),
    ),
    (10, 300): (
        (0.0003, -0.0043, 0.0019, 0.0026, -0.0015, 0.0021, -0.0002, -0.0009),
        (0.0001, 0.0054, 0.0017, 0.0015, 0.0092, 0.0061, 0.0023, 2.88e-05),
    ),
    (15, 100): (
        (-0.0004, -0.0043, 0.0016, 0.0083, -0.0001, 0.0004, -0.0020, -0.0019),
        (0.0003, 0.0085, 0.0027, 0.0026, 0.0141, 0.0095, 0.0019, 0.0001),
    ),
    (15, 200): (
        (-0.0002, 0.0060, -0.0035, 0.0055, -0.0051, -0.0087, -0.0011, -0.0008),
        (0.0001, 0.0053, 0.0016, 0.0013, 0.0082, 0.0058, 0.0016, 3.06e-05),
    ),
    (15, 300): (
        (2.66e-05, -0.0004, -0.0004, -0.0030, -0.0103, -0.0023, -0.0004, -0.0004),
        (0.0001, 0.0033, 0.0010, 0.0008, 0.0053, 0.0037, 0.0015, 1.69e-05),
    ),
}

Cell = tuple[dict[str, Any], Experiment]


def _galli_cells(seed: int, contiguity: str) -> Iterator[Cell]:
    """The paper says only "binary contiguity", so the lattice and its kind of contiguity are ours."""
    model = ModelSettings(family="sdf-csd", spatial="yxuv", starts="quick")
    for periods, units in _GALLI_TABLE:
        settings = SimulationSettings.of(
            lattice=_LATTICES[units],
            periods=periods,
            contiguity=contiguity,
            seed=seed,
            parameters={"const": 0.0, **_GALLI_TRUTH},
        )
        yield {"periods": periods, "units": units}, on_lattice(settings, model)


def _fusco_cells(seed: int) -> Iterator[Cell]:
    """Fusco et al. (2024), section 4, with the noise drawn afresh in each period, as their model states."""
    model = ModelSettings(family="stsfa", weights="nearest", time="decay")
    for units in (100, 200):
        rng = np.random.default_rng([seed, units])
        rows, columns, _ = Space(rng.random((units, 2))).nearest(units // 10)
        weights = Weights.from_matrix(links_to_matrix(units, rows, columns), range(units), name="nearest")
        frame = pd.DataFrame(product(range(units), range(5)), columns=["unit", "period"]).assign(
            x=rng.random(units).repeat(5), y=0.0
        )
        design = build_design(
            panel_from_frame(frame, "unit", "period"),
            FrontierSettings.of(output="y", inputs=["x"]),
            {"nearest": weights},
        )
        for rho, eta in product((0.05, 0.2, 0.4, 0.6, 0.8), (-0.1, -0.05, 0.0, 0.05, 0.1)):
            truth = {"const": 5.0, "x": 5.0, "rho": rho, "eta": eta, "sigma_u2": 1.0, "sigma_v2": 1.0}
            yield (
                {"units": units, "rho": rho, "eta": eta},
                Experiment.with_defaults(design, model).with_values(truth),
            )


def reproduce(
    paper: str,
    contiguity: str,
    replications: int,
    seed: int,
    workers: Workers,
    checkpoint: Path | None,
    progress: Progress,
) -> pd.DataFrame:
    """A row for each cell and parameter; for `sdf-csd`, beside the published bias and MSE."""
    cells = list(_galli_cells(seed, contiguity) if paper == "sdf-csd" else _fusco_cells(seed))
    tables = []
    for number, (labels, experiment) in enumerate(cells):
        step = stage(progress, number / len(cells), (number + 1) / len(cells))
        summary = simulate(
            experiment, replications, seed * len(cells) + number, workers, checkpoint, step
        ).summary
        if paper == "sdf-csd":
            bias, mse = _GALLI_TABLE[labels["periods"], labels["units"]]
            published = pd.DataFrame(
                {"parameter": list(_GALLI_TRUTH), "published_bias": bias, "published_mse": mse}
            )
            summary = summary.merge(published, how="left").assign(
                mse_ratio=lambda table: table["mse"] / table["published_mse"]
            )
        tables.append(pd.concat([pd.DataFrame(labels, summary.index), summary], axis=1))
    return pd.concat(tables, ignore_index=True)
