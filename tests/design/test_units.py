"""No result may depend on the units that the data are measured in."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import sfcore
from sfcore.files import FolderFiles, make_zip, unzip
from sfcore.study.bundle import gathered
from sfcore.study.project import Project, SavedFit
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from tests.helpers import blank_panel, changed, codes, column, random_weights, wide

UNITS, PERIODS = 24, 6
_CLUSTERED = {"standard_errors": "clustered", "starts": "quick"}
MODELS = {
    "sdf-csd": {"spatial": "yxuv", "determinants": ["log(z)"], "starts": "quick"},
    "sdf-csd, a matrix for each": {"spatial": "yx", "determinants": ["log(z)"]},
    "sar-sf": {"family": "sar-sf", "spatial": "yx", "determinants": ["log(z)"]},
    "sar-sf x": {"family": "sar-sf", "spatial": "x"},
    "sar-sf translog": {"family": "sar-sf", "spatial": "y", "form": "translog"},
    "sar-sf Mundlak": {"family": "sar-sf", "spatial": "y", "mundlak": "inputs+lags"},
    "sdf-csd fixed": {
        "spatial": "yxv",
        "determinants": ["log(z)"],
        "unit_intercepts": "fixed",
        "balance": True,
        **_CLUSTERED,
    },
    "sar-sf fixed": {"family": "sar-sf", "spatial": "yx", "unit_intercepts": "fixed", **_CLUSTERED},
    "sar-sf unequal": {"family": "sar-sf", "spatial": "y", "noise_determinants": ["log(x)"], **_CLUSTERED},
    "stsfa": {"family": "stsfa", "mundlak": "inputs+lags"},
    "multi-network": {"family": "multi-network", "spatial": "yx", "mundlak": "inputs+lags", "balance": True},
}


def with_islands(rng, name, normalize, islands):
    links = random_weights(UNITS, rng).raw.toarray()
    links[islands, :] = links[:, islands] = 0
    return sfcore.Weights.from_matrix(links, range(UNITS), normalize, name)


def case(normalize):
    """An unbalanced panel in levels, and two matrices with islands."""
    rng = np.random.default_rng(5)
    one, other = with_islands(rng, "one", normalize, [0, 1]), with_islands(rng, "other", normalize, [1, 2])
    frame = blank_panel(UNITS, PERIODS, rng)
    x, z = wide(frame, "x"), wide(frame, "z")
    lasting = 0.2 * rng.standard_normal((UNITS, 1)) - np.abs(0.3 * rng.standard_normal((UNITS, 1)))
    u = np.exp(0.4 * z) * (np.abs(rng.normal(0, 0.4, x.shape)) + np.abs(rng.normal(0, 0.4, PERIODS)))
    feedback = 0.3 * one.matrix.toarray() / one.filter.spectral_radius
    errors = lasting + rng.normal(0, 0.15, x.shape) - u
    frame["y"] = np.linalg.solve(np.eye(UNITS) - feedback, 0.6 * x + errors).ravel()
    frame[["y", "x", "z"]] = np.exp(frame[["y", "x", "z"]])
    return frame.drop(index=[40, 41, 93]), one, other


def fit_case(name, frame, one, other, **model):
    weights = {"multi-network": [one, other], "sdf-csd, a matrix for each": {"y": one, "x": other}}.get(
        name, one
    )
    return sfcore.fit(
        frame,
        unit="unit",
        period="period",
        output="log(y)",
        inputs=["log(x)"],
        trend=True,
        weights=weights,
        **model or MODELS[name],
    )


def without_origins(table):
    """The constant and its lags hold the units, and variances are at determinants of 0."""
    return table[~table["term"].isin(["const", "sigma_u2", "sigma_v2"])]


@pytest.mark.slow
@pytest.mark.parametrize("normalize", ["row", "spectral", "max", "none"])
@pytest.mark.parametrize("name", MODELS)
def test_a_change_of_units_changes_only_the_constants(name, normalize):
    frame, *weights = case(normalize)
    base = fit_case(name, frame, *weights)

    @settings(max_examples=1, phases=[Phase.generate])
    @given(st.tuples(*[st.floats(0.5, 3) | st.floats(-6, -0.5)] * 3))
    def check(powers):
        scaled = frame.copy()
        scaled[["y", "x", "z"]] *= 10.0 ** np.array(powers)
        fit = fit_case(name, scaled, *weights)
        assert codes(fit) - {"uncentred-determinants"} == codes(base)
        assert fit.loglik == (base.loglik and pytest.approx(base.loglik, abs=1e-6))
        for key in base.tables.keys() - {"draws", "covariance"}:
            now, before = fit.tables[key], base.tables[key]
            if key == "coefficients":
                now, before = without_origins(now), without_origins(before)
            pd.testing.assert_frame_equal(now, before, rtol=1e-3, atol=1e-5, obj=key)

    check()


@pytest.mark.slow
@pytest.mark.parametrize("normalize", ["row", "spectral", "max", "none"])
def test_a_change_of_units_moves_a_posterior_only_by_its_sampling_error(normalize):
    frame, *weights = case(normalize)
    scaled = frame.assign(y=frame["y"] * 1e4, x=frame["x"] / 300)
    base, fit = (
        fit_case("", each, *weights, family="bayes", draws=20_000, chains=2) for each in (frame, scaled)
    )
    before, now = without_origins(base.coefficients), without_origins(fit.coefficients)
    error = before["std_error"] * np.sqrt(1 / before["ess"] + 1 / now["ess"])
    assert ((now["estimate"] - before["estimate"]).abs() < 4 * error).all()
    assert fit.efficiency["te"].to_numpy() == pytest.approx(base.efficiency["te"].to_numpy(), abs=0.02)


def test_the_european_regions(reference_data):
    folder = reference_data / "files" / "eu_nuts2_production"

    def fit(output="y", **model):
        document = {
            "data": {"path": "gdp_european_regions.csv", "unit": "FID", "period": "YEAR"},
            "geometry": {"path": "shape_European_regions.zip", "key": "FID", "matches": {"Dec-00": "DEC0"}},
            "weights": {"w": {"kind": "queen"}},
            "frontier": {"output": output, "inputs": ["L", "K"]},
            "model": {"family": "sar-sf", **model},
        }
        return Study(StudySettings.from_dict(document), FolderFiles(folder)).fit()

    for found in (fit(), fit("y - 6.9")):
        assert (column(found)["rho"], found.loglik) == pytest.approx((0.36927, 233.9128), abs=5e-5)
    assert "row-sum-term" in codes(found) and "const" not in set(found.effects["term"])
    assert column(fit(row_sum_term=False))["rho"] == pytest.approx(-0.003, abs=5e-4)


def spectral(study, **model):
    weights = {"border": study.settings.weights["border"].replace(normalize="spectral")}
    return study.changed(weights=weights, model=study.settings.model.replace(**model))


def test_the_us_states_under_spectral_weights(sample):
    study, fit = sample("us-states")
    assert "lag:const" not in column(fit) and "row-sum-term" not in codes(fit)
    found = spectral(study).fit()
    assert column(found)["rho"] == pytest.approx(-0.0688, abs=5e-5)
    assert found.loglik == pytest.approx(932.12, abs=5e-3)
    assert column(spectral(study, row_sum_term=False).fit())["rho"] == pytest.approx(0.470, abs=5e-4)


def test_each_nested_specification_has_the_row_sums_that_it_needs(sample):
    study = sample("us-states")[0]
    weights = {name: each.replace(normalize="spectral") for name, each in study.settings.weights.items()}
    weights["nearest"] = weights["nearest"].replace(symmetric=True)
    model = {"family": "sar-sf", "weights": {"y": "border", "x": "nearest"}}
    study = changed(study.changed(weights=weights), **model)
    table = study.compare().table.set_index("spatial")
    for spatial, matrices in {
        "none": [],
        "y": ["border"],
        "x": ["nearest"],
        "yx": ["border", "nearest"],
    }.items():
        fit = changed(study, **model, spatial=spatial).fit()
        assert list(fit.coefficients.query("block == 'lag' and term == 'const'")["weights"]) == matrices
        assert (fit.loglik, fit.n_params) == pytest.approx(tuple(table.loc[spatial, ["loglik", "n_params"]]))


def test_a_fit_saved_without_the_term_keeps_its_numbers_and_says_so(sample):
    study = gathered(spectral(sample("us-states")[0], spatial="y", row_sum_term=False))
    fit = study.fit()
    members = unzip(
        Project(study.settings, study.source_files(), {"a": SavedFit(study, fit)}).to_bytes(), "p"
    )
    manifest = json.loads(members["project.json"].replace(b',\n     "row_sum_term": false', b""))
    manifest["format_version"] = 1
    assert "row_sum_term" not in json.dumps(manifest["fits"])
    saved = Project.from_bytes(
        make_zip({**members, "project.json": json.dumps(manifest).encode()}), "p"
    ).fits["a"]
    assert saved.result.coefficients.equals(fit.coefficients) and "no-row-sum-term" in codes(saved.result)
    assert saved.study.fit().loglik == pytest.approx(fit.loglik, abs=1e-8)


def test_the_order_of_prices_is_noticed_where_it_matters(sample):
    study, fit = sample("bank-branches")
    swapped = {"prices": list(study.settings.frontier.prices[::-1])}
    assert 'spatial = "yx"' in next(each.text for each in fit.notices if each.code == "order-matters")
    assert changed(study, swapped).fit().loglik != pytest.approx(fit.loglik, abs=0.01)
    durbin = study.changed(model=study.settings.model.replace(spatial="yx"))
    one, other = durbin.fit(), changed(durbin, swapped).fit()
    assert one.loglik == pytest.approx(other.loglik, abs=1e-6) and "order-matters" not in codes(one)
    implied = one.effects.query("term == 'log(loan_rate)'"), other.effects.query("term == 'log(loan_rate)'")
    for name in ("estimate", "std_error"):
        assert implied[0][name].to_numpy() == pytest.approx(implied[1][name].to_numpy(), rel=1e-4)
