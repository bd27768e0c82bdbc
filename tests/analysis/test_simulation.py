import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

import sfcore
from sfcore.analysis import simulation
from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.faults import Faults
from sfcore.analysis.reproduce import reproduce
from sfcore.cli import main
from sfcore.models.settings import ModelSettings
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import estimate
from sfcore.results.measures import interval_flags
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import silent
from tests.helpers import blank_panel, fit_frame, random_weights, wide

ALONE = Workers(1)


def lattice(parameters=None, periods=8, **model):
    return on_lattice(
        SimulationSettings(lattice=(8, 8), periods=periods, contiguity="rook", parameters=parameters or {}),
        ModelSettings(**model),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"family": "sdf-csd", "spatial": "yxu=v", "starts": "quick"},
        {"family": "sar-sf", "spatial": "yx", "starts": "quick"},
        {"family": "stsfa", "weights": "w", "time": "decay"},
        {"family": "multi-network", "weights": ["a", "b"], "spatial": "yx"},
        {"family": "bayes", "chains": 2},
    ],
    ids=lambda model: model["family"],
)
def test_every_family_recovers_what_it_draws(model):
    replications = 6 if model["family"] == "bayes" else 60
    found = simulation.simulate(lattice(**model), replications, 1, ALONE)
    table = found.summary.set_index("parameter")
    slopes = table[~table.index.str.startswith(("sigma", "const"))]
    assert table["failures"].max() <= 1
    assert (slopes["bias"].abs() < slopes["sd"] * (0.25 + 3 / np.sqrt(replications))).all()
    assert slopes["coverage"].mean() > 0.85
    errors = found.replications["x"] - 0.5
    assert tuple(table.loc["x", ["bias", "sd", "mse"]]) == pytest.approx(
        (errors.mean(), errors.std(), (errors**2).mean())
    )


def test_impossible_or_unknown_true_values_are_refused():
    for parameters, message in (
        ({"rho": 1.2}, "allow only"),
        ({"rhoo": 0.1}, "no parameter 'rhoo'"),
        ({"sigma_v2": -1.0}, "negative"),
    ):
        with pytest.raises(sfcore.InputError, match=message):
            lattice(parameters)


def test_an_interrupted_run_resumes_without_refitting(tmp_path, monkeypatch):
    experiment, path, fitted = lattice(family="sar-sf", starts="quick"), tmp_path / "runs.sqlite", []
    expected = simulation.simulate(experiment, 10, 3, ALONE).replications

    def interrupt(share, doing):
        if share >= 0.6:
            raise sfcore.Cancelled

    with pytest.raises(sfcore.Cancelled):
        simulation.simulate(experiment, 10, 3, ALONE, path, interrupt)
    monkeypatch.setattr(
        "sfcore.analysis.replications.estimate", lambda *arguments: fitted.append(1) or estimate(*arguments)
    )
    assert (
        simulation.simulate(experiment, 10, 3, ALONE, path).replications.equals(expected) and len(fitted) == 4
    )
    assert not simulation.simulate(experiment, 10, 4, ALONE, path).replications.equals(expected)
    assert not simulation.simulate(
        experiment.with_values({"x": 2.0}), 10, 3, ALONE, path
    ).replications.equals(expected)


def die_once(task):
    number, marker = task
    time.sleep(0.05)
    if number == 5 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return number**2


def assert_same_as_alone(workers, tmp_path, sample):
    experiment = lattice(starts="quick")
    assert simulation.simulate(experiment, 8, 2, workers).replications.equals(
        simulation.simulate(experiment, 8, 2, ALONE).replications
    )
    study = sample("us-states")[0]
    assert study.compare(workers.count, workers.scheduler).table.equals(study.compare(1).table)
    results = dict(workers.run(die_once, [(number, tmp_path / "died") for number in range(12)]))
    assert (tmp_path / "died").exists() and results == {number: number**2 for number in range(12)}


@pytest.mark.slow
def test_local_processes_give_the_same_results_and_survive_a_lost_worker(tmp_path, sample):
    assert_same_as_alone(Workers(2), tmp_path, sample)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_and_survives_a_lost_worker(tmp_path, sample):
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **options) as cluster:
        assert_same_as_alone(Workers(scheduler=cluster.scheduler_address), tmp_path, sample)


