import numpy as np
import pytest
from scipy import special, stats

import sfcore
from sfcore import limits
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.regressors import regressors
from sfcore.design.standardised import Standardised
from sfcore.models.stsfa import reporting
from sfcore.models.stsfa.likelihood import FullLikelihood, Point
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import (
    assert_errors_match_hessian,
    blank_panel,
    changed,
    codes,
    column,
    fit_frame,
    random_weights,
)

UNITS, PERIODS = 5, 4


def case(orientation, rho, eta=0.1):
    """An unbalanced panel, the likelihood at a point, and that point on the scale of the data."""
    rng = np.random.default_rng(4)
    frame, weights = blank_panel(UNITS, PERIODS, rng).drop(index=[1, 7]), random_weights(UNITS, rng)
    frontier = FrontierSettings(output="y", inputs=["x"], orientation=orientation)
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})
    regression = Standardised.of(design, regressors(design))
    likelihood = FullLikelihood(design, regression, weights.filter, PERIODS - 1.0 - design.period[:, None])
    point = Point(
        slopes=np.array([design.sign * 0.8, 0.1]),
        log_sigma_v=np.log(0.9),
        log_sigma_u=np.log(0.7),
        eta=np.array([eta]),
        rho=rho,
    )
    residuals = design.y - design.x @ regression.restore(point.slopes)[0]
    return likelihood, point, residuals, 0.9 * regression.scale, 0.7 * regression.scale


@pytest.mark.parametrize("orientation", ["production", "cost"])
@pytest.mark.parametrize(("rho", "tolerance"), [(0.0, 1e-3), (0.5, 0.02), (-0.4, 0.02)])
def test_agrees_with_brute_force_integration(orientation, rho, tolerance):
    likelihood, point, residuals, sigma_v, sigma_u = case(orientation, rho)
    design, posterior = likelihood.design, likelihood.posterior(point)
    own = sigma_u * special.ndtri(0.5 + stats.qmc.Sobol(UNITS, seed=0).random_base2(18) / 2)
    multiplier = np.linalg.inv(np.eye(UNITS) - rho * design.weights["W"].matrix.toarray())
    u = (own @ multiplier.T)[:, design.unit] * np.exp(-0.1 * (design.period - (PERIODS - 1)))
    density = np.exp(stats.norm.logpdf(residuals + design.sign * u, scale=sigma_v).sum(axis=1))
    weight = density / density.sum()
    assert posterior.loglik == pytest.approx(np.log(density.mean()), abs=tolerance)
    found = reporting.efficiency(design, posterior, rho, likelihood.regression.scale)
    assert found["te"] == pytest.approx(weight @ np.exp(-u), abs=tolerance / 2)
    assert found["u_own"] + found["u_received"] == pytest.approx(weight @ u, abs=tolerance / 2)
    covered = weight @ ((found["te_low"] <= np.exp(-u)) & (np.exp(-u) <= found["te_high"]))
    assert covered == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize("orientation", ["production", "cost"])
def test_gradient_equals_finite_differences(orientation):
    likelihood, point, *_ = case(orientation, 0.5)

    def loglik(vector):
        return likelihood.posterior(point.filled(vector), 1e-12).loglik

    differences = [loglik(point.vector() + step) - loglik(point.vector() - step) for step in 1e-5 * np.eye(6)]
    assert likelihood.gradient(point, likelihood.posterior(point, 1e-12)).vector() == pytest.approx(
        np.array(differences) / 2e-5, abs=1e-6
    )


def test_equals_battese_and_coelli_at_rho_zero(sample):
    study = sample("rice-farms")[0]
    plain, design = changed(study, family="stsfa", time="decay").fit(), study.design()
    regression, found = Standardised.of(design, regressors(design)), column(plain)
    offset, jacobian = regression.restore(np.zeros(design.x.shape[1]))
    c = np.linalg.solve(jacobian, list(column(plain, block="frontier").values()) - offset)
    sigmas = np.log(np.sqrt([found["sigma_v2"], found["sigma_u2"]]) / regression.scale)
    likelihood = FullLikelihood(
        design, regression, design.weights["village"].filter, 5.0 - design.period[:, None]
    )
    posterior = likelihood.posterior(
        Point(slopes=c, log_sigma_v=sigmas[0], log_sigma_u=sigmas[1], eta=np.array([found["eta"]]), rho=0.0),
        1e-12,
    )
    assert posterior.loglik == pytest.approx(plain.loglik, abs=1e-9)
    efficiency = reporting.efficiency(design, posterior, 0.0, regression.scale)
    for name in ("te", "te_jlms", "te_low", "te_high"):
        assert efficiency[name] == pytest.approx(plain.efficiency[name].to_numpy(), abs=1e-8)


