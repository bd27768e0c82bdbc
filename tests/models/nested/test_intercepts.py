"""Unit intercepts against direct integration, finite differences and other programs."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, special, stats

import sfcore
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.natural import Natural
from sfcore.models.nested.search import climb, gaussian_limit
from sfcore.models.nested.starts import fresh_start
from sfcore.models.settings import ModelSettings
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import silent
from tests.helpers import (
    assert_errors_match_hessian,
    blank_panel,
    changed,
    codes,
    column,
    fit_frame,
    random_weights,
    wide,
)

SIGNS = [("production", 1), ("cost", -1)]


def panel(sign, units=30, periods=5, noise=0.15, seed=1):
    rng = np.random.default_rng(seed)
    frame, weights = blank_panel(units, periods, rng), random_weights(units, rng)
    x, z = wide(frame, "x"), wide(frame, "z")
    lasting = rng.normal(0, 0.15, (units, 1)) - sign * np.abs(rng.normal(0, 0.9, (units, 1)))
    errors = (
        lasting + rng.normal(0, noise, x.shape) - sign * np.exp(0.4 * z) * np.abs(rng.normal(0, 0.4, x.shape))
    )
    frame["y"] = np.linalg.solve(np.eye(units) - 0.3 * weights.matrix.toarray(), 1 + x + errors).ravel()
    return frame, weights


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


def test_sar_sf_errors_are_those_of_the_integrated_likelihood():
    frame, weights = panel(1, units=24, periods=4, seed=3)
    fit = fit_frame(frame, weights=weights, family="sar-sf", unit_intercepts="random", determinants=["z"])
    assert_errors_match_hessian(
        lambda p: by_integration(frame, weights, dict(zip(column(fit), p, strict=True)), 1, "random", 201)[0],
        *(fit.coefficients[name].to_numpy() for name in ("estimate", "std_error")),
    )


def nested_model(frame, weights, frontier, **model):
    settings = ModelSettings(weights="W", **model)
    frontier = FrontierSettings(output="y", inputs=["x"], determinants=["z"], **frontier)
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})
    return settings.description.build(design, settings)


def at_point(nested, spec, point):
    """The likelihood's value at a point, the point's parameters by name, and the expected inefficiency."""
    likelihood = Likelihood(nested.problem, spec)
    names = [
        each.term if each.block in ("frontier", "spatial", "variance") else f"{each.block}:{each.term}"
        for each in nested.parameters
    ]
    named = dict(zip(names, Natural(nested, likelihood, point).values, strict=True))
    return likelihood(likelihood.free_part(point))[0], named, likelihood.inefficiency(point).mean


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


def error_of_propagation(problem, spec, point):
    """Expectation propagation approximates the orthant integral. Genz's algorithm computes it."""
    kernel = Likelihood(problem, spec).state(point).kernel
    b, covariance = (
        (kernel.g * kernel.cleared).sum(axis=0),
        np.linalg.inv(np.eye(kernel.periods) + kernel.k * kernel.gram),
    )
    mass = stats.multivariate_normal.cdf(
        covariance @ b, cov=covariance, abseps=1e-12, releps=1e-4, maxpts=100_000, rng=0
    )
    exact = len(b) * np.log(2) + (np.linalg.slogdet(covariance)[1] + b @ covariance @ b) / 2 + np.log(mass)
    return kernel.orthant.log_integral - exact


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


@pytest.mark.parametrize("kind", ["fixed", "random"])
def test_two_periods_with_large_unit_effects_still_get_intervals(kind):
    for seed in range(3):
        frame, weights = panel(1, units=60, periods=2, noise=0.003, seed=seed)
        frame["y"] += 5 * np.sin(frame["unit"])
        fit = fit_frame(frame, weights=weights, spatial="yuv", determinants=["z"], unit_intercepts=kind)
        assert not fit.efficiency.isna().any(axis=None)


def test_the_us_states(sample):
    study = sample("us-states")[0]

    def fit(kind):
        return changed(
            study, {"determinants": ["unemp"]}, spatial="yx", weights="border", unit_intercepts=kind
        ).fit()

    fixed, random = fit("fixed"), fit("random")
    found = [
        fixed.loglik,
        column(fixed)["rho"],
        column(fixed, "std_error")["rho"],
        column(fixed)["log(pcap)"],
    ]
    assert found == pytest.approx([1532.6195, 0.4417, 0.0444, -0.0249], abs=5e-5)
    assert [random.loglik, column(random)["rho"]] == pytest.approx([1503.0757, 0.4378], abs=5e-5)
    assert column(random)["sigma_kappa2"] == pytest.approx(0.00801, abs=5e-6)
    assert "fixed-intercepts" in codes(fixed) and fixed.label == "sdf-csd yx fixed"


