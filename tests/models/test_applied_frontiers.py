"""The fits that R's sfaR 1.0.1 and frontier 1.1-8 and Stata's xtsfsp printed, on their authors' data."""

import json

import numpy as np
import pandas as pd
import pytest

import sfcore
from sfcore.files import FolderFiles
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from tests.helpers import codes, column

DISTRIBUTIONS = {"hnormal": "half-normal", "tnormal": "truncated-normal", "exponential": "exponential"}
SFAR_BLOCKS = {"Zmu": "inefficiency_mean", "Zu": "inefficiency", "Zv": "noise"}


@pytest.fixture
def reference(reference_data):
    def read(name):
        path = reference_data / "reference" / name
        return pd.read_csv(path) if name.endswith(".csv") else json.loads(path.read_text())

    return read


def panel_of(reference, name):
    frame = reference(f"{name.removesuffix('_unbalanced')}.csv")
    if name.endswith("_unbalanced"):
        frame = frame[frame["keep"] == 1]
    return frame if "id" in frame else frame.assign(id=frame.index + 1, time=1)


def terms_of(formula):
    output, rest = formula.split(" ~ ")
    inputs, *means = (part.split(" + ") for part in rest.split(" | "))
    return {"output": output, "inputs": inputs, "mean_determinants": means[0] if means else []}


def as_sfar_prints(fit, name, errors=False):
    """Its Zu and Zv are log variances."""
    estimates, ours = column(fit), column(fit, "std_error" if errors else "estimate")
    prefix, _, term = name.replace("(Intercept)", "const").partition("_")
    if prefix not in SFAR_BLOCKS:
        return ours[name.replace("(Intercept)", "const")]
    if prefix == "Zmu":
        return ours[f"inefficiency_mean:{term}"]
    if term != "const":
        return 2 * ours[f"{SFAR_BLOCKS[prefix]}:{term}"]
    variance = f"sigma_{prefix[1]}2"
    return ours[variance] / estimates[variance] if errors else np.log(ours[variance])


def sfar_fit(frame, printed, **more):
    options = terms_of(printed["formula"]) | {
        "distribution": DISTRIBUTIONS[printed["udist"]],
        "orientation": printed["orientation"],
        "determinants": printed.get("uhet", []),
        "mean_determinants": printed.get("muhet", []),
        "noise_determinants": printed.get("vhet", []),
    }
    return sfcore.fit(frame, unit="id", period="time", family="sar-sf", **options, **more)


def beats(fit, printed):
    """Whether ours is higher, and names theirs as the lower maximum that it is."""
    named = f"nearly as high: {printed['loglik']:.3f}"
    return fit.loglik > printed["loglik"] + 0.01 and any(named in each.message for each in fit.notices)


@pytest.mark.parametrize("data", ["wang2002", "rice", "ricephil"])
def test_every_fit_of_sfar(reference, data):
    frame = panel_of(reference, data)
    for name, printed in reference(f"{data}_sfaR.json")["models"].items():
        fit = sfar_fit(frame, printed)
        if beats(fit, printed):
            continue
        assert fit.converged and fit.loglik == pytest.approx(printed["loglik"], abs=1e-6), name
        for term, error in printed["se"].items():
            assert as_sfar_prints(fit, term) == pytest.approx(printed["coef"][term], abs=1e-3 * error), name
            assert as_sfar_prints(fit, term, errors=True) == pytest.approx(error, rel=1e-3), (name, term)
        columns = {"teJLMS": "te_jlms", "teBC": "te_bc", "teBCLB": "te_low", "teBCUB": "te_high"}
        for theirs, ours in columns.items():
            assert fit.efficiency[ours][:5].tolist() == pytest.approx(
                printed["efficiency_first5"][theirs], abs=1e-5
            )
        # Not the bounds' means: sfaR's sums cancel where the posterior is far in its tail.
        assert fit.efficiency[["te_jlms", "te_bc"]].mean().tolist() == pytest.approx(
            [printed["efficiency_mean"][each] for each in ("teJLMS", "teBC")], abs=1e-5
        )
        means = {
            term[3:]: value for term, value in printed.get("marginal_mean", {}).items() if term[:2] == "Eu"
        }
        if means:
            effects = fit.tables["determinant_effects"].query("effect == 'total'")
            assert dict(zip(effects["term"], effects["estimate"], strict=True)) == pytest.approx(
                means, rel=1e-4
            )


def test_sfars_clustered_errors(reference):
    frame = panel_of(reference, "rice")
    for name, printed in reference("rice_sfaR.json")["models"].items():
        fit = sfar_fit(frame, printed, standard_errors="clustered")
        if beats(fit, printed):
            continue
        for term, error in printed["se_cluster_id_G_over_Gminus1"].items():
            assert as_sfar_prints(fit, term, errors=True) == pytest.approx(error, rel=1e-3), (name, term)


