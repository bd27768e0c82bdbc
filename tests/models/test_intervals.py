"""Efficiency intervals that carry the doubt about the parameters, and the level of every interval."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sfcore.analysis import simulation
from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.replications import Replications, Wanted
from sfcore.figures.maps.study_maps import canvas_of, measure_map
from sfcore.figures.maps.thematic import MapStyle
from sfcore.models.intervals import Doubt
from sfcore.models.settings import ModelSettings
from sfcore.numerics.parallel import Workers
from sfcore.numerics.truncated import Truncated
from sfcore.results.measures import ranking
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import silent
from tests.helpers import blank_panel, changed, codes, fit_frame, fresh

Z = np.array([-1.0, 1.0, 6.0])


def doubt(variance, costly):
    """u is N⁺(z + a, 1)·exp(b), for parameters a and b."""
    return Doubt(
        point=np.zeros(2),
        covariance=variance * np.array([[0.25, 0.02], [0.02, 0.01]]),
        limits=(np.full(2, -np.inf), np.full(2, np.inf)),
        inefficiency=lambda p: Truncated(Z + p[0], np.full(3, np.exp(p[1]))),
        costly=costly,
    )


@pytest.mark.parametrize("costly", [False, True], ids=["by draws", "by the delta method"])
def test_an_interval_holds_its_share_of_a_million_draws(costly):
    rng, found = np.random.default_rng(0), doubt(1, costly)
    a, b = rng.multivariate_normal([0, 0], found.covariance, 330_000).T[..., None]
    u = stats.truncnorm.ppf(rng.random((len(a), 3)), -(Z + a), np.inf, Z + a) * np.exp(b)
    low, high = found.interval(0.9)
    assert ((low < u) & (u < high)).mean(axis=0) == pytest.approx(0.9, abs=0.025)
    assert np.array(doubt(1e-12, costly).interval(0.9)) == pytest.approx(
        np.array(Truncated(Z, np.ones(3)).interval(0.9)), rel=2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("costly", [False, True], ids=["by draws", "by the delta method"])
def test_sdf_csd_covers_with_the_doubt_and_not_without(costly, monkeypatch):
    if costly:
        monkeypatch.setattr("sfcore.models.nested.reporting.SIMULATED_ROWS", 0)
    settings = SimulationSettings(lattice=(8, 8), periods=8, contiguity="rook")
    runs = Replications(
        on_lattice(settings, ModelSettings(spatial="yx", starts="quick")), 0, Wanted(efficiency=True)
    )
    known, full = np.mean([each["covered"] for each in runs.run(50, Workers(1), None, silent)], axis=0)
    assert known < 0.85 and 0.88 < full < 0.99


@pytest.mark.parametrize("family", ["sar-sf", "sdf-csd"])
def test_where_no_inefficiency_is_found_the_interval_still_allows_some(family):
    frame = blank_panel(40, 6, np.random.default_rng(0))
    frame["y"] = frame["x"] + 0.2 * np.abs(frame["y"])
    frame["y"] -= frame.groupby("period")["y"].transform("mean") - frame.groupby("period")["x"].transform(
        "mean"
    )
    fit = fit_frame(frame, family=family, spatial="none")
    table = fit.efficiency
    assert "wrong-skew" in codes(fit) and (table[["te", "te_low", "te_high_full"]] == 1).all(axis=None)
    assert table["te_low_full"].between(0.8, 0.999).all()


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("us-states", {"spatial": "y"}),
        ("rice-farms", {}),
        ("rice-farms", {"family": "bayes", "draws": 400}),
        ("bank-branches", {}),
    ],
    ids=str,
)
def test_the_level_sets_every_interval(sample, name, model):
    base = sample(name)[0]
    wide, narrow = (
        base.changed(model=base.settings.model.replace(**model, level=level)).fit() for level in (0.95, 0.8)
    )
    ends = [
        ("coefficients", "ci_low", "ci_high"),
        ("efficiency", "te_low", "te_high"),
        ("efficiency", "te_low_full", "te_high_full"),
    ]
    for table, low, high in [
        *ends,
        *([("effects", "ci_low", "ci_high")] if wide.effects is not None else []),
    ]:
        ratio = (narrow.tables[table][high] - narrow.tables[table][low]) / (
            wide.tables[table][high] - wide.tables[table][low]
        )
        assert ratio.median() == pytest.approx(stats.norm.ppf(0.9) / stats.norm.ppf(0.975), abs=0.1)
    table = wide.efficiency
    assert (table["te_low_full"] <= table["te_low"]).all() and (
        table["te_high"] <= table["te_high_full"]
    ).all()


def test_maps_rankings_and_the_bootstrap_use_the_level_and_the_full_interval(sample):
    study = changed(sample("us-states")[0], spatial="y", weights="border", starts="quick", level=0.5)
    fit = study.fit()
    last = fit.efficiency.query("period == '1986'").set_index("unit")
    shown = measure_map(study, fit, canvas_of(study), "te", MapStyle()).details
    assert shown["50% interval from"]["1986"].to_numpy() == pytest.approx(last["te_low_full"].to_numpy())
    assert (
        ranking(fit, "te", ["1986"], {}).set_index("unit")["te_high_full"].to_dict()
        == last["te_high_full"].to_dict()
    )
    table = simulation.bootstrap(fresh(study.design()), fit, 60, 0, Workers(1)).tables["bootstrap"].iloc[1]
    assert (table["ci_high"] - table["ci_low"]) / table["std_error"] == pytest.approx(1.35, abs=0.45)
    saved_earlier = replace(
        fit, tables={**fit.tables, "efficiency": fit.efficiency.drop(columns=["te_low_full", "te_high_full"])}
    )
    assert "te_low" in ranking(saved_earlier, "te", ["1986"], {})
