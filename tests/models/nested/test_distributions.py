"""Truncated-normal and exponential inefficiency, with determinants of every kind."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

import sfcore
from sfcore.analysis.experiment import Experiment
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import Specification
from sfcore.models.distributions import Standard
from sfcore.models.nested.draws import Draws, Groups, SharedDraws
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.natural import Natural
from sfcore.models.settings import ModelSettings
from sfcore.models.stsfa.family import _battese_coelli
from sfcore.numerics.truncated import Truncated
from sfcore.results.coefficients import parameter_values
from sfcore.results.fitting import estimate, fit_design
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import assert_errors_match_hessian, blank_panel, codes, column, fit_frame, random_weights

TRUNCATED, EXPONENTIAL = "truncated-normal", "exponential"


def design_of(rng, frontier, units=12, periods=4, gaps=False, changing=False, normalize="row"):
    frame = blank_panel(units, periods, rng, ("y", "x", "k", "z", "m", "d"))
    weights = random_weights(units, rng, normalize=normalize)
    if changing:
        weights = replace(weights, by_period={str(t): random_weights(units, rng).raw for t in range(periods)})
    frame = frame.drop([1, 6, 7]) if gaps else frame
    frontier = FrontierSettings(output="y", inputs=["x", "k"], **frontier)
    return build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})


def a_combination(rng):
    """Any that the manual's table allows."""

    def pick(*options):
        return options[rng.integers(len(options))]

    family, distribution = (
        pick("sar-sf", "sar-sf", "sdf-csd", "stsfa"),
        pick(TRUNCATED, TRUNCATED, EXPONENTIAL),
    )
    model = {"family": family, "distribution": distribution, "constant_returns": pick(False, True)}
    frontier = {"orientation": pick("production", "cost")}
    if family == "stsfa":
        return frontier, model | {"time": pick("invariant", "decay")}, {"gaps": pick(False, True)}
    frontier |= {"determinants": pick([], ["z"], ["z", "m"]), "noise_determinants": pick([], ["d"])}
    if family == "sar-sf":
        model |= {
            "spatial": pick("none", "y", "yx"),
            "unit_intercepts": pick("none", "fixed", "random", "persistent"),
        }
        frontier["mean_determinants"] = pick([], ["m"], ["m", "z"]) if distribution == TRUNCATED else []
    else:
        model["spatial"] = pick("yxuv", "u", "u=v", "yv")
    frontier["lagged_determinants"] = (frontier["determinants"] + frontier.get("mean_determinants", []))[
        : pick(0, 1)
    ]
    frontier["lagged_inputs"] = pick(None, ["k"])
    shape = {"gaps": pick(False, True), "changing": pick(False, True), "normalize": pick("row", "spectral")}
    return frontier, model | {"weights": "W"}, shape


def likelihood_of(design, model):
    model.check_design(design)
    nested = (
        _battese_coelli(design, model) if model.family == "stsfa" else model.description.build(design, model)
    )
    return nested, Likelihood(nested.problem, Specification.named(model.spatial or "none"))


@pytest.mark.parametrize("seed", range(60))
def test_gradients_and_hessians_equal_finite_differences(seed):
    rng = np.random.default_rng(seed)
    frontier, model, shape = a_combination(rng)
    nested, likelihood = likelihood_of(design_of(rng, frontier, **shape), ModelSettings(**model))
    free = rng.uniform(-0.3, 0.3, len(likelihood.free))
    gradient, hessian = likelihood(free)[1]()
    steps = 1e-5 * np.eye(len(free))
    values, slopes = zip(
        *((value, derive()[0]) for value, derive in (likelihood(free + step) for step in [*steps, *-steps])),
        strict=True,
    )
    for exact, moved in ((gradient, values), (hessian, slopes)):
        ahead, behind = np.split(np.array(moved), 2)
        assert exact == pytest.approx((ahead - behind) / 2e-5, abs=2e-5 * np.abs(exact).max())

    def natural(free):
        return Natural(nested, likelihood, likelihood.point(free))

    jacobian = (
        np.array([natural(free + step).values - natural(free - step).values for step in steps]).T / 2e-5
    )
    covariance, known = natural(free).covariance(np.eye(len(free))), likelihood.estimated
    assert covariance[np.ix_(known, known)] == pytest.approx(
        (jacobian @ jacobian.T)[np.ix_(known, known)], rel=1e-5, abs=1e-7
    )


