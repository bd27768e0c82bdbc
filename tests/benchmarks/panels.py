"""Unit intercepts, clustered errors and the checks."""

from dataclasses import replace

import numpy as np

import sfcore
from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.faults import Faults
from sfcore.models.settings import ModelSettings
from sfcore.numerics.threads import one_thread
from sfcore.results.checks.verdicts import run_checks
from sfcore.results.fitting import estimate, fit_design
from sfcore.settings.simulation import SimulationSettings
from sfcore.study.samples import SAMPLES
from tests.benchmarks.fits import timed, within
from tests.helpers import changed, fresh

FAMILIES = {"sdf-csd": "yxuv", "sar-sf": "yx"}
REMEDIES = {"unit_intercepts": "fixed", "standard_errors": "clustered"}
FAULTS = Faults(unit_effects=1.5, autocorrelation=0.7)


def drawn(lattice, faults, **model):
    settings = SimulationSettings(lattice=lattice, input_autocorrelation=0.8)
    experiment = replace(on_lattice(settings, ModelSettings(**model)), faults=faults)
    return experiment.draw(np.random.default_rng(1))[0], experiment.model


def whole(design, model, repeats=3):
    return timed(lambda: fit_design(fresh(design), model), repeats)[0]


def intercepts():
    for family, spatial in FAMILIES.items():
        model, work = (
            {"family": family, "spatial": spatial, **REMEDIES},
            f"`{family} {spatial}`, fixed, clustered",
        )
        states = changed(sfcore.load_sample("us-states"), weights="border", **model)
        yield within(f"{work}, US states, to the full result", 2, whole(states.design(), states.model))
        yield within(f"{work}, 3,100 × 10, to the full result", 10, whole(*drawn((50, 62), FAULTS, **model)))


def clustered():
    design, model = drawn((150, 200), FAULTS, starts="quick")
    found = estimate(design, model)
    seconds = timed(lambda: estimate(design, model.replace(standard_errors="clustered")), 1)[0]
    seconds -= timed(lambda: estimate(design, model), 1)[0]
    assert found.converged
    yield "Clustering the errors of `yxuv`, 30,000 × 10", "none", f"{seconds:.2g} s", None


def _share_of_checks(design, model):
    found = estimate(design, model)
    with one_thread():
        checks = timed(lambda: run_checks(design, model, found))[0]
    return checks / (whole(design, model) - checks)


def checks():
    cases = {name: sfcore.load_sample(name) for name in SAMPLES}
    shares = {name: _share_of_checks(study.design(), study.model) for name, study in cases.items()}
    worst = max(shares, key=shares.get)
    yield (
        f"The checks' share of a fit, at most among the samples ({worst})",
        "10%",
        f"{shares[worst]:.1%}",
        shares[worst] < 0.1,
    )
    for family, spatial in FAMILIES.items():
        share = _share_of_checks(*drawn((50, 62), FAULTS, family=family, spatial=spatial))
        yield (
            f"The same, `{family} {spatial}`, 3,100 × 10, with two failing",
            "10%",
            f"{share:.1%}",
            share < 0.1,
        )


CASES = {"intercepts": intercepts, "clustered": clustered, "checks": checks}
