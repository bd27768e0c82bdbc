"""Each case yields rows of (work, target, measured, met). Weights are never factorised beforehand."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sfcore
from sfcore.analysis.experiment import on_lattice
from sfcore.models.settings import ModelSettings
from sfcore.results.fitting import fit_design
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.simulation import SimulationSettings
from tests.helpers import changed, column, fresh


def timed(work, repeats=3):
    """The median time, and the last outcome."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), outcome


def within(work, target, seconds):
    return work, f"{target:g} s", f"{seconds:.3g} s", seconds < target


def drawn(lattice, periods, frontier=None, parameters=None, **model):
    experiment = on_lattice(
        SimulationSettings(lattice=lattice, periods=periods, parameters=parameters or {}),
        ModelSettings(**model),
        frontier,
    )
    return experiment.draw(np.random.default_rng(1))[0], experiment.model


def fit_times(design, model, repeats=3):
    """Seconds for the estimates with standard errors, seconds for the analysis after them, and the fit."""
    runs = [timed(lambda: fit_design(fresh(design), model), 1) for _ in range(repeats)]
    assert all(fit.converged for _, fit in runs)
    return (
        statistics.median(fit.fit_seconds for _, fit in runs),
        statistics.median(total - fit.fit_seconds for total, fit in runs),
        runs[0][1],
    )


def xtsfsp():
    if not os.environ.get("SFCORE_REFERENCE_DATA"):
        yield within("`yxuv`, 300 × 20, simulated", 1, fit_times(*drawn((15, 20), 20))[0])
        return
    folder = Path(os.environ["SFCORE_REFERENCE_DATA"], "reference")
    frame = pd.read_csv(folder / "xtsfsp_ex1.csv")

    def work():
        weights = sfcore.build_weights(frame, "id", "file", path=str(folder / "xtsfsp_ex1_W_edges.csv"))
        return sfcore.fit(
            frame, unit="id", period="t", output="y", inputs=["x"], determinants=["z"], weights=weights
        )

    yield within(
        "The xtsfsp example, 300 × 20, from DataFrame to result (its authors' log: 252 s)", 1, timed(work)[0]
    )


def all_specifications():
    yield within(
        "All 20 specifications, 107 × 11, 4 inputs, 8 determinants",
        3,
        timed(lambda: sfcore.load_sample("italy-provinces").compare())[0],
    )


def full_likelihood():
    yield within(
        "`stsfa` full likelihood, rice farms, from files to result",
        1,
        timed(lambda: sfcore.load_sample("rice-farms").fit())[0],
    )
    yield within(
        "`stsfa` full likelihood, 1,000 × 10",
        20,
        fit_times(*drawn((25, 40), 10, family="stsfa", weights="w"), repeats=1)[0],
    )


def bayes():
    rice = changed(sfcore.load_sample("rice-farms"), family="bayes")
    rice.fit()  # compiles the sampler
    cases = [
        ("rice farms", 10, rice.design(), rice.model),
        ("3,100 × 10", 180, *drawn((50, 62), 10, family="bayes")),
        (
            "3,100 × 10, ρ = 0.6 and little noise",
            180,
            *drawn((50, 62), 10, parameters={"rho": 0.6, "sigma_v2": 0.001}, family="bayes"),
        ),
    ]
    for name, target, design, model in cases:
        fit = fit_design(fresh(design), model)
        effective = column(fit, "ess")["rho"]
        yield (
            f"`bayes`, {name}",
            f"400 effective draws of ρ in {target} s",
            f"{effective:.0f} in {fit.fit_seconds:.3g} s",
            effective > 400 and fit.fit_seconds < target,
        )


def banks():
    frontier = FrontierSettings(
        output="y",
        inputs=["a", "b", "c"],
        prices=["p", "q", "r"],
        orientation="revenue",
        form="translog",
        trend=True,
    )
    design, model = drawn((9, 43), 18, frontier, family="multi-network", weights=["one", "two"], spatial="yx")
    fitting, analysis, fit = fit_times(design, model)
    yield within(
        f"`multi-network`, 387 × 18, two networks, translog Durbin ({fit.n_params} parameters), with "
        "effects and growth",
        3,
        fitting + analysis,
    )


def start_up():
    command = [Path(sys.executable).with_name("sfcore"), "--help"]
    yield within(
        "`sfcore --help`", 0.5, timed(lambda: subprocess.run(command, capture_output=True, check=True))[0]
    )


CASES = {
    case.__name__: case for case in (xtsfsp, all_specifications, full_likelihood, bayes, banks, start_up)
}