@pytest.mark.parametrize(("k", "q"), [(0, 1), (2.5, 1), (30, 1), (-3, 1), (-400, 1), (-1, 0)])
@pytest.mark.parametrize(("a", "b"), [(0.7, 0.4), (9.0, -40.0), (1e-6, 1e-4), (50.0, 80.0)])
def test_the_kernel_equals_numerical_integration(k, q, a, b):
    def integrals(linear, precision):
        mode = max(linear / precision, 0) if precision else 0.0
        width = 1 / max(np.sqrt(precision), -linear)
        top = linear * mode - precision * mode**2 / 2
        u = np.linspace(max(mode - 12 * width, 0), mode + 60 * width, 200_001)
        density = np.exp(linear * u - precision * u**2 / 2 - top)
        total = integrate.simpson(density, x=u)
        return top + np.log(total), [integrate.simpson(density * u**n, x=u) / total for n in (1, 2, 3, 4)]

    draws = Draws(np.array([a]), np.array([b]), Standard(np.array([float(k)]), q))
    (posterior, (m1, m2, m3, m4)), prior = integrals(b + k, a + q), integrals(k, q)[0]
    assert draws.log_integral == pytest.approx(posterior - prior, abs=1e-9)
    found = [draws.mean, draws.variance, draws.covariance_with_square, draws.variance_of_square]
    assert np.ravel(found) == pytest.approx([m1, m2 - m1**2, m3 - m1 * m2, m4 - m2**2], rel=1e-7)


def test_the_kernel_keeps_its_digits_when_noise_is_all_but_gone():
    rng, ratio, k = np.random.default_rng(0), 1e5, 0.7
    e = -ratio * np.abs(rng.standard_normal(500)) + rng.standard_normal(500)
    e[0] = 2.0  # above the frontier
    found = SharedDraws(e, np.full(500, -ratio), Groups(np.arange(500)), Standard(np.array([k]))).value
    # Stevenson's density, without the constant of the noise
    deviation = np.hypot(1, ratio)
    density = stats.norm.logpdf(e, -ratio * k, deviation) + stats.norm.logcdf((k - ratio * e) / deviation)
    assert found == pytest.approx((density - stats.norm.logcdf(k) + np.log(2 * np.pi) / 2).sum(), abs=1e-8)


@pytest.mark.parametrize("z", [-1e7, -5e3, -151, -149, -20, 0, 8])
def test_quantiles_hold_far_into_the_tail(z):
    quantile = Truncated(np.array([float(z)]), np.ones(1)).quantile(0.3)[0]
    width = 1 / max(-z, 1)

    def mass(end):
        return integrate.quad(lambda u: np.exp(z * u - u * u / 2), 0, end)[0]

    assert mass(quantile) / mass(max(z, 0) + 40 * width) == pytest.approx(0.3, rel=1e-8)


def simulated(seed, frontier, model, truth=(), **shape):
    rng = np.random.default_rng(seed)
    model = ModelSettings(**model)
    experiment = Experiment.with_defaults(design_of(rng, frontier, **shape), model).with_values(dict(truth))
    return experiment, experiment.draw(rng)[0]


def draw_density(distribution, mu, sigma):
    if distribution == EXPONENTIAL:
        return stats.expon(scale=sigma)
    return stats.truncnorm(-mu / sigma, np.inf, mu, sigma)


