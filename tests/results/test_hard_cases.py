"""Panels on which a check, a remedy or a test could lead to the wrong conclusion."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from sfcore.analysis.experiment import lattice_weights
from sfcore.files import FolderFiles
from sfcore.models.settings import ModelSettings
from sfcore.narrative.findings import read_ranking
from sfcore.narrative.methods import methods_paragraph
from sfcore.results.measures import by_name, ranking
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from tests.helpers import changed, codes, column, squares, study

SIDE = 7


def panel(periods=8, seed=0, rho=0.3, lasting=0.0, shocks=0.0, autocorrelation=0.0, sigma_u=0.3, side=SIDE):
    rng, units = np.random.default_rng(seed), side**2
    x, z, v, u = rng.standard_normal((4, units, periods))
    for period in range(1, periods):
        v[:, period] = autocorrelation * v[:, period - 1] + np.sqrt(1 - autocorrelation**2) * v[:, period]
    errors = (
        0.2 * v
        - sigma_u * np.abs(u)
        + lasting * rng.standard_normal((units, 1))
        + shocks * rng.standard_normal(periods)
    )
    y = np.linalg.solve(np.eye(units) - rho * lattice_weights(side, side).matrix.toarray(), 0.5 * x + errors)
    unit, period = np.indices(x.shape).reshape(2, -1)
    columns = {
        "y": y.ravel(),
        "x": x.ravel(),
        "z": z.ravel(),
        "national": rng.standard_normal(periods)[period],
    }
    columns |= {"age": unit % 9 + period, "era": period // 3, "place_era": 10 * (unit % 3) + period // 3}
    return pd.DataFrame({"unit": [f"u{each}" for each in unit], "period": period, **columns})


def on_a_map(frame, frontier=None, kind="queen", **model):
    side = int(np.sqrt(frame["unit"].nunique()))
    return study(
        {"panel.csv": frame.to_csv(index=False), "map.geojson": squares(side, side).to_json()},
        data={"path": "panel.csv", "unit": "unit", "period": "period"},
        geometry={"path": "map.geojson", "key": "id"},
        weights={"w": {"kind": kind}},
        frontier={"output": "y", "inputs": ["x"], **(frontier or {})},
        model={"family": "sar-sf", **model},
    )


def notice(fit, code):
    return next(each for each in fit.notices if each.code == code)


def test_intercepts_that_the_slopes_absorb_are_found_in_china(reference_data):
    document = {
        "data": {"path": "chnempirical.dta", "unit": "prov", "period": "year"},
        "frontier": {"output": "log(Y)", "inputs": ["log(K)", "log(L)"], "trend": True},
        "model": {"family": "sar-sf", "standard_errors": "clustered"},
    }
    pooled = Study(
        StudySettings.from_dict(document), FolderFiles(reference_data / "files" / "china_sf_stata_gbk")
    )
    found = notice(pooled.fit(), "unit-heterogeneity")
    assert "Within units, the slope of 'log(" in found.message
    assert column(pooled.remedied(found).fit())["log(K)"] < column(pooled.fit())["log(K)"] - 0.2


def test_common_shocks_are_found_under_strong_serial_correlation(sample):
    assert {"serial-correlation", "common-shocks"} <= codes(sample("world-countries")[1])


def test_shocks_that_a_dense_lag_takes_up_are_not_passed_in_silence():
    for seed in range(4):
        fit = on_a_map(
            panel(seed=seed, rho=0, shocks=0.15, sigma_u=0.1), kind="inverse-distance", spatial="yx"
        ).fit()
        assert codes(fit) & {"rho-or-shocks", "common-shocks"}
    assert not codes(on_a_map(panel(side=10), kind="rook", spatial="yx").fit()) & {
        "rho-or-shocks",
        "common-shocks",
    }


def test_the_bias_from_period_dummies_is_near_that_of_the_transformed_likelihood():
    """Lee and Yu's likelihood has N − 1 contrasts a period, and no −T·log(1 − ρ) too many."""
    faulty = on_a_map(panel(rho=0.0, sigma_u=0.0, side=6), {"period_dummies": True}, spatial="yx")
    fit, design = faulty.fit(), faulty.design()
    w = design.weights["w"].matrix.toarray()
    y, x = (each.reshape(36, 8) for each in (design.y, design.variables["x"]))
    y, lag, x, lag_x = ((each - each.mean(axis=0)).ravel() for each in (y, w @ y, x, w @ x))

    def loglik(rho):
        squares = np.linalg.lstsq(np.column_stack([x, lag_x]), y - rho * lag)[1][0]
        return 8 * (np.linalg.slogdet(np.eye(36) - rho * w)[1] - np.log(1 - rho) - 35 / 2 * np.log(squares))

    corrected = optimize.minimize_scalar(lambda rho: -loglik(rho), bounds=(-0.9, 0.9)).x
    stated = float(notice(fit, "rho-biased-by-dummies").message.split("near ")[1].rstrip("."))
    assert corrected - column(fit)["rho"] > 0.06 and stated == pytest.approx(corrected, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_wald_tests_do_not_find_spatial_inefficiency_where_there_is_none(seed):
    frame = panel(seed=seed, rho=0.4, sigma_u=0.0)
    found = on_a_map(frame, {"determinants": ["z"]}, family="sdf-csd", standard_errors="clustered").compare()
    assert "u" not in found.recommended and "untested" in codes(found)


def test_the_autocorrelation_within_a_short_panel_is_the_true_one():
    def stated(seed):
        frame = panel(periods=4, seed=seed, autocorrelation=0.3, lasting=0.4, sigma_u=0.0, side=25)
        message = notice(on_a_map(frame, family="multi-network").fit(), "serial-correlation").message
        return float(message.split("autocorrelation ")[1].split()[0])

    assert np.mean([stated(seed) for seed in range(5)]) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("code", "frontier", "model"),
    [
        ("common-shocks", {"controls": ["national", "z"], "trend": True}, {}),
        ("common-shocks", {"categorical": ["era"]}, {}),
        ("common-shocks", {"controls": ["age"]}, {"unit_intercepts": "fixed"}),
        ("unit-heterogeneity", {"controls": ["age"], "trend": True}, {}),
        ("unit-heterogeneity", {"categorical": ["place_era"]}, {}),
    ],
    ids=str,
)
def test_a_remedy_does_not_end_in_collinear_terms(code, frontier, model):
    faulty = on_a_map(panel(lasting=0.4, shocks=0.3), frontier, spatial="none", **model)
    assert code not in codes(faulty.remedied(notice(faulty.fit(), code)).fit())