def as_frontier_prints(fit):
    """Its parameters, and their standard errors by the delta method."""
    names = {"const": "(Intercept)", "eta": "time", "inefficiency_mean:const": "Z_(Intercept)"}
    if fit.family == "stsfa":
        names["inefficiency_mean:const"] = "mu"
    values, errors = (
        {
            names.get(term, term.replace("inefficiency_mean:", "Z_")): value
            for term, value in column(fit, each).items()
        }
        for each in ("estimate", "std_error")
    )
    u, v = values["sigma_u2"], values["sigma_v2"]
    covariance = (
        fit.tables["covariance"]
        .set_index("#parameter")
        .loc[["sigma_u2", "sigma_v2"], ["sigma_u2", "sigma_v2"]]
    )
    for name, value, slopes in (
        ("sigmaSq", u + v, [1, 1]),
        ("gamma", u / (u + v), np.array([v, -u]) / (u + v) ** 2),
    ):
        values[name], errors[name] = value, np.sqrt(slopes @ covariance.to_numpy() @ slopes)
    return values, errors


def test_every_fit_of_frontier(reference):
    """Its log-likelihood is 2.4e-8 too high for each observation, and two fits stop on a bound of its own."""
    for name, printed in reference("frontier_bc95_bc92.json")["models"].items():
        data, model = name.split("/")
        family = {"family": "stsfa", "time": "decay" if "bc92" in model else "invariant"}
        fit = sfcore.fit(
            panel_of(reference, data),
            unit="id",
            period="time",
            distribution="half-normal" if "half" in model else "truncated-normal",
            **terms_of(printed["formula"]),
            **(family if printed["panel"] else {"family": "sar-sf"}),
        )
        values, errors = as_frontier_prints(fit)
        if "WARNING" in printed:
            assert fit.loglik > printed["loglik"] + 0.04
            assert fit.loglik == pytest.approx(printed["python_maximum"]["loglik"], abs=1e-6), name
            continue
        assert -1e-6 < fit.loglik - (printed["loglik"] - 2.4e-8 * fit.n_obs) < 1e-5, name
        for term, error in printed["se_exact_hessian_python"].items():
            assert values[term] == pytest.approx(printed["coef"][term], abs=0.005 * error), (name, term)
            # Differenced errors fail on the flattest ridge, where frontier's own, good to 10%, serve.
            assert errors[term] in (
                pytest.approx(error, rel=0.02),
                pytest.approx(printed["se_dfp"][term], rel=0.1),
            ), name
        assert fit.efficiency["te_bc"].mean() == pytest.approx(printed["mean_te"], abs=2e-3), name
        first = pd.DataFrame(printed["first5"]).astype({"id": str, "time": str})
        ours = first.merge(fit.efficiency, left_on=["id", "time"], right_on=["unit", "period"])
        assert len(ours) and ours["te_bc"].tolist() == pytest.approx(ours["te_x"].tolist(), abs=1e-4), name


def test_xtsfsps_third_example_has_weights_that_change_over_time(reference, reference_data):
    printed = reference("xtsfsp_ex3.json")["printed"]
    edges = {"path": "xtsfsp_ex3_W_edges_by_period.csv", "period": "period", "normalize": "none"}
    settings = StudySettings.from_dict(
        {
            "data": {"path": "xtsfsp_ex3.csv", "unit": "id", "period": "t"},
            "weights": {"W": {"kind": "file", **edges}},
            "frontier": {"output": "y", "inputs": ["x"], "determinants": ["z"], "noise_determinants": ["d"]},
            "model": {"spatial": "uv"},
        }
    )
    fit = Study(settings, FolderFiles(reference_data / "reference")).fit()
    assert fit.loglik == pytest.approx(printed["loglik"], abs=1e-4)
    for term, error in printed["se"].items():
        name = term.replace("lnsigv2", "Zv").replace("uhet", "Zu").replace("_cons", "_const").lstrip("_")
        assert as_sfar_prints(fit, name) == pytest.approx(printed["coef"][term], abs=2e-3 * error), term
        assert as_sfar_prints(fit, name, errors=True) == pytest.approx(error, rel=1e-3), term


def test_gallis_sdf_ste_on_the_cities(reference, reference_data):
    printed = reference("sdf_ste.json")["models"]["sfsd_cities"]
    fit = sfcore.fit(
        reference("sfsd_cities.csv"),
        unit="city",
        period="year",
        output="lnGDP",
        inputs=["lntour", "lnK", "lnL", "lnK_lnL", "lnK_2", "lnL_2"],
        lagged_inputs=["lntour"],
        mean_determinants=["lntour", "lnfin", "lnpop", "lnmkt"],
        lagged_determinants=["lntour"],
        weights=reference_data / "reference" / "sfsd_cities_W_edges.csv",
        family="sar-sf",
        spatial="yx",
        distribution="truncated-normal",
    )
    assert fit.loglik == pytest.approx(printed["loglik"], abs=1e-4) and "not-converged" not in codes(fit)
    lags = {"Wlntour": "lag:lntour", "Zmu_Wlntour": "inefficiency_mean_lag:lntour"}
    for term, error in printed["se_joint_python"].items():
        estimate, ours = (
            (column(fit)[lags[term]], column(fit, "std_error")[lags[term]])
            if term in lags
            else (as_sfar_prints(fit, term), as_sfar_prints(fit, term, errors=True))
        )
        assert estimate == pytest.approx({**printed["coef"], "rho": printed["rho"]}[term], abs=2e-3 * error)
        assert ours == pytest.approx(error, rel=5e-3), term
    assert fit.efficiency["te_bc"].mean() == pytest.approx(printed["mean_teBC"], abs=1e-5)
    assert fit.efficiency["te_bc"][:5].tolist() == pytest.approx(printed["first5"]["teBC"], abs=1e-5)