@pytest.mark.parametrize("distribution", [TRUNCATED, EXPONENTIAL])
def test_a_shared_draw_equals_a_dense_integral(distribution):
    frontier = {"determinants": ["z"], "lagged_determinants": ["z"], "orientation": "cost"}
    model = {"spatial": "yuv", "weights": "W", "distribution": distribution}
    truth = {"inefficiency_mean:const": 0.4} if distribution == TRUNCATED else {}
    experiment, design = simulated(3, frontier, model, truth, units=15, periods=12, changing=True)
    found = estimate(design, experiment.model)
    names = [f"{each.block}:{each.term}" for each in found.parameters]
    y, x, k, z = (each.reshape(15, 12).T for each in (design.y, *design.x[:, 1:].T, design.z))
    nodes, widths = np.polynomial.legendre.leggauss(300)

    def loglik(values):
        p, total = dict(zip(names, values, strict=True)), 0.0
        prior = draw_density(distribution, p.get("inefficiency_mean:const"), np.sqrt(p["variance:sigma_u2"]))
        u = 2 * (nodes + 1)
        mass = 2 * widths * prior.pdf(u)
        for t in range(12):
            w = design.weights["W"].in_period(str(t)).matrix.toarray()
            a, s, b = (np.eye(15) - p[f"spatial:{each}"] * w for each in ("rho", "tau", "gamma"))
            e = a @ y[t] - p["frontier:const"] - p["frontier:x"] * x[t] - p["frontier:k"] * k[t]
            h = np.linalg.solve(s, np.exp(p["inefficiency:z"] * z[t] + p["inefficiency_lag:z"] * w @ z[t]))
            noise = (e - u[:, None] * h) @ b.T
            density = np.exp(-(noise**2).sum(axis=1) / (2 * p["variance:sigma_v2"]))
            total += np.log(density @ mass * abs(np.linalg.det(a @ b))) - 7.5 * np.log(
                2 * np.pi * p["variance:sigma_v2"]
            )
        return total

    assert loglik(found.values) == pytest.approx(found.loglik, abs=1e-7)
    assert_errors_match_hessian(loglik, found.values, found.errors)


@pytest.mark.parametrize(
    ("distribution", "intercepts"), list(product([TRUNCATED, EXPONENTIAL], ["random", "fixed"]))
)
@pytest.mark.parametrize("log_ratio", [0.3, 2.5])
def test_intercepts_are_integrated_out_under_every_distribution(distribution, intercepts, log_ratio):
    rng = np.random.default_rng(4)
    frontier = {"determinants": ["z"], "mean_determinants": ["m"] * (distribution == TRUNCATED)}
    design = design_of(rng, frontier, units=8, periods=3)
    model = ModelSettings(
        family="sar-sf", spatial="none", distribution=distribution, unit_intercepts=intercepts
    )
    nested, likelihood = likelihood_of(design, model)
    point = likelihood.point(rng.uniform(-0.3, 0.3, len(likelihood.free)))
    point = replace(point, log_ratio=log_ratio, log_sigma_v=-log_ratio)
    natural = Natural(nested, likelihood, point)
    p = {
        f"{each.block}:{each.term}": value
        for each, value in zip(natural.parameters, natural.values, strict=True)
    }
    e = design.y - design.x @ [p.get(f"frontier:{each}", 0.0) for each in ("const", "x", "k")]
    sigma, noise = (
        np.sqrt(p["variance:sigma_u2"]) * np.exp(p["inefficiency:z"] * design.z[:, 0]),
        np.sqrt(p["variance:sigma_v2"]),
    )
    a = np.linspace(-25, 25, 20_001)[:, None]
    if distribution == EXPONENTIAL:
        density = stats.exponnorm.pdf(a - e, sigma / noise, scale=noise)
    else:  # Stevenson (1980)
        mu, total = (
            p["inefficiency_mean:const"] + p["inefficiency_mean:m"] * design.m[:, 0],
            np.hypot(sigma, noise),
        )
        inside = (mu * noise**2 + (a - e) * sigma**2) / (total * sigma * noise)
        density = stats.norm.pdf(a - e, mu, total) * stats.norm.cdf(inside) / stats.norm.cdf(mu / sigma)
    prior = (
        stats.norm.pdf(a, 0, np.sqrt(p["variance:sigma_kappa2"])) if intercepts == "random" else np.sqrt(3)
    )
    by_unit = integrate.trapezoid(density.reshape(-1, 8, 3).prod(axis=2) * prior, a, axis=0)
    assert likelihood(likelihood.free_part(point))[0] == pytest.approx(np.log(by_unit).sum(), abs=2e-4)