def test_an_input_in_the_way_of_a_remedy_is_named():
    found = notice(
        on_a_map(panel(shocks=0.3), {"inputs": ["x", "national"]}, spatial="none").fit(), "common-shocks"
    )
    assert "First leave out 'national'" in found.text and not found.settings


def test_a_remedy_in_another_family_lists_every_key_to_set_or_remove():
    faulty = on_a_map(
        panel(autocorrelation=0.8, sigma_u=0.0, lasting=0.2), family="stsfa", weights="w", time="decay"
    )
    found = notice(faulty.fit(), "serial-correlation")
    edited = {**faulty.model.to_dict(), **{key: value for _, key, value in found.settings}}
    assert (
        ModelSettings(**{key: value for key, value in edited.items() if value is not None})
        == faulty.remedied(found).model
    )
    assert all(words in found.text for words in ("another model", 'spatial = "none"', "remove time"))


def test_two_periods_get_random_intercepts_and_a_collapse_of_the_noise_is_said():
    frame = panel(periods=2, lasting=0.5, side=10)
    pooled = on_a_map(frame, spatial="none")
    assert pooled.remedied(notice(pooled.fit(), "unit-heterogeneity")).model.unit_intercepts == "random"
    frame["y"] = 0.5 * frame["x"] - np.random.default_rng(0).exponential(0.5, len(frame))
    fit = on_a_map(frame, spatial="none", unit_intercepts="fixed").fit()
    assert {"two-periods", "no-noise"} <= codes(fit) and "'sigma_v2'" in notice(fit, "boundary").message
    assert np.isnan(column(fit, "std_error")["sigma_v2"]) and column(fit, "std_error")["sigma_u2"] > 0


def test_under_fixed_intercepts_no_unit_is_called_best_and_no_absorbed_mean_is_claimed(sample):
    base = changed(sample("us-states")[0], spatial="none", unit_intercepts="fixed", mundlak="inputs")
    fit = base.fit()
    table = ranking(fit, "te", fit.periods, {})
    assert table["unit"][0] not in read_ranking(fit, by_name(table, "te"), "te", "all periods")
    assert (
        "Mundlak means" not in methods_paragraph(fit, {})[0]
        and "fixed intercept" in methods_paragraph(fit, {})[0]
    )
