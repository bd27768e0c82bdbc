"""Position and performance, and what the user is told about centers."""

import numpy as np
import pytest

from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.narrative.findings import read_ranking
from sfcore.results.coefficients import parameter_values
from sfcore.results.fitting import fit_design
from sfcore.results.growth import decompose
from sfcore.results.measures import by_name, ranking
from sfcore.results.spillovers import Spillovers
from tests.helpers import changed, codes, column, wide
from tests.results.test_spillovers import translog_case


def test_position_is_mean_efficiency_times_the_multipliers_imbalance(sample):
    study, fit = sample("us-states")
    multiplier = np.linalg.inv(np.eye(48) - column(fit)["rho"] * study.weights("border").matrix.toarray())
    te, table = wide(fit.efficiency, "te"), fit.efficiency
    position = np.outer(multiplier.sum(axis=0) - multiplier.sum(axis=1), te.mean(axis=0))
    assert wide(table, "net_position") == pytest.approx(position)
    assert wide(table, "net_performance") == pytest.approx(
        multiplier.sum(axis=0)[:, None] * te - multiplier @ te - position
    )
    assert wide(table, "total") == pytest.approx(multiplier @ te)


def test_growths_position_is_the_net_growth_of_units_that_all_have_the_mean_data():
    frame, design, model = translog_case()
    fit = fit_design(design, model)
    alike = frame.assign(**frame.groupby("period")[["k", "l"]].transform("mean"))
    design = build_design(panel_from_frame(alike, "unit", "period"), design.frontier, design.weights)
    values = parameter_values(fit.coefficients)
    spillovers = Spillovers(design, model, list(values), np.array(list(values.values())))
    te = fit.efficiency.groupby("period")["te"].transform("mean").to_numpy()
    expected = decompose(spillovers, spillovers.of_efficiency(te), printed=False).centers["net_tfp"]
    assert fit.centers["net_tfp_position"].to_numpy() == pytest.approx(expected.to_numpy())
    assert fit.centers["net_tfp_performance"].to_numpy() == pytest.approx(
        (fit.centers["net_tfp"] - expected).to_numpy()
    )


def test_the_user_is_told_what_the_centers_rest_on(sample):
    study, fit = sample("us-states")
    assert {"centers-follow-weights", "negative-rho"} <= codes(fit) and "rho-not-significant" not in codes(
        fit
    )
    words = read_ranking(fit, by_name(ranking(fit, "net", ["1986"], {}), "net"), "net", "1986")
    assert "compete" in words and "give" not in words
    assert "rho-not-significant" in codes(
        study.changed(model=study.model.replace(standard_errors="clustered")).fit()
    )
    # Where every unit has the same place in the weights, performance is all there is.
    grouped = changed(sample("rice-farms")[0], family="sar-sf", weights="village").fit()
    assert grouped.efficiency["net_position"].abs().max() < 1e-12
    assert not {"centers-follow-weights", "negative-rho"} & codes(grouped)