RECOVERED = {
    "wang with lags": (
        {
            "determinants": ["z"],
            "mean_determinants": ["m"],
            "lagged_determinants": ["m"],
            "orientation": "cost",
        },
        {"family": "sar-sf", "spatial": "yx", "weights": "W", "distribution": TRUNCATED},
        {"units": 300, "periods": 8, "gaps": True, "changing": True},
    ),
    "battese and coelli": (
        {},
        {"family": "stsfa", "time": "decay", "distribution": TRUNCATED},
        {"units": 600},
    ),
    "exponential": (
        {"determinants": ["z"], "noise_determinants": ["d"]},
        {"spatial": "yuv", "weights": "W", "distribution": EXPONENTIAL, "constant_returns": True},
        {"units": 40, "periods": 60},
    ),
}


@pytest.mark.parametrize("name", RECOVERED)
def test_simulated_truths_are_recovered_with_either_kind_of_error(name):
    frontier, model, shape = RECOVERED[name]
    experiment, design = simulated(5, frontier, model, **shape)
    plain, clustered = (
        estimate(design, experiment.model.replace(standard_errors=each))
        for each in ("information", "clustered")
    )
    truth = np.array([experiment.truth[each] for each in plain.parameters])
    assert np.abs((plain.values - truth) / plain.errors).max() < 3.2
    assert clustered.errors / plain.errors == pytest.approx(1, abs=0.4)


def frame_with(u, seed=0, units=400):
    rng = np.random.default_rng(seed)
    frame = blank_panel(units, 3, rng, ("x", "z", "m"))
    return frame.assign(y=frame["x"] + rng.normal(0, 0.2, len(frame)) - u(frame, rng))


CLASSICAL = {"family": "sar-sf", "distribution": TRUNCATED}


def test_a_tail_heavier_than_the_exponentials_is_reported_as_that_limit():
    frame = frame_with(lambda frame, rng: rng.gamma(0.4, 1.0, len(frame)) * np.exp(0.3 * frame["z"]))
    limit, exponential = (
        fit_frame(frame, family="sar-sf", determinants=["z"], distribution=each)
        for each in (TRUNCATED, EXPONENTIAL)
    )
    assert "exponential-limit" in codes(limit) and not {"boundary", "no-noise", "unidentified"} & codes(limit)
    estimates = column(limit)
    assert np.isnan(estimates.pop("inefficiency_mean:const")) and estimates == pytest.approx(
        column(exponential)
    )
    assert limit.determinant_effects["estimate"].tolist() == pytest.approx(
        exponential.determinant_effects["estimate"].tolist()
    )
    design = build_design(panel_from_frame(frame, "unit", "period"), limit.frontier, {})
    assert Experiment.from_fit(design, limit).model.distribution == EXPONENTIAL


def test_the_limit_with_determinants_of_the_mean_keeps_its_marginal_effects():
    frame = frame_with(
        lambda frame, rng: rng.gamma(0.4, 2.5, len(frame)) / (2 - 0.4 * frame["m"].clip(-3, 3))
    )
    fit = fit_frame(frame, mean_determinants=["m"], **CLASSICAL)
    total = fit.determinant_effects.iloc[-1]
    assert "exponential-limit" in codes(fit) and "no-noise" not in codes(fit) and fit.converged
    truth = (0.4 / (2 - 0.4 * frame["m"].clip(-3, 3)) ** 2).mean()
    assert abs(total["estimate"] - truth) < 3 * total["std_error"] < truth