def test_all_twenty_specifications_nest_under_fixed_intercepts(sample):
    study = sample("us-states")[0]
    table = (
        study.changed(model=study.model.replace(unit_intercepts="fixed")).compare().table.set_index("spatial")
    )
    loglik, specs = table["loglik"], {name: Specification.named(name) for name in SPECIFICATIONS}
    assert all(
        loglik[large] >= loglik[small] - 1e-6
        for large in specs
        for small in specs
        if specs[large].nests(specs[small])
    )
    assert loglik["yxuv"] > 1548.514


def test_the_rival_maxima_of_the_us_states_under_fixed_intercepts(sample):
    """A separate implementation finds these two. Our search also finds a higher one, at a negative τ."""
    study = sample("us-states")[0]
    model, spec = study.model.replace(unit_intercepts="fixed"), Specification.named("yxuv")
    problem = model.description.build(study.design(), model).problem
    starts = [
        replace(fresh_start(problem, None, tilt), rho=rho, gamma=-rho, tau=tau)
        for rho in (0.6, -0.5)
        for tilt in (0.5, -0.5)
        for tau in (0, 0.5)
    ]
    modes = [mode for start in starts for mode in climb(Likelihood(problem, spec), [start])]
    for loglik, rho in ((1548.514, 0.71), (1546.346, -0.49)):
        mode = min(modes, key=lambda each: abs(each.value - loglik))
        assert mode.value == pytest.approx(loglik, abs=5e-4) and abs(mode.point.rho - rho) < 0.01
        assert abs(error_of_propagation(problem, spec, mode.point)) < 0.002
    best = model.description.build(study.design(), model).search(spec, silent)[0]
    assert best.point.tau < 0 and best.value - error_of_propagation(problem, spec, best.point) > 1551


def test_the_rice_farms(sample):
    fixed, random, persistent = (
        changed(sample("rice-farms")[0], family="sar-sf", spatial="none", unit_intercepts=kind).fit()
        for kind in ("fixed", "random", "persistent")
    )
    found = [fixed.loglik, column(fixed)["sigma_u2"], column(fixed)["sigma_v2"], random.loglik]
    assert found == pytest.approx([-246.5994, 0.1665, 0.0459, -343.0153], abs=5e-5)
    assert column(random)["sigma_kappa2"] == pytest.approx(0.01286, abs=5e-6)
    # Their lasting differences are not skewed, so the four-component model is at its limit.
    assert persistent.loglik == pytest.approx(random.loglik) and column(persistent)["sigma_eta2"] == 0
    assert (persistent.efficiency["nie"] == 1).all() and "wrong-skew" in codes(persistent)


@pytest.mark.parametrize(
    ("name", "file", "output", "kind"),
    [
        ("chen_schmidt_wang", "panel_sim", "y_fe", "fixed"),
        ("chen_schmidt_wang_ricephil", "ricephil", "ly", "fixed"),
        ("true_random_effects", "ricephil", "ly", "random"),
        ("true_random_effects_sim", "panel_sim", "y_tre", "random"),
        ("four_component", "panel_sim", "y_gtre", "persistent"),
    ],
)
def test_reproduces_a_separate_exact_implementation(reference_data, name, file, output, kind):
    folder = reference_data / "reference"
    printed = json.loads((folder / "panel_effects.json").read_text())[name]["python"]
    variances = {
        "lnsigu2": "sigma_u2",
        "lnsigv2": "sigma_v2",
        "lnsiga2": "sigma_kappa2",
        "lnsigh2": "sigma_eta2",
    }
    inputs = [each for each in printed["coef"] if each not in (*variances, "const")]
    frame = pd.read_csv(folder / f"{file}.csv")
    fit = sfcore.fit(
        frame, unit="id", period="time", output=output, inputs=inputs, family="sar-sf", unit_intercepts=kind
    )
    assert fit.loglik == pytest.approx(printed["loglik"], abs=1e-6)
    for key, value in printed["coef"].items():
        ours, error = (column(fit, each)[variances.get(key, key)] for each in ("estimate", "std_error"))
        ours, error = (np.log(ours), error / ours) if key in variances else (ours, error)
        assert ours == pytest.approx(value, abs=1e-4) and error == pytest.approx(printed["se"][key], rel=1e-3)
    transient = fit.efficiency["te_bc"].to_numpy()
    if kind == "persistent":  # it prints E[exp(−u)] and E[exp(−η)], which are no columns of ours
        design = build_design(panel_from_frame(frame, "id", "time"), fit.frontier, {})
        nested = fit.model.description.build(design, fit.model)
        posterior = Likelihood(nested.problem, Specification()).inefficiency(
            nested.search(Specification(), silent)[0].point
        )
        transient, lasting = (posterior.part(index).mean_exp_negative for index in (0, 1))
        assert design.unit_means(lasting)[:5] == pytest.approx(printed["persistent_first5"], abs=1e-5)
    assert [transient.mean(), *transient[:5]] == pytest.approx(
        [printed["mean_teBC"], *printed["teBC_first5"]], abs=1e-5
    )


