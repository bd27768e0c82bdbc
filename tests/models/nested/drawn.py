"""Small simulated designs for the tests of the distributions."""

from dataclasses import replace

import numpy as np

from sfcore.analysis.experiment import Experiment
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.settings import ModelSettings
from sfcore.models.stsfa.family import _battese_coelli
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import blank_panel, random_weights

TRUNCATED, EXPONENTIAL = "truncated-normal", "exponential"


def design_of(rng, frontier, units=12, periods=4, gaps=False, changing=False, normalize="row"):
    frame = blank_panel(units, periods, rng, ("y", "x", "k", "z", "m", "d"))
    weights = random_weights(units, rng, normalize=normalize)
    if changing:
        weights = replace(weights, by_period={str(t): random_weights(units, rng).raw for t in range(periods)})
    frame = frame.drop([1, 6, 7]) if gaps else frame
    frontier = FrontierSettings(output="y", inputs=["x", "k"], **frontier)
    return build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})


def likelihood_of(design, model):
    model.check_design(design)
    nested = (
        _battese_coelli(design, model) if model.family == "stsfa" else model.description.build(design, model)
    )
    return nested, Likelihood(nested.problem, Specification.named(model.spatial or "none"))


def simulated(seed, frontier, model, truth=(), **shape):
    rng = np.random.default_rng(seed)
    model = ModelSettings(**model)
    experiment = Experiment.with_defaults(design_of(rng, frontier, **shape), model).with_values(dict(truth))
    return experiment, experiment.draw(rng)[0]