def test_inefficiency_without_a_random_part_is_named():
    frame = frame_with(lambda frame, rng: np.maximum(frame["m"], 0), seed=2)
    fit = fit_frame(frame, mean_determinants=["m"], **CLASSICAL)
    assert "certain-inefficiency" in codes(fit) and column(fit)["inefficiency_mean:m"] == pytest.approx(
        1, abs=0.05
    )


def test_normal_unit_effects_leave_the_level_unknown():
    frame = frame_with(lambda frame, rng: np.repeat(-rng.gamma(20, 0.1, 400), 3))
    fit = fit_frame(frame, family="stsfa", distribution=TRUNCATED)
    assert "level-unidentified" in codes(fit)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_model_scores_below_one_that_it_nests(seed):
    rng = np.random.default_rng(seed)
    size, shape = rng.choice([0.0, 0.3, 1.0]), rng.choice([0.5, 1.0, 4.0])
    frame = frame_with(
        lambda frame, rng: size * rng.gamma(shape, 1 / shape, len(frame)) * np.exp(0.3 * frame["m"]), seed, 50
    )
    weights = random_weights(50, rng)

    def loglik(distribution=TRUNCATED, spatial="y", **frontier):
        fit = fit_frame(
            frame, family="sar-sf", weights=weights, spatial=spatial, distribution=distribution, **frontier
        )
        return -np.inf if "no-noise" in codes(fit) else fit.loglik, fit.loglik

    z, m = {"determinants": ["z"]}, {"mean_determinants": ["m"]}
    plain, scaled, shifted, both = loglik(), loglik(**z), loglik(**m), loglik(**z, **m)
    for larger, nested in (
        (plain, [loglik("half-normal"), loglik(EXPONENTIAL), loglik(spatial="none")]),
        (scaled, [plain, loglik("half-normal", **z), loglik(EXPONENTIAL, **z)]),
        (shifted, [plain]),
        (both, [scaled, shifted]),
    ):
        assert larger[1] > max(regular for regular, _ in nested) - 1e-5


def test_marginal_effects_equal_a_dense_differenced_calculation():
    frontier = {"determinants": ["z", "m"], "mean_determinants": ["m"], "lagged_determinants": ["m"]}
    sar = {"family": "sar-sf", "spatial": "y", "weights": "W", "distribution": TRUNCATED}
    nested = {"spatial": "yu", "weights": "W", "distribution": EXPONENTIAL}
    for terms, model in ((frontier, sar), (frontier | {"mean_determinants": []}, nested)):
        experiment, design = simulated(7, terms, model, units=30, periods=12, gaps=True, changing=True)
        fit = fit_design(design, experiment.model)
        names = [f"{each.block}:{each.term}" for each in parameter_values(fit.coefficients)]

        def effects(values, design=design, model=model, names=names):
            p, by_row = dict(zip(names, values, strict=True)), np.zeros((design.n_obs, 2))
            for t in range(12):
                rows = np.flatnonzero(design.period == t)
                w = design.weights["W"].in_period(str(t)).take(design.unit[rows]).matrix.toarray()
                one, (z, m) = np.eye(len(rows)), design.z[rows].T

                def expected(m, w=w, z=z, one=one):
                    scale = (
                        p["inefficiency:z"] * z[:, None]
                        + p["inefficiency:m"] * m
                        + p["inefficiency_lag:m"] * w @ m
                    )
                    sigma = np.sqrt(p["variance:sigma_u2"]) * np.exp(scale)
                    if model["distribution"] == TRUNCATED:
                        mu = (
                            p["inefficiency_mean:const"]
                            + p["inefficiency_mean:m"] * m
                            + p["inefficiency_mean_lag:m"] * w @ m
                        )
                        sigma = mu + sigma * stats.norm.pdf(mu / sigma) / stats.norm.cdf(mu / sigma)
                    return np.linalg.solve(
                        (one - p.get("spatial:tau", 0) * w) @ (one - p["spatial:rho"] * w), sigma
                    )

                slopes = (expected(m[:, None] + 1e-5 * one) - expected(m[:, None] - 1e-5 * one)) / 2e-5
                by_row[rows] = np.column_stack([np.diag(slopes), slopes.sum(axis=1)])
            return by_row @ [[1, -1, 0], [0, 1, 1]]

        values, errors = fit.coefficients[["estimate", "std_error"]].to_numpy().T
        ours = fit.determinant_effects.query("term == 'm'")
        assert ours["estimate"].tolist() == pytest.approx(effects(values).mean(axis=0), rel=1e-6)
        by_unit = fit.tables["unit_determinant_effects"].query("term == 'm'")["estimate"]
        assert by_unit.tolist() == pytest.approx(design.unit_means(effects(values)).ravel(), abs=1e-7)
        steps = np.diag(1e-3 * errors)
        gradient = np.array(
            [(effects(values + step) - effects(values - step)).mean(axis=0) for step in steps]
        ).T / (2e-3 * errors)
        covariance = fit.tables["covariance"].iloc[:, 1:].to_numpy()
        assert ours["std_error"].tolist() == pytest.approx(
            np.sqrt(np.diag(gradient @ covariance @ gradient.T)), rel=1e-3
        )