@pytest.mark.parametrize("family", ["sdf-csd", "sar-sf"])
def test_the_limit_without_inefficiency_has_the_slopes_of_splm(sample, family):
    """R splm 1.6-5, spml(model = "within", lag = TRUE)."""
    frontier = {"inputs": ["log(pcap)", "log(pc)", "log(emp)", "unemp"], "determinants": []}
    study = changed(
        sample("us-states")[0],
        frontier,
        family=family,
        spatial="y",
        weights="border",
        unit_intercepts="fixed",
    )
    nested, spec = study.model.description.build(study.design(), study.model), Specification(y=True)
    limit = gaussian_limit(nested.problem, spec, nested.problem.origin)[1]
    named = at_point(nested, spec, limit.point)[1]
    assert [named[term] for term in ("rho", *frontier["inputs"])] == pytest.approx(
        [0.274688711742279, -0.0465818935104332, 0.187432519188851, 0.625090171296087, -0.00448158977405743],
        abs=1e-6,
    )


@pytest.mark.parametrize("family", ["sdf-csd", "sar-sf"])
def test_random_intercepts_that_are_not_there_give_the_pooled_fit(family):
    frame, _ = panel(1)
    frame["y"] = (
        frame["x"]
        + frame["y"]
        - frame.groupby("unit")["y"].transform("mean")
        - frame["x"]
        + frame.groupby("unit")["x"].transform("mean")
    )
    pooled, random = (
        fit_frame(frame, family=family, spatial="none", determinants=["z"], unit_intercepts=kind)
        for kind in ("none", "random")
    )
    assert column(random)["sigma_kappa2"] == 0 and "no-unit-effects" in codes(random)
    assert random.loglik == pytest.approx(pooled.loglik, abs=1e-7)


def test_what_fixed_intercepts_absorb_is_named_and_has_no_effect_or_elasticity():
    frame, weights = panel(1)
    frame["land"] = frame.groupby("unit")["z"].transform("first")
    options = {
        "weights": weights,
        "family": "sar-sf",
        "spatial": "yx",
        "unit_intercepts": "fixed",
        "trend": True,
    }
    fit, without = (fit_frame(frame, inputs=inputs, **options) for inputs in (["x", "land"], ["x"]))
    assert column(fit) == pytest.approx(column(without))
    assert "'land'" in next(each.text for each in fit.notices if each.code == "absorbed-terms")
    assert "land" not in set(fit.effects["term"]) and list(fit.elasticities["variable"]) == ["x", "trend"]
    assert fit.growth is None and "no-growth" in codes(fit) and without.growth is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit_intercepts": "persistent"}, "cannot be 'persistent' for 'sdf-csd'.*use the family 'sar-sf'"),
        ({"unit_intercepts": "fixed"}, "needs a balanced panel.*balance = true.*'sar-sf'"),
        (
            {"unit_intercepts": "fixed", "balance": True, "noise_determinants": ["z"]},
            "only without intercepts",
        ),
        ({"family": "stsfa", "unit_intercepts": "fixed"}, "one lasting level.*'sdf-csd' or 'sar-sf'"),
        ({"family": "multi-network", "unit_intercepts": "fixed"}, "Mundlak means do the work"),
        ({"family": "stsfa", "standard_errors": "clustered"}, "only without weights"),
        ({"family": "bayes", "standard_errors": "clustered"}, "come from the posterior"),
        ({"family": "bayes", "mundlak": "inputs"}, "takes no 'mundlak'"),
        ({"level": 95}, "'level'"),
    ],
)
def test_other_combinations_are_refused_with_the_nearest_that_works(options, message):
    frame, weights = panel(1)
    with pytest.raises(sfcore.InputError, match=message):
        fit_frame(frame.drop(index=3), weights=weights, **options)


def test_a_cross_section_has_no_intercepts_to_give():
    frame = panel(1)[0].query("period == 0")
    with pytest.raises(sfcore.InputError, match="more than one period"):
        fit_frame(frame, family="sar-sf", unit_intercepts="random")
