"""The likelihoods with unit intercepts, against direct integration and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.types import silent
from tests.helpers import (
    assert_errors_match_hessian,
    blank_panel,
    codes,
    column,
    fit_frame,
    random_weights,
    wide,
)
from tests.models.nested.cases import at_point, error_of_propagation, nested_model, panel

SIGNS = [("production", 1), ("cost", -1)]


def by_integration(frame, weights, p, sign, kind, grid=4001):
    """sar-sf as stated: each unit's skew-normal densities, summed over a fine grid of its intercept."""
    frame, jacobian = frame.copy(), 0.0
    lengths = frame.groupby("unit")["y"].transform("size")
    for _, rows in frame.groupby("period"):
        w = weights.raw.toarray()[np.ix_(rows["unit"], rows["unit"])]
        w /= np.maximum(w.sum(1, keepdims=True), 1e-300)
        frame.loc[rows.index, "e"] = (
            rows["y"] - p["rho"] * w @ rows["y"] - p["x"] * rows["x"] - p.get("const", 0)
        )
        share = (1 - 1 / lengths[rows.index]).mean() if kind == "fixed" else 1
        jacobian += share * np.linalg.slogdet(np.eye(len(w)) - p["rho"] * w)[1]
    loglik, mean_u = jacobian, []
    for _, rows in frame.groupby("unit"):
        e = rows["e"].to_numpy()[:, None]
        sigma_u = np.sqrt(p["sigma_u2"]) * np.exp(p["inefficiency:z"] * rows["z"].to_numpy())[:, None]
        sigma_v = np.sqrt(p["sigma_v2"]) * np.exp(p.get("noise:x", 0) * rows["x"].to_numpy())[:, None]
        sigma, a = np.hypot(sigma_u, sigma_v), e.mean() + np.linspace(-4, 4, grid) * max(sigma_u.min(), 1)
        density = stats.skewnorm.pdf(e - a, -sign * sigma_u / sigma_v, 0, sigma).prod(axis=0)
        if kind == "fixed":
            density *= np.sqrt(len(rows))
        else:
            eta, kappa = np.sqrt(p.get("sigma_eta2", 0)), np.sqrt(p["sigma_kappa2"])
            density *= stats.skewnorm.pdf(a, -sign * eta / kappa, 0, np.hypot(eta, kappa))
        mass = integrate.trapezoid(density, a)
        loglik += np.log(mass)
        z = -sign * (e - a) * sigma_u / (sigma_v * sigma)
        given = sigma_u * sigma_v / sigma * (z + np.exp(stats.norm.logpdf(z) - special.log_ndtr(z)))
        mean_u.append(integrate.trapezoid(given * density, a) / mass)
    return loglik, np.concatenate(mean_u)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fixed", "random", "persistent"])
@pytest.mark.parametrize(("orientation", "sign"), SIGNS)
@pytest.mark.parametrize("unequal", [[], ["x"]], ids=["equal noise", "unequal noise"])
def test_sar_sf_equals_direct_integration_on_an_unbalanced_panel(kind, orientation, sign, unequal):
    frame, weights = panel(sign)
    frame = frame.drop(index=[0, 1, 2, 3, 12, 37, 38]).reset_index(drop=True)
    options = {"determinants": ["z"], "noise_determinants": unequal, "orientation": orientation}
    fit = fit_frame(
        frame, weights=weights, family="sar-sf", unit_intercepts=kind, row_sum_term=False, **options
    )
    loglik, mean_u = by_integration(frame, weights, column(fit), sign, kind)
    assert fit.converged and fit.loglik == pytest.approx(loglik, abs=1e-5)
    transient = fit.efficiency["nve" if kind == "persistent" else "te"]
    assert transient.to_numpy() == pytest.approx(np.exp(-mean_u), abs=1e-5)
    assert ("single-periods" in codes(fit)) == (kind == "fixed") == ("const" not in column(fit))
    if kind == "persistent":
        assert column(fit)["sigma_eta2"] > 0.1
        assert (fit.efficiency["nie"] * transient).to_numpy() == pytest.approx(
            fit.efficiency["te"].to_numpy()
        )


def test_persistent_inefficiency_with_no_other_lasting_difference_ends_on_a_bound():
    rng = np.random.default_rng(2)
    frame, weights = blank_panel(60, 6, rng), random_weights(60, rng)
    lasting = rng.exponential(0.6, 60)[frame["unit"]]
    frame["y"] = (
        frame["x"] + 0.1 * frame["y"] - lasting - np.exp(0.4 * frame["z"]) * np.abs(rng.normal(0, 0.2, 360))
    )
    fit = fit_frame(frame, weights=weights, family="sar-sf", unit_intercepts="persistent", determinants=["z"])
    assert fit.converged and "'sigma_kappa2'" in next(
        each.text for each in fit.notices if each.code == "boundary"
    )
    assert fit.loglik == pytest.approx(
        by_integration(frame, weights, column(fit), 1, "persistent")[0], abs=1e-5
    )


@pytest.mark.slow
def test_sar_sf_errors_are_those_of_the_integrated_likelihood():
    frame, weights = panel(1, units=24, periods=4, seed=3)
    fit = fit_frame(frame, weights=weights, family="sar-sf", unit_intercepts="random", determinants=["z"])
    assert_errors_match_hessian(
        lambda p: by_integration(frame, weights, dict(zip(column(fit), p, strict=True)), 1, "random", 201)[0],
        *(fit.coefficients[name].to_numpy() for name in ("estimate", "std_error")),
    )


