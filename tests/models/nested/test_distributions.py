"""The likelihood under truncated-normal and exponential inefficiency, against independent calculations."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from sfcore.models.distributions import Standard
from sfcore.models.nested.draws import Draws, Groups, SharedDraws
from sfcore.models.nested.natural import Natural
from sfcore.models.settings import ModelSettings
from sfcore.numerics.truncated import Truncated
from sfcore.results.fitting import estimate
from tests.helpers import assert_errors_match_hessian
from tests.models.nested.drawn import EXPONENTIAL, TRUNCATED, design_of, likelihood_of, simulated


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
