"""Fits with unit intercepts against other programs, with their limits and refusals."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sfcore
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.models.nested.climbing import climb, gaussian_limit
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.starts import fresh_start
from sfcore.types import silent
from tests.helpers import (
    changed,
    codes,
    column,
    fit_frame,
)
from tests.models.nested.cases import at_point, error_of_propagation, panel


@pytest.mark.parametrize("kind", ["fixed", "random"])
def test_two_periods_with_large_unit_effects_still_get_intervals(kind):
    for seed in range(3):
        frame, weights = panel(1, units=60, periods=2, noise=0.003, seed=seed)
        frame["y"] += 5 * np.sin(frame["unit"])
        fit = fit_frame(frame, weights=weights, spatial="yuv", determinants=["z"], unit_intercepts=kind)
        assert not fit.efficiency.isna().any(axis=None)


def test_the_us_states(sample):
    study = sample("us-states")[0]

    def fit(kind):
        return changed(
            study, {"determinants": ["unemp"]}, spatial="yx", weights="border", unit_intercepts=kind
        ).fit()

    fixed, random = fit("fixed"), fit("random")
    found = [
        fixed.loglik,
        column(fixed)["rho"],
        column(fixed, "std_error")["rho"],
        column(fixed)["log(pcap)"],
    ]
    assert found == pytest.approx([1532.6195, 0.4417, 0.0444, -0.0249], abs=5e-5)
    assert [random.loglik, column(random)["rho"]] == pytest.approx([1503.0757, 0.4378], abs=5e-5)
    assert column(random)["sigma_kappa2"] == pytest.approx(0.00801, abs=5e-6)
    assert "fixed-intercepts" in codes(fixed) and fixed.label == "sdf-csd yx fixed"


def test_all_twenty_specifications_nest_under_fixed_intercepts(sample):
    study = sample("us-states")[0]
    table = (
        study.changed(model=study.model.replace(unit_intercepts="fixed")).compare().table.set_index("spatial")
    )
    loglik, specs = table["loglik"], {name: Specification.named(name) for name in SPECIFICATIONS}
    assert all(
        loglik[large] >= loglik[small] - 1e-6
        for large in specs
        for small in specs
        if specs[large].nests(specs[small])
    )
    assert loglik["yxuv"] > 1548.514


def test_the_rival_maxima_of_the_us_states_under_fixed_intercepts(sample):
    """A separate implementation finds these two. Our search also finds a higher one, at a negative τ."""
    study = sample("us-states")[0]
    model, spec = study.model.replace(unit_intercepts="fixed"), Specification.named("yxuv")
    problem = model.description.build(study.design(), model).problem
    starts = [
        replace(fresh_start(problem, None, tilt), rho=rho, gamma=-rho, tau=tau)
        for rho in (0.6, -0.5)
        for tilt in (0.5, -0.5)
        for tau in (0, 0.5)
    ]
    modes = [mode for start in starts for mode in climb(Likelihood(problem, spec), [start])]
    for loglik, rho in ((1548.514, 0.71), (1546.346, -0.49)):
        mode = min(modes, key=lambda each: abs(each.value - loglik))
        assert mode.value == pytest.approx(loglik, abs=5e-4) and abs(mode.point.rho - rho) < 0.01
        assert abs(error_of_propagation(problem, spec, mode.point)) < 0.002
    best = model.description.build(study.design(), model).search(spec, silent)[0]
    assert best.point.tau < 0 and best.value - error_of_propagation(problem, spec, best.point) > 1551


def test_the_rice_farms(sample):
    fixed, random, persistent = (
        changed(sample("rice-farms")[0], family="sar-sf", spatial="none", unit_intercepts=kind).fit()
        for kind in ("fixed", "random", "persistent")
    )
    found = [fixed.loglik, column(fixed)["sigma_u2"], column(fixed)["sigma_v2"], random.loglik]
    assert found == pytest.approx([-246.5994, 0.1665, 0.0459, -343.0153], abs=5e-5)
    assert column(random)["sigma_kappa2"] == pytest.approx(0.01286, abs=5e-6)
    # Their lasting differences are not skewed, so the four-component model is at its limit.
    assert persistent.loglik == pytest.approx(random.loglik) and column(persistent)["sigma_eta2"] == 0
    assert (persistent.efficiency["nie"] == 1).all() and "wrong-skew" in codes(persistent)


@pytest.mark.parametrize(
    ("name", "file", "output", "kind"),
    [
        ("chen_schmidt_wang", "panel_sim", "y_fe", "fixed"),
        ("chen_schmidt_wang_ricephil", "ricephil", "ly", "fixed"),
        ("true_random_effects", "ricephil", "ly", "random"),
        ("true_random_effects_sim", "panel_sim", "y_tre", "random"),
        ("four_component", "panel_sim", "y_gtre", "persistent"),
    ],
)
def test_reproduces_a_separate_exact_implementation(reference_data, name, file, output, kind):
    folder = reference_data / "reference"
    printed = json.loads((folder / "panel_effects.json").read_text())[name]["python"]
    variances = {
        "lnsigu2": "sigma_u2",
        "lnsigv2": "sigma_v2",
        "lnsiga2": "sigma_kappa2",
        "lnsigh2": "sigma_eta2",
    }
    inputs = [each for each in printed["coef"] if each not in (*variances, "const")]
    frame = pd.read_csv(folder / f"{file}.csv")
    fit = sfcore.fit(
        frame, unit="id", period="time", output=output, inputs=inputs, family="sar-sf", unit_intercepts=kind
    )
    assert fit.loglik == pytest.approx(printed["loglik"], abs=1e-6)
    for key, value in printed["coef"].items():
        ours, error = (column(fit, each)[variances.get(key, key)] for each in ("estimate", "std_error"))
        ours, error = (np.log(ours), error / ours) if key in variances else (ours, error)
        assert ours == pytest.approx(value, abs=1e-4) and error == pytest.approx(printed["se"][key], rel=1e-3)
    transient = fit.efficiency["te_bc"].to_numpy()
    if kind == "persistent":  # it prints E[exp(−u)] and E[exp(−η)], which are no columns of ours
        design = build_design(panel_from_frame(frame, "id", "time"), fit.frontier, {})
        nested = fit.model.description.build(design, fit.model)
        posterior = Likelihood(nested.problem, Specification()).inefficiency(
            nested.search(Specification(), silent)[0].point
        )
        transient, lasting = (posterior.part(index).mean_exp_negative for index in (0, 1))
        assert design.unit_means(lasting)[:5] == pytest.approx(printed["persistent_first5"], abs=1e-5)
    assert [transient.mean(), *transient[:5]] == pytest.approx(
        [printed["mean_teBC"], *printed["teBC_first5"]], abs=1e-5
    )


@pytest.mark.parametrize("family", ["sdf-csd", "sar-sf"])
def test_the_limit_without_inefficiency_has_the_slopes_of_splm(sample, family):
    """R splm 1.6-5, spml(model = "within", lag = TRUE)."""
    frontier = {"inputs": ["log(pcap)", "log(pc)", "log(emp)", "unemp"], "determinants": []}
    study = changed(
        sample("us-states")[0],
        frontier,
        family=family,
        spatial="y",
        weights="border",
        unit_intercepts="fixed",
    )
    nested, spec = study.model.description.build(study.design(), study.model), Specification(y=True)
    limit = gaussian_limit(nested.problem, spec, nested.problem.origin)[1]
    named = at_point(nested, spec, limit.point)[1]
    assert [named[term] for term in ("rho", *frontier["inputs"])] == pytest.approx(
        [0.274688711742279, -0.0465818935104332, 0.187432519188851, 0.625090171296087, -0.00448158977405743],
        abs=1e-6,
    )


@pytest.mark.parametrize("family", ["sdf-csd", "sar-sf"])
def test_random_intercepts_that_are_not_there_give_the_pooled_fit(family):
    frame, _ = panel(1)
    frame["y"] = (
        frame["x"]
        + frame["y"]
        - frame.groupby("unit")["y"].transform("mean")
        - frame["x"]
        + frame.groupby("unit")["x"].transform("mean")
    )
    pooled, random = (
        fit_frame(frame, family=family, spatial="none", determinants=["z"], unit_intercepts=kind)
        for kind in ("none", "random")
    )
    assert column(random)["sigma_kappa2"] == 0 and "no-unit-effects" in codes(random)
    assert random.loglik == pytest.approx(pooled.loglik, abs=1e-7)


def test_what_fixed_intercepts_absorb_is_named_and_has_no_effect_or_elasticity():
    frame, weights = panel(1)
    frame["land"] = frame.groupby("unit")["z"].transform("first")
    options = {
        "weights": weights,
        "family": "sar-sf",
        "spatial": "yx",
        "unit_intercepts": "fixed",
        "trend": True,
    }
    fit, without = (fit_frame(frame, inputs=inputs, **options) for inputs in (["x", "land"], ["x"]))
    assert column(fit) == pytest.approx(column(without))
    assert "'land'" in next(each.text for each in fit.notices if each.code == "absorbed-terms")
    assert "land" not in set(fit.effects["term"]) and list(fit.elasticities["variable"]) == ["x", "trend"]
    assert fit.growth is None and "no-growth" in codes(fit) and without.growth is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit_intercepts": "persistent"}, "cannot be 'persistent' for 'sdf-csd'.*use the family 'sar-sf'"),
        ({"unit_intercepts": "fixed"}, "needs a balanced panel.*balance = true.*sar-sf"),
        (
            {"unit_intercepts": "fixed", "balance": True, "noise_determinants": ["z"]},
            "only without intercepts",
        ),
        ({"family": "stsfa", "unit_intercepts": "fixed"}, "one lasting level.*'sdf-csd' or 'sar-sf'"),
        ({"family": "multi-network", "unit_intercepts": "fixed"}, "Mundlak means do the work"),
        ({"family": "stsfa", "standard_errors": "clustered"}, "only without weights"),
        ({"family": "bayes", "standard_errors": "clustered"}, "come from the posterior"),
        ({"family": "bayes", "mundlak": "inputs"}, "takes no 'mundlak'"),
        ({"level": 95}, "'level'"),
    ],
)
def test_other_combinations_are_refused_with_the_nearest_that_works(options, message):
    frame, weights = panel(1)
    with pytest.raises(sfcore.InputError, match=message):
        fit_frame(frame.drop(index=3), weights=weights, **options)


def test_a_cross_section_has_no_intercepts_to_give():
    frame = panel(1)[0].query("period == 0")
    with pytest.raises(sfcore.InputError, match="more than one period"):
        fit_frame(frame, family="sar-sf", unit_intercepts="random")
