"""The nested family against numerical integration, finite differences and Stata's xtsfsp."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import sfcore
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.models.nested import sdf_csd
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.settings import ModelSettings
from sfcore.settings.frontier import FrontierSettings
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


def small_case(sign, units=9, periods=8, seed=3):
    rng = np.random.default_rng(seed)
    weights = {letter: random_weights(units, rng, letter) for letter in "yxuv"}
    w = {letter: each.matrix.toarray() for letter, each in weights.items()}
    frame, identity = blank_panel(units, periods, rng), np.eye(units)
    x, z = wide(frame, "x"), wide(frame, "z")
    u = np.linalg.solve(identity - 0.3 * w["u"], np.exp(0.5 * z)) * np.abs(rng.normal(0, 0.6, periods))
    v = np.linalg.solve(identity - 0.3 * w["v"], rng.normal(0, 0.2, (units, periods)))
    frame["y"] = np.linalg.solve(identity - 0.3 * w["y"], 1 + x + 0.4 * w["x"] @ x + v - sign * u).ravel()
    return frame, weights


def integrated(frame, weights, p, sign):
    """The model as stated: each period's Gaussian density of y given u*, integrated over u*."""
    loglik, efficiency = 0.0, []
    for _, rows in frame.groupby("period"):
        raw = {
            letter: each.raw.toarray()[np.ix_(rows["unit"], rows["unit"])] for letter, each in weights.items()
        }
        w = {letter: each / np.maximum(each.sum(1, keepdims=True), 1e-300) for letter, each in raw.items()}
        identity, x = np.eye(len(rows)), rows["x"].to_numpy()
        reduce = np.linalg.inv(identity - p["rho"] * w["y"])
        noise = reduce @ np.linalg.inv(identity - p["gamma"] * w["v"])
        h = np.linalg.solve(identity - p["tau"] * w["u"], np.exp(p["inefficiency:z"] * rows["z"]))
        gap = rows["y"].to_numpy() - reduce @ (p["const"] + p["x"] * x + p["lag:x"] * w["x"] @ x)
        grid = np.linspace(0, 10 * np.sqrt(p["sigma_u2"]), 40_001)
        density = stats.multivariate_normal(cov=p["sigma_v2"] * noise @ noise.T).pdf(
            gap + sign * np.outer(grid, reduce @ h)
        )
        density *= stats.halfnorm.pdf(grid, scale=np.sqrt(p["sigma_u2"]))
        mass = integrate.simpson(density, x=grid)
        loglik += np.log(mass)
        quantiles = np.interp(
            [0.975, 0.025], integrate.cumulative_trapezoid(density / mass, grid, initial=0), grid
        )
        efficiency.append(
            pd.DataFrame(
                {
                    "te": np.exp(-h * integrate.simpson(grid * density, x=grid) / mass),
                    "te_bc": integrate.simpson(np.exp(-np.outer(h, grid)) * density, x=grid) / mass,
                    "te_low": np.exp(-np.outer(h, quantiles)).min(1),
                    "te_high": np.exp(-np.outer(h, quantiles)).max(1),
                },
                rows.index,
            )
        )
    return loglik, pd.concat(efficiency).sort_index()


@pytest.mark.parametrize("balanced", [True, False])
@pytest.mark.parametrize(("orientation", "sign"), [("production", 1), ("cost", -1)])
def test_likelihood_and_efficiency_equal_numerical_integration(orientation, sign, balanced):
    frame, weights = small_case(sign)
    frame = frame if balanced else frame.drop(index=[3, 20, 21, 50]).reset_index(drop=True)
    fit = fit_frame(frame, determinants=["z"], weights=weights, orientation=orientation, spatial="yxuv")
    loglik, efficiency = integrated(frame, weights, column(fit), sign)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    for name in efficiency:
        assert fit.efficiency[name].to_numpy() == pytest.approx(efficiency[name].to_numpy(), abs=1e-5)
    assert list(fit.coefficients.query("weights != ''")["weights"]) == list("xyuv")


