"""Each check finds its own fault, rarely fires on clean data, and passes once its remedy is applied."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.replications import Replications, Wanted
from sfcore.cli import main
from sfcore.design.regressors import regressors
from sfcore.models.estimate import Noise
from sfcore.models.settings import ModelSettings, with_changes
from sfcore.numerics.parallel import Workers
from sfcore.results.checks.statistics import Residuals
from sfcore.results.checks.verdicts import TITLES
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import silent
from tests.helpers import changed, codes, column, study

MODELS = {
    "sdf-csd": {"spatial": "yx", "starts": "quick"},
    "sar-sf": {"family": "sar-sf", "spatial": "yx"},
    "stsfa": {"family": "stsfa"},
    "bayes": {"family": "bayes", "draws": 300, "chains": 2},
    "multi-network": {"family": "multi-network"},
}
FAULTS = {
    "serial-correlation": {"autocorrelation": 0.8},
    "unit-heterogeneity": {"unit_effects": 3.0, "unit_effects_correlation": 0.9},
    "common-shocks": {"period_shocks": 1.0},
    "heteroskedastic": {"heteroskedasticity": 0.5},
}


def experiment(model, **faults):
    settings = SimulationSettings(
        lattice=(10, 10), periods=8, contiguity="rook", input_autocorrelation=0.7, **faults
    )
    return on_lattice(settings, ModelSettings(**model))


def as_study(design, model):
    """The drawn data as files, so that a remedy is applied as a user would apply it."""
    frame = design.labels().assign(
        y=design.y, x=design.variables["x"], z=design.z[:, 0] if design.z.size else 0
    )
    edges = (
        on_lattice(SimulationSettings(lattice=(10, 10), contiguity="rook"), ModelSettings())
        .design.weights["lattice"]
        .tidy()
    )
    return study(
        {"panel.csv": frame.to_csv(index=False), "w.csv": edges.to_csv(index=False)},
        data={"path": "panel.csv", "unit": "unit", "period": "period"},
        weights={"lattice": {"kind": "file", "path": "w.csv"}},
        frontier={
            **design.frontier.to_dict(),
            "determinants": ["z"] if "determinants" in model.description.options else [],
        },
        model=model.to_dict(),
    )


def assert_fails_and_is_mended(faulty, code):
    fit = faulty.fit()
    notice = next(each for each in fit.notices if each.code == code)
    assert not fit.checks.set_index("check")["passed"][code] and notice.severity == "warning"
    assert notice.settings and all(f" {each.key}" in notice.text for each in notice.settings)
    assert any(character.isdigit() for character in notice.message)
    mended = faulty.remedied(notice).fit()
    assert code not in codes(mended) and mended.checks.set_index("check")["passed"][code]


@pytest.mark.slow
@pytest.mark.parametrize("code", FAULTS)
@pytest.mark.parametrize("family", MODELS)
def test_a_fault_fails_its_check_and_its_remedy_passes_it(family, code):
    planted = experiment(MODELS[family], **FAULTS[code])
    assert_fails_and_is_mended(as_study(planted.draw(np.random.default_rng(0))[0], planted.model), code)


@pytest.mark.parametrize("model", [*MODELS.values(), {"family": "sar-sf", "spatial": "none"}], ids=str)
def test_spatial_noise_fails_its_check_and_the_remedies_lead_to_a_pass(model):
    planted = experiment({"spatial": "v"}, parameters={"gamma": 0.7, "x": 2.0, "sigma_u2": 0.001})
    faulty = as_study(planted.draw(np.random.default_rng(0))[0], ModelSettings(**model))
    if "x" in model.get("spatial", ""):  # the Durbin model holds the spatial error model
        assert "spatial-residuals" not in codes(faulty.fit())
        return
    for _ in range(3):
        failures = [each for each in faulty.fit().notices if each.code == "spatial-residuals"]
        if not failures:
            break
        faulty = faulty.remedied(failures[0])
    assert not failures and faulty.settings.model != ModelSettings(**model)


@pytest.mark.slow
@pytest.mark.parametrize("model", [MODELS["sdf-csd"], MODELS["sar-sf"], MODELS["multi-network"]], ids=str)
def test_clean_data_rarely_fail(model):
    outcomes = Replications(experiment(model), 3, Wanted(checks=True)).run(60, Workers(1), None, silent)
    failed = np.array([each["failed"] for each in outcomes])
    assert failed.mean() < 0.03 and failed.mean(axis=0).max() < 0.07


def test_the_f_tests_and_morans_i_equal_textbook_calculations():
    design = experiment(MODELS["sar-sf"]).draw(np.random.default_rng(1))[0]
    values = design.y - design.y.mean()
    residuals = Residuals(
        design, Noise(values=values, regressors=regressors(design), by_unit=np.ones(800)), False
    )
    units, periods = (pd.get_dummies(each).to_numpy(dtype=float) for each in (design.unit, design.period))

    def f_test(given, added):
        small, large = (
            ((values - x @ np.linalg.lstsq(x, values)[0]) ** 2).sum()
            for x in (given, np.hstack([given, added]))
        )
        rank = np.linalg.matrix_rank(np.hstack([given, added]))
        df = rank - np.linalg.matrix_rank(given)
        return (small - large) / df / (large / (800 - rank)), df, 800 - rank

    statistic, *df = f_test(periods, units)
    assert residuals.unit_means()[:2] == pytest.approx((statistic, stats.f.sf(statistic, *df)))
    assert residuals.period_means().statistic == pytest.approx(
        f_test(np.hstack([units, design.x]), periods)[0]
    )
    matrix, centred = (
        design.weights["lattice"].matrix,
        values.reshape(100, 8) - values.reshape(100, 8).mean(axis=0),
    )
    assert residuals.between_neighbours(matrix).size == pytest.approx(
        np.vdot(centred, matrix @ centred) / np.vdot(centred, centred)
    )


def test_the_serial_test_ignores_unit_effects_and_changing_variances():
    design, rng = experiment(MODELS["sar-sf"]).design, np.random.default_rng(0)

    def p_value():
        values = 3 * rng.standard_normal(100)[design.unit] + np.exp(
            0.4 * design.period
        ) * rng.standard_normal(800)
        noise = Noise(values=values, regressors=regressors(design), by_unit=np.ones(800))
        return Residuals(design, noise, False).serial_correlation().p_value

    assert stats.kstest([p_value() for _ in range(300)], "uniform").pvalue > 0.01


def test_the_us_states_are_told_how_much_it_matters(sample):
    base, fit = sample("us-states")
    clustered = base.changed(model=base.model.replace(standard_errors="clustered")).fit()
    ratios = [
        column(clustered, "std_error")[term] / column(fit, "std_error")[term]
        for term in base.settings.frontier.inputs
    ]
    message = next(each.message for each in fit.notices if each.code == "serial-correlation")
    assert (
        f"Clustered errors are {np.median(ratios):.1f} times larger" in message and 3 < np.median(ratios) < 5
    )
    assert "unit-heterogeneity" in codes(fit) & codes(clustered) and "serial-correlation" not in codes(
        clustered
    )


def test_the_checks_reach_the_files_the_terminal_and_the_report(tmp_path, capsys):
    main(["sample", "us-states", "--out", str(tmp_path)])
    assert main(["fit", str(tmp_path / "study.toml"), "--report", "--out", str(tmp_path / "out")]) == 0
    printed, report = capsys.readouterr(), (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "out" / "checks.csv")
    assert list(table) == ["check", "statistic", "p_value", "passed"] and list(table["check"]) == list(TITLES)
    assert (
        'In [model], set standard_errors = "clustered".' in printed.err
        and "row-standardised, 214 links" in printed.out
    )
    for words in ("Clustered errors are", "mostly follow the weights", "which is competition"):
        assert words in printed.err and words in report
    weights = json.loads((tmp_path / "out" / "result.json").read_text())["weights"]
    assert weights == {"border": {"kind": "queen", "normalize": "row", "links": 214, "islands": 0}}


def test_a_cross_section_says_what_could_not_be_tested(sample):
    base = sample("us-states")[0]
    one = base.changed(data=base.settings.data.replace(last_period="1970"))
    fit = changed(one, {"determinants": []}, family="sar-sf", spatial="none").fit()
    assert list(fit.checks["check"]) == ["heteroskedastic", "spatial-residuals"]
    assert all(fit.findings[code].startswith("Not tested") for code in list(TITLES)[:3])


def test_a_faulty_matrix_that_the_model_does_not_use_only_skips_the_spatial_check(sample):
    base = changed(sample("us-states")[0], family="sar-sf", spatial="none")
    faulty = {"nearest": base.settings.weights["nearest"].replace(k=60)}
    assert base.changed(weights=faulty).fit().findings["spatial-residuals"] == "Not tested: it needs weights."


def test_another_family_keeps_what_it_can_of_a_model():
    model = ModelSettings(spatial="yuv", weights={"y": "a", "u": "b", "v": "b"}, starts="quick", level=0.9)
    expected = ModelSettings(family="sar-sf", spatial="y", weights="a", starts="quick", level=0.9)
    assert with_changes(model, {"family": "sar-sf"}) == expected


def test_sdf_csd_tests_for_inefficiency_and_says_when_it_may_be_only_shocks():
    def fit(**planted):
        drawn = experiment({"spatial": "none"}, **planted)
        return as_study(drawn.draw(np.random.default_rng(2))[0], drawn.model).fit()

    present, absent = fit(), fit(parameters={"sigma_u2": 0.0})
    p_values = [each.tests.set_index("null")["p_value"]["no inefficiency"] for each in (present, absent)]
    assert p_values[0] < 1e-6 and p_values[1] > 0.05 and "inefficiency-or-shocks" not in codes(present)
    assert "inefficiency-or-shocks" in codes(fit(parameters={"sigma_u2": 0.0}, period_shocks=1.0))


def test_skew_is_not_blamed_on_determinants_that_are_not_there():
    rng = np.random.default_rng(0)
    for _ in range(12):
        frame = pd.DataFrame({"unit": range(60), "x": rng.standard_normal(60), "y": rng.standard_t(3, 60)})
        assert "skew-from-determinants" not in codes(
            sfcore.fit(frame, unit="unit", output="y", inputs=["x"], family="sar-sf")
        )