@pytest.mark.parametrize("log_ratio", [2.5, 4.0])
def test_the_quadrature_holds_where_little_noise_gives_it_a_sharp_edge(log_ratio):
    frame, weights = panel(1, noise=0.01)
    nested = nested_model(frame, weights, {}, family="sar-sf", spatial="y", unit_intercepts="fixed")
    point = replace(
        nested.search(Specification(y=True), silent)[0].point, log_ratio=log_ratio, log_sigma_v=-log_ratio
    )
    value, named, _ = at_point(nested, Specification(y=True), point)
    assert value == pytest.approx(by_integration(frame, weights, named, 1, "fixed", 40_001)[0], abs=2e-3)


def by_simulation(frame, weights, p, sign, kind, draws=2**17):
    """sdf-csd as stated: the Gaussian density of the data given the periods' draws, averaged over those."""
    y, x, z, w = *(wide(frame, name) for name in "yxz"), weights.matrix.toarray()
    (units, periods), identity = y.shape, np.eye(len(y))
    b = identity - p["gamma"] * w
    e = b @ (y - p["rho"] * w @ y - p.get("const", 0) - p["x"] * x - p["lag:x"] * w @ x)
    h = np.linalg.solve(identity - p["tau"] * w, np.exp(p["inefficiency:z"] * z))
    u = np.sqrt(p["sigma_u2"]) * special.ndtri(0.5 + stats.qmc.Sobol(periods, seed=0).random(draws) / 2)
    noise = e + sign * (b @ h) * u[:, None, :]
    if kind == "fixed":
        noise, covariance = noise @ linalg.helmert(periods).T, p["sigma_v2"] * np.eye(periods - 1)
    else:
        covariance = p["sigma_v2"] * np.eye(periods) + p["sigma_kappa2"]
    logs = (
        stats.multivariate_normal(cov=covariance)
        .logpdf(noise.reshape(draws * units, -1))
        .reshape(draws, units)
        .sum(1)
    )
    jacobian = len(covariance) * sum(np.linalg.slogdet(each)[1] for each in (identity - p["rho"] * w, b))
    return jacobian + special.logsumexp(logs) - np.log(draws), (h * (special.softmax(logs) @ u)).ravel()


@pytest.mark.parametrize("kind", ["fixed", "random"])
@pytest.mark.parametrize(("orientation", "sign"), SIGNS)
def test_sdf_csd_equals_direct_integration(kind, orientation, sign):
    frame, weights = panel(sign, units=6, periods=3)
    nested = nested_model(frame, weights, {"orientation": orientation}, spatial="yxuv", unit_intercepts=kind)
    point = replace(
        nested.problem.origin,
        rho=0.3,
        gamma=-0.2,
        tau=0.4,
        phi=np.array([0.5]),
        log_sigma_v=-0.4,
        log_effect=0.2,
    )
    value, named, mean_u = at_point(nested, Specification.named("yxuv"), point)
    loglik, expected = by_simulation(frame, weights, named, sign, kind)
    error = error_of_propagation(nested.problem, Specification.named("yxuv"), point)
    assert value - error == pytest.approx(loglik, abs=1e-3) and abs(error) < 0.02
    assert mean_u == pytest.approx(expected, rel=0.01)


DERIVATIVE_CASES = [
    *(("sdf-csd", name, kind, []) for name in SPECIFICATIONS for kind in ("fixed", "random")),
    *(("sdf-csd", name, "none", ["x", "z"]) for name in ("none", "yxuv", "yu=v")),
    *(
        ("sar-sf", "yx", kind, noise)
        for kind in ("none", "fixed", "random", "persistent")
        for noise in ([], ["x", "z"])
    ),
]


@pytest.mark.parametrize(("family", "name", "kind", "noise"), DERIVATIVE_CASES, ids=str)
def test_gradient_and_hessian_equal_finite_differences(family, name, kind, noise, monkeypatch):
    monkeypatch.setattr("sfcore.models.nested.period_orthant._TOLERANCE", 1e-12)
    frame, weights = panel(1, units=9, periods=4)
    frame = frame if family == "sdf-csd" and kind != "none" else frame.drop(index=[5, 30])
    frontier = {"noise_determinants": noise, "orientation": "cost" if len(name) % 2 else "production"}
    top = "yxuv" if family == "sdf-csd" else "yx"
    nested = nested_model(frame, weights, frontier, family=family, spatial=top, unit_intercepts=kind)
    likelihood = Likelihood(nested.problem, Specification.named(name))
    point = np.random.default_rng(1).uniform(-0.4, 0.4, len(likelihood.free))
    gradient, hessian = likelihood(point)[1]()
    pairs = [(likelihood(point + step), likelihood(point - step)) for step in 1e-4 * np.eye(len(point))]
    assert gradient == pytest.approx([(up[0] - down[0]) / 2e-4 for up, down in pairs], rel=1e-6, abs=1e-5)
    differenced = np.array([(up[1]()[0] - down[1]()[0]) / 2e-4 for up, down in pairs])
    assert hessian == pytest.approx(differenced, rel=1e-5, abs=1e-4)