def test_a_change_of_unit_in_a_lagged_determinant_changes_no_fit():
    rng = np.random.default_rng(1)
    frame, weights = (
        frame_with(lambda frame, rng: np.abs(rng.normal(0, np.exp(0.4 * frame["z"]))), units=60),
        random_weights(60, rng, normalize="max"),
    )
    one, other = (
        fit_frame(
            each,
            family="sar-sf",
            spatial="none",
            weights=weights,
            determinants=["z"],
            lagged_determinants=["z"],
        )
        for each in (frame, frame.assign(z=frame["z"] + 5))
    )
    assert "row-sum-term" in codes(one) and one.loglik == pytest.approx(other.loglik, abs=1e-7)


REFUSED = [
    (
        {"family": "sdf-csd", "distribution": TRUNCATED, "unit_intercepts": "fixed"},
        "only without intercepts.*sar-sf",
    ),
    ({"family": "stsfa", "distribution": EXPONENTIAL}, "only without weights: with them"),
    ({"family": "bayes", "distribution": EXPONENTIAL}, "takes no 'distribution'.*sar-sf"),
    ({"family": "multi-network", "distribution": EXPONENTIAL}, "takes no 'distribution'.*sar-sf"),
    (
        {"family": "sar-sf", "mean_determinants": ["m"]},
        "only with distribution = .truncated-normal.: the other",
    ),
    ({"family": "sdf-csd", "distribution": TRUNCATED, "mean_determinants": ["m"]}, "share one draw.*sar-sf"),
    (
        {"family": "sdf-csd", "unit_intercepts": "random", "noise_determinants": ["m"]},
        "only without intercepts",
    ),
    (
        {"family": "sar-sf", "determinants": ["z"], "lagged_determinants": ["m"]},
        "'m', which is not among the det",
    ),
    ({"family": "sar-sf", "lagged_inputs": ["m"]}, "'m', which is not among the inputs"),
    ({"family": "sar-sf", "spatial": "x", "lagged_inputs": []}, "nothing to lag"),
    (
        {"family": "sar-sf", "weights": None, "determinants": ["z"], "lagged_determinants": ["z"]},
        "need weights",
    ),
    ({"family": "bayes", "constant_returns": True}, "takes no 'constant_returns'.*sar-sf"),
]


@pytest.mark.parametrize(("options", "reason"), REFUSED)
def test_what_is_not_allowed_is_refused_with_its_reason(options, reason):
    rng = np.random.default_rng(0)
    with pytest.raises(sfcore.InputError, match=reason):
        fit_frame(blank_panel(10, 3, rng, "yxzm"), **{"weights": random_weights(10, rng), **options})