def test_rice_check_values(sample):
    study, fit = sample("rice-farms")
    assert [column(fit)[name] for name in ("rho", "sigma_u2", "sigma_v2")] == pytest.approx(
        [0.7138, 0.0182, 0.1093], abs=5e-5
    )
    assert fit.loglik == pytest.approx(-348.666, abs=5e-4)
    assert fit.tests.set_index("null")["statistic"]["rho = 0"] == pytest.approx(
        2 * (351.5018 - 348.6656), abs=1e-3
    )
    assert fit.efficiency["te"].between(0, 1).all()
    assert fit.efficiency["u_received"].sum() == pytest.approx(fit.efficiency["u_passed"].sum())
    decay = changed(study, family="stsfa", weights="village", time="decay").fit()
    assert (column(decay)["rho"], column(decay)["eta"]) == pytest.approx((0.7114, 0.0095), abs=5e-5)
    assert decay.loglik == pytest.approx(-348.493, abs=5e-4)


def test_standard_errors_equal_those_of_the_likelihood_in_its_own_parameters(sample):
    study = changed(
        sample("rice-farms")[0],
        {"inputs": ["log(size)"], "controls": []},
        family="stsfa",
        weights="village",
        time="decay",
    )
    fit, design = study.fit(), study.design()
    regression = Standardised.of(design, regressors(design))
    offset, jacobian = regression.restore(np.zeros(2))
    likelihood = FullLikelihood(
        design, regression, design.weights["village"].filter, 5.0 - design.period[:, None]
    )

    def loglik(p):
        sigmas = np.log(np.sqrt(p[[5, 4]]) / regression.scale)
        slopes = np.linalg.solve(jacobian, p[:2] - offset)
        point = Point(slopes=slopes, log_sigma_v=sigmas[0], log_sigma_u=sigmas[1], eta=p[[3]], rho=p[2])
        return likelihood.posterior(point, 1e-11).loglik

    assert_errors_match_hessian(
        loglik, *(fit.coefficients[name].to_numpy() for name in ("estimate", "std_error"))
    )


def test_the_printed_likelihood_is_refused_where_it_cannot_identify_rho(sample):
    with pytest.raises(sfcore.InputError, match=r"cannot identify rho.*row sums"):
        changed(sample("rice-farms")[0], family="stsfa", weights="village", likelihood="printed").fit()


def test_the_printed_likelihood_is_battese_and_coelli_with_scaled_units():
    rng = np.random.default_rng(0)
    frame, weights = blank_panel(40, 4, rng), random_weights(40, rng, symmetric=True, normalize="spectral")
    sums = weights.matrix.sum(axis=1)
    frame["y"] = frame["x"] + 0.2 * frame["z"] - (np.abs(rng.normal(0, 0.3, 40)) / (1 - 0.4 * sums)).repeat(4)
    fit = fit_frame(frame, weights=weights, family="stsfa", likelihood="printed", time="decay")
    p, grid = column(fit), np.linspace(0, 12, 24_001)
    decay = np.exp(-p["eta"] * (np.arange(4) - 3))
    residuals = (frame["y"] - p["const"] - p["x"] * frame["x"]).to_numpy().reshape(40, 4, 1)
    density = stats.norm.pdf(residuals + np.outer(decay, grid), scale=np.sqrt(p["sigma_v2"])).prod(axis=1)
    density *= stats.halfnorm.pdf(grid, scale=np.sqrt(p["sigma_u2"]) / (1 - p["rho"] * sums[:, None]))
    mass = np.trapezoid(density, grid)
    assert fit.loglik == pytest.approx(np.log(mass).sum(), abs=1e-3)
    te = (
        np.trapezoid(density[:, None] * np.exp(-np.outer(decay, grid)), grid) / mass[:, None]
    )  # Eq. 12 omits the decay
    assert fit.efficiency["te"].to_numpy() == pytest.approx(te.ravel(), abs=1e-5)


def test_a_cross_section_without_skew_has_no_inefficiency_and_no_rho():
    rng = np.random.default_rng(5)
    frame, weights = blank_panel(60, 1, rng), random_weights(60, rng)
    frame["y"] = frame["x"] + rng.exponential(size=60)
    fit = fit_frame(frame, weights=weights, family="stsfa")
    plain = fit_frame(frame, family="stsfa")
    assert "wrong-skew" in codes(plain) and fit.loglik >= plain.loglik
    cost = fit_frame(frame, weights=weights, family="stsfa", orientation="cost")
    assert cost.loglik > fit.loglik + 5 and cost.efficiency["te"].mean() < 0.7


def test_too_many_units_are_pointed_to_bayes(sample, monkeypatch):
    monkeypatch.setattr(limits, "FULL_LIKELIHOOD_UNITS", 100)
    with pytest.raises(sfcore.InputError, match="bayes"):
        sample("rice-farms")[0].fit()