@pytest.mark.slow
def test_bootstrap_intervals_cover_the_true_net_spillovers_and_mark_a_hub():
    from sfcore.data.panel import panel_from_frame
    from sfcore.design.build import build_design

    rng = np.random.default_rng(2)
    links = random_weights(40, rng).raw.toarray()
    links[:, 7], links[7, 7] = 1, 0
    weights, frame = sfcore.Weights.from_matrix(links, range(40)), blank_panel(40, 6, rng)
    u, multiplier = (
        np.abs(rng.normal(0, 0.3, (40, 6))),
        np.linalg.inv(np.eye(40) - 0.4 * weights.matrix.toarray()),
    )
    frame["y"] = (multiplier @ (wide(frame, "x") + 0.05 * np.arange(6) + 0.1 * wide(frame, "z") - u)).ravel()
    fit = fit_frame(frame, weights=weights, family="sar-sf", trend=True, starts="quick")
    design = build_design(panel_from_frame(frame, "unit", "period"), fit.frontier, {"W": weights})
    fit = simulation.bootstrap(design, fit, 99, 0, ALONE)
    true_net = (multiplier.sum(axis=0)[:, None] * np.exp(-u) - multiplier @ np.exp(-u)).ravel()
    intervals = fit.tables["center_intervals"].query("measure == 'net' and period != 'mean'")
    assert ((intervals["ci_low"] < true_net) & (true_net < intervals["ci_high"])).mean() > 0.88
    assert (
        interval_flags(fit, "net", None).loc["7"].all()
        and interval_flags(fit, "net_tfp", {"all": fit.periods[1:]})["all"]["7"]
    )
    assert interval_flags(fit, "net", {"some": fit.periods[:3]}) is None
    resampled, analytic = (
        table.set_index("term")["std_error"]["x"] for table in (fit.tables["bootstrap"], fit.coefficients)
    )
    assert resampled == pytest.approx(analytic, rel=0.25)


def test_the_published_table_stands_beside_ours():
    table = reproduce("sdf-csd", "rook", 2, 0, ALONE, None, silent).set_index(
        ["periods", "units", "parameter"]
    )
    assert len(table) == 81 and tuple(
        table.loc[(5, 100, "rho"), ["true", "published_bias", "published_mse"]]
    ) == (0.3, -0.0130, 0.0216)


def test_the_planted_faults_have_the_sizes_that_are_asked_for():
    design = on_lattice(
        SimulationSettings(lattice=(50, 50), periods=60, input_autocorrelation=0.8),
        ModelSettings(spatial="none"),
    ).design
    x = design.variables["x"].reshape(2500, 60)

    def noise(**faults):
        return Faults(**faults).noise(design, np.random.default_rng(0)).reshape(x.shape)

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    serial, lasting = (
        noise(autocorrelation=0.6),
        noise(unit_effects=2.0, unit_effects_correlation=0.5).mean(axis=1),
    )
    assert [
        correlation(x[:, 1:], x[:, :-1]),
        correlation(serial[:, 1:], serial[:, :-1]),
        serial.std(),
    ] == pytest.approx([0.8, 0.6, 1], abs=0.02)
    assert [lasting.std(), correlation(lasting, x.mean(axis=1))] == pytest.approx([2, 0.5], abs=0.06)
    assert noise(period_shocks=3.0).mean(axis=0).std() == pytest.approx(3, rel=0.25)
    assert np.polyfit(x.ravel(), np.log(np.abs(noise(heteroskedasticity=0.4))).ravel(), 1)[
        0
    ] == pytest.approx(0.4, abs=0.02)


@pytest.mark.slow
def test_clustering_restores_the_coverage_that_unit_effects_take_away():
    settings = SimulationSettings(lattice=(9, 9), periods=8, unit_effects=2.0, input_autocorrelation=0.9)
    plain, clustered = (
        simulation.simulate(
            on_lattice(settings, ModelSettings(spatial="yx", starts="quick", standard_errors=errors)),
            60,
            0,
            ALONE,
        )
        .summary.set_index("parameter")["coverage"][["x", "lag:x", "rho"]]
        .mean()
        for errors in ("information", "clustered")
    )
    assert plain < 0.75 and clustered > 0.88


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "kind"),
    [("sdf-csd", "fixed"), ("sdf-csd", "random"), ("sar-sf", "fixed"), ("sar-sf", "persistent")],
)
def test_simulations_follow_the_unit_intercepts(family, kind):
    experiment = lattice(family=family, spatial="y", starts="quick", unit_intercepts=kind)
    table = simulation.simulate(experiment, 12, 1, ALONE).summary.set_index("parameter")
    assert ("const" in table.index) == ("sigma_kappa2" in table.index) == (kind != "fixed")
    assert (table["bias"].abs() < 1.2 * table["sd"]).all() and table["failures"].max() == 0


@pytest.mark.slow
def test_the_coverage_command_has_a_row_for_each_fault_and_remedy(tmp_path):
    assert main(["coverage", "--replications", "2", "--workers", "1", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "coverage.csv").set_index(["family", "fault", "remedy"]).sort_index()
    assert len(table) == 40 and table["beta"].between(0, 1).all()
    assert table.loc[("sar-sf", "period shocks"), "common-shocks"].to_dict() == {
        "none": 1,
        "period dummies": 0,
    }
