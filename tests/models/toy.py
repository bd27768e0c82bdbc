"""A whole family in one module: least squares, with the frontier lifted to the largest residual."""

from typing import ClassVar

import numpy as np

from sfcore.design.parameters import Parameter
from sfcore.models.estimate import Estimate
from sfcore.models.family import Family, Takes
from sfcore.models.terms import regressors_of
from sfcore.models.truth import deviation, variances


class Toy(Family):
    name = "toy"
    title = "corrected least-squares frontier"
    question = "How far is each unit from the best one?"
    summary = "a deterministic frontier."
    options: ClassVar = {"mundlak": Takes(prominent=True)}

    def equation(self, frontier, model):
        return r"y_{it} = x_{it}\beta - u_{it}", r"u_{it} \geq 0"

    def method(self, model, statistics):
        return "by ordinary least squares"

    def fit(self, design, model, progress):
        x = regressors_of(design, model)
        slopes = np.linalg.lstsq(x.matrix, design.y)[0]
        residuals = design.y - x.matrix @ slopes
        variance = residuals.var()
        te = np.exp(residuals - residuals.max())
        covariance = np.pad(variance * np.linalg.inv(x.matrix.T @ x.matrix), (0, 1))
        covariance[-1, -1] = 2 * variance**2 / design.n_obs
        return Estimate(
            parameters=[*x.parameters, Parameter("variance", "sigma_v2")],
            values=np.append(slopes, variance),
            covariance=covariance,
            loglik=-design.n_obs / 2 * np.log(2 * np.pi * np.e * variance),
            n_params=len(covariance),
            converged=True,
            efficiency=dict.fromkeys(("te", "te_jlms", "te_bc", "te_low", "te_high"), te),
            residuals=residuals,
        )

    def error_defaults(self, design, model):
        return variances(sigma_v2=0.1)

    def draw_errors(self, design, model, truth, shocks, rng):
        return deviation(truth, "sigma_v2") * shocks, np.zeros(design.n_obs)