@pytest.mark.parametrize("name", SPECIFICATIONS)
@pytest.mark.parametrize("orientation", ["production", "cost"])
def test_gradient_and_hessian_equal_finite_differences(name, orientation):
    frame, weights = small_case(1)
    frame = frame.drop(index=[5, 30])
    model = ModelSettings(
        spatial="yxuv", weights={"y": "y", "x": "x", "u": "v" if "=" in name else "u", "v": "v"}
    )
    frontier = FrontierSettings(output="y", inputs=["x"], determinants=["z", "x"], orientation=orientation)
    problem = (
        sdf_csd.SdfCsd()
        .build(build_design(panel_from_frame(frame, "unit", "period"), frontier, weights), model)
        .problem
    )
    likelihood = Likelihood(problem, Specification.named(name))
    point = np.random.default_rng(1).uniform(-0.4, 0.4, len(likelihood.free))
    gradient, hessian = likelihood(point)[1]()
    pairs = [(likelihood(point + step), likelihood(point - step)) for step in 1e-5 * np.eye(len(point))]
    assert gradient == pytest.approx([(up[0] - down[0]) / 2e-5 for up, down in pairs], rel=1e-6, abs=1e-6)
    assert hessian == pytest.approx(
        np.array([(up[1]()[0] - down[1]()[0]) / 2e-5 for up, down in pairs]), rel=1e-6, abs=1e-5
    )


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.integers(0, 1000), st.floats(-6, 6), st.floats(-4, 4), st.sampled_from([str, float, "{:04}".format])
)
def test_order_id_type_and_scale_change_only_what_they_should(seed, x_power, y_power, id_type):
    frame, weights = small_case(1)
    base = fit_frame(frame, determinants=["z"], weights=weights["y"])
    order = np.random.default_rng(seed).permutation(9)
    shuffled = sfcore.Weights.from_matrix(weights["y"].raw[order][:, order], order)
    kx, ky = 10**x_power, 10**y_power
    other = frame.sample(frac=1, random_state=seed).assign(
        unit=lambda f: f["unit"].map(id_type),
        x=lambda f: f["x"] * kx,
        z=lambda f: f["z"] * kx,
        y=lambda f: f["y"] * ky,
    )
    fit = fit_frame(other, determinants=["z"], weights=shuffled)
    factors = np.array([ky, ky / kx, ky / kx, 1 / kx, 1, 1, 1, ky**2, ky**2])
    assert fit.loglik + len(frame) * np.log(ky) == pytest.approx(base.loglik, abs=1e-7)
    for name in ("estimate", "std_error"):
        assert (fit.coefficients[name] / factors).to_numpy() == pytest.approx(
            base.coefficients[name].to_numpy(), rel=1e-5
        )


def test_us_states_check_value(sample):
    _, fit = sample("us-states")
    assert (fit.loglik, column(fit)["rho"], column(fit)["gamma"]) == pytest.approx(
        (945.939, -0.331, 0.687), abs=5e-4
    )
    assert {"shared-draw", "lags-left-out", "parameter-range"} <= codes(fit)


def test_the_search_passes_the_known_local_maxima_and_flags_efficiency_above_one(sample):
    """With unemp alone there are maxima at 923.72 and 925.75. The one found is checked by integration."""
    study = changed(sample("us-states")[0], {"determinants": ["unemp"]})
    fit, design = study.fit(), study.design()
    assert fit.loglik > 925.75
    assert fit.efficiency["te"].max() > 1 and "efficiency-above-one" in codes(fit)
    p, matrix = column(fit), design.weights["border"]
    beta, theta = (np.array(list(column(fit, block=block).values())) for block in ("frontier", "lag"))
    mean = design.x @ beta + (matrix.matrix @ (design.x[:, 1:] @ theta).reshape(48, 17)).ravel()
    frame = pd.DataFrame(
        {"unit": design.unit, "period": design.period, "y": design.y, "x": mean, "z": design.z[:, 0]}
    )
    p |= {"const": 0, "x": 1, "lag:x": 0, "inefficiency:z": p["inefficiency:unemp"]}
    assert fit.loglik == pytest.approx(integrated(frame, dict.fromkeys("yxuv", matrix), p, 1)[0], abs=1e-5)


def test_caveats_become_notices(sample):
    study = sample("us-states")[0]
    flat = changed(study, {"determinants": []}).fit()
    assert {"flat-efficiency", "unidentified"} <= codes(flat) and "tau" not in column(flat)
    assert "period-dummies" in codes(changed(study, {"period_dummies": True}, spatial="none").fit())
    assert "few-periods" in codes(
        changed(study.changed(data=study.settings.data.replace(last_period="1972")), spatial="none").fit()
    )
    bounded = changed(study, {"determinants": ["hwy / pcap"]}).fit()
    assert "boundary" in codes(bounded) and np.isnan(column(bounded, "std_error")["tau"])
    trended = changed(
        study, {"trend": True, "inputs": ["log(emp)", "year^2"]}, spatial="x", weights="border"
    ).fit()
    assert list(column(trended, block="lag")) == ["log(emp)"]
    with pytest.raises(sfcore.InputError, match="same in every row"):
        changed(study, {"determinants": ["1"]}).fit()


def from_stata(values, errors):
    """xtsfsp and frontier scale inefficiency by sqrt(exp(c + zδ)), and report log variances."""
    estimates, deviations = {}, {}
    for name, value in values.items():
        if name in ("lnsigv2", "uhet_cons"):
            key, value, slope = "sigma_v2" if name == "lnsigv2" else "sigma_u2", np.exp(value), np.exp(value)
        elif name.startswith("uhet_"):
            key, value, slope = f"inefficiency:{name[5:]}", value / 2, 0.5
        else:
            key, slope = {"_cons": "const", "W_x": "lag:x"}.get(name, name), 1
        estimates[key], deviations[key] = value, errors[name] * slope
    return estimates, deviations


def assert_like_stata(fit, loglik, values, errors):
    estimates, deviations = from_stata(values, errors)
    assert fit.loglik == pytest.approx(loglik, abs=5e-5)
    assert column(fit) == pytest.approx(estimates, rel=2e-4, abs=2e-5)
    assert column(fit, "std_error") == pytest.approx(deviations, rel=2e-3)


def test_reproduces_the_xtsfsp_example(reference_data):
    folder = reference_data / "reference"
    frame, printed = (
        pd.read_csv(folder / "xtsfsp_ex1.csv"),
        pd.read_json(folder / "xtsfsp_ex1.json")["printed"],
    )
    weights = sfcore.build_weights(frame, "id", "file", path=str(folder / "xtsfsp_ex1_W_edges.csv"))
    fit = sfcore.fit(
        frame, unit="id", period="t", output="y", inputs=["x"], determinants=["z"], weights=weights
    )
    assert_like_stata(fit, -3953.6034, printed["coef"], printed["se"])


def china(reference_data, name, **model):
    folder = reference_data / "reference"
    frame, printed = (
        pd.read_csv(folder / "xtsfsp_china.csv"),
        pd.read_json(folder / "xtsfsp_china.json")["models"][name],
    )
    weights = sfcore.build_weights(frame, "id", "file", path=str(folder / "xtsfsp_china_W_edges.csv"))
    variables = {
        "output": "lnY",
        "inputs": list(frame.columns[10:]),
        "determinants": ["fiscal", "trade", "fdi"],
    }
    return frame, printed, sfcore.fit(frame, unit="id", period="year", weights=weights, **variables, **model)


@pytest.mark.parametrize(("spatial", "loglik"), [("yuv", 328.51183), ("u", 327.60816)])
def test_reproduces_xtsfsp_on_china(reference_data, spatial, loglik):
    _, printed, fit = china(reference_data, spatial, spatial=spatial)
    assert_like_stata(fit, loglik, printed["coef"], printed["se"])


def test_reproduces_stata_frontier_on_china(reference_data):
    """Stata's standard errors here are up to 3.3% from the Hessian's, so ours are checked against that."""
    frame, printed, fit = china(reference_data, "nonspatial_stata_frontier", family="sar-sf", spatial="none")
    assert fit.loglik == pytest.approx(307.21728, abs=5e-5)
    assert column(fit) == pytest.approx(from_stata(printed["coef"], printed["se"])[0], abs=2e-6)
    x, z = frame[frame.columns[10:]].to_numpy(), frame[["fiscal", "trade", "fdi"]].to_numpy()

    def loglik(p):
        spread = np.sqrt(p[13]) * np.exp(z @ p[10:13])
        residuals = frame["lnY"].to_numpy() - p[0] - x @ p[1:10]
        return stats.skewnorm.logpdf(residuals, -spread / np.sqrt(p[14]), 0, np.sqrt(spread**2 + p[14])).sum()

    assert_errors_match_hessian(
        loglik, *(fit.coefficients[name].to_numpy() for name in ("estimate", "std_error"))
    )


def test_a_determinant_far_from_zero_changes_only_the_meaning_of_the_variance():
    frame, weights = small_case(1)
    near, far = (fit_frame(frame, determinants=[z], weights=weights["y"]) for z in ("z", "z - 2000"))
    assert far.efficiency["te"].to_numpy() == pytest.approx(near.efficiency["te"].to_numpy())
    assert codes(far) - codes(near) == {"uncentred-determinants"}


def test_the_wrong_orientation_is_noticed():
    frame, weights = small_case(-1, units=30)
    assert "far-from-frontier" in codes(
        fit_frame(frame, determinants=["z"], weights=weights["y"], spatial="none")
    )
