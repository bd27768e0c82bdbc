from dataclasses import replace
from itertools import combinations, product

import esda
import libpysal
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sfcore
from sfcore.analysis import diagnostics, pairs
from sfcore.analysis.experiment import lattice_weights
from sfcore.design.specification import SPECIFICATIONS, Specification
from sfcore.models.hypotheses import chi_square_p
from sfcore.numerics.parallel import Workers
from sfcore.study import refits
from sfcore.types import silent
from tests.helpers import changed, codes, column


@pytest.mark.parametrize("determinants", [["unemp"], ["hwy / pcap"], []])
def test_no_model_scores_below_one_nested_in_it_and_each_row_is_its_own_fit(sample, determinants):
    base = changed(sample("us-states")[0], {"determinants": determinants})
    table = base.compare().table.set_index("spatial")
    assert list(table.index) == list(SPECIFICATIONS)
    nested = [
        (a, b)
        for a, b in product(SPECIFICATIONS, repeat=2)
        if a != b and Specification.named(a).nests(Specification.named(b))
    ]
    assert {("yxuv", "u=v"), ("yu=v", "y"), ("uv", "u=v")} <= set(nested) and ("u=v", "u") not in nested
    assert all(table["loglik"][large] >= table["loglik"][small] - 1e-6 for large, small in nested)
    for name in ("none", "yu", "xu=v", "xuv"):
        fit = changed(base, spatial=name, weights="border").fit()
        assert (fit.loglik, fit.n_params, fit.aic, fit.bic) == pytest.approx(
            tuple(table.loc[name, ["loglik", "n_params", "aic", "bic"]]), abs=1e-6
        )
    tested = table[table["df"] > 0]
    assert tested["p_value"].to_numpy() == pytest.approx(
        stats.chi2.sf(2 * (table["loglik"]["yxuv"] - tested["loglik"]), tested["df"]), abs=1e-6
    )


def test_p_values_are_tail_areas_not_the_densities_of_table_c2():
    assert [chi_square_p(2.24, 1), chi_square_p(4.18, 1), chi_square_p(2.32, 2)] == pytest.approx(
        [0.134, 0.041, 0.313], abs=5e-4
    )


def test_the_recommendation_is_the_smallest_model_not_rejected(sample):
    found = sample("italy-provinces")[0].compare()
    table = found.table.set_index("spatial")
    assert table["p_value"][found.recommended] >= 0.05 and "not rejected" in found.reason
    assert (table[table["n_params"] < table["n_params"][found.recommended]]["p_value"] < 0.05).all()


def test_tied_specifications_need_one_matrix_and_other_families_have_their_own_lists(sample):
    base = sample("us-states")[0]
    found = changed(base, weights={"y": "border", "x": "border", "u": "border", "v": "nearest"}).compare()
    assert len(found.table) == 16 and "not-nested" in codes(found)
    assert list(changed(base, family="sar-sf", weights="border").compare().table["spatial"]) == [
        "none",
        "y",
        "x",
        "yx",
    ]
    assert list(sample("world-countries")[0].compare().table["df"]) == [4, 0]
    with pytest.raises(sfcore.InputError, match="no nested"):
        sample("rice-farms")[0].compare()


@pytest.mark.slow
def test_only_valid_tests_are_offered_for_a_pair(sample):
    base, full = sample("us-states")

    def offered(frontier=None, **model):
        return {
            each.method: each
            for each in pairs.pair_verdicts({"full": full, "other": changed(base, frontier, **model).fit()})
            if each.valid
        }

    assert offered(spatial="yv", weights="border")["Likelihood ratio"].p_value < 0.05
    assert "Likelihood ratio" in offered(spatial="u=v", weights="border")
    assert set(offered(spatial="yv", weights="nearest")) == {"AIC", "BIC"}
    assert set(offered(family="sar-sf", spatial="none")) == {"AIC", "BIC"}
    assert set(offered({"inputs": ["log(util)"]}, spatial="none")) == {"AIC", "BIC"}
    assert not offered({"output": "log(gsp / emp)"}, spatial="none")
    assert not offered({"determinants": []}, family="bayes", weights="border", draws=50)


def test_rank_changes_and_correlations():
    by_unit = pd.DataFrame(
        {"a": [0.9, 0.8, 0.7, 0.6], "b": [0.5, 0.9, 0.8, 0.7]}, pd.Index(list("wxyz"), name="unit")
    )
    assert pairs.rank_correlations(by_unit)["a"]["b"] == pytest.approx(
        stats.spearmanr(by_unit["a"], by_unit["b"]).statistic
    )
    assert pairs.rank_changes(by_unit).iloc[0][["unit", "places_gained"]].tolist() == ["w", -3]
    assert pairs.probability_higher(np.array([1.0, 3.0]), np.array([0.0, 2.0])) == 0.75


def test_robustness_pairs_frontier_and_error_matrices(sample):
    base, full = sample("us-states")
    table = refits.across_weights(base, ["border", "nearest"], Workers(1), silent).table
    fits = table.groupby(["frontier", "errors"])["loglik"].first()
    mixed = changed(base, weights={"y": "nearest", "x": "nearest", "u": "border", "v": "border"}).fit()
    assert (fits["border", "border"], fits["nearest", "border"]) == pytest.approx((full.loglik, mixed.loglik))
    assert set(table[table["best"]]["loglik"]) == {fits.max()}


def test_a_sweep_refits_each_value_and_reports_those_that_fail(sample):
    base = changed(sample("us-states")[0], spatial="v", weights="nearest")
    table = refits.sweep(base, "nearest", "k", [6, 4, 60], Workers(1), silent).table.set_index("k")
    assert table["estimate"][4] == pytest.approx(column(base.fit())["gamma"])
    assert "only 48 units" in table["problem"][60] and table["best"].sum() == 1
    bayes = changed(base, {"determinants": []}, family="bayes", weights="nearest", draws=300)
    higher = refits.sweep(bayes, "nearest", "k", [2, 8], Workers(1), silent).higher
    assert higher["2"]["8"] + higher["8"]["2"] == pytest.approx(1, abs=0.01)


def test_morans_i_is_the_textbook_ratio(sample):
    base, fit = sample("us-states")
    table = diagnostics.morans_i(fit, base.weights("border")).set_index(["variable", "period"])
    values = fit.efficiency.query("period == '1980'")["te"].to_numpy()
    centred = values - values.mean()
    assert table["moran_i"]["efficiency", "1980"] == pytest.approx(
        centred @ base.weights("border").matrix @ centred / (centred @ centred)
    )
    assert diagnostics.least_squares_skew(sample("rice-farms")[0].design()).as_expected
    assert not diagnostics.least_squares_skew(base.design()).as_expected


@pytest.mark.parametrize("normalize", ["row", "spectral"])
def test_global_and_local_moran_equal_esda(sample, normalize):
    base, fit = sample("us-states")
    weights = replace(base.weights("nearest"), normalize=normalize)
    values = fit.efficiency.query("period == '1980'").set_index("unit")["te"]
    graph = libpysal.weights.WSP(weights.matrix).to_W()
    whole = esda.Moran(values.to_numpy(), graph, transformation="o", permutations=0)
    table = diagnostics.morans_i(fit, weights).set_index(["variable", "period"])
    assert table.loc["efficiency", "1980"].tolist() == pytest.approx(
        [whole.I, whole.EI, whole.z_rand, whole.p_rand]
    )
    local, found = (
        esda.Moran_Local(values.to_numpy(), graph, permutations=0),
        diagnostics.local_clusters(values, weights),
    )
    assert found["local_i"].to_numpy() == pytest.approx(local.Is)
    marked = found["p_value"] <= 0.05
    assert marked.any() and found["cluster"][marked].tolist() == [
        diagnostics.CLUSTERS[q - 1] for q in local.q[marked]
    ]


def test_local_p_values_equal_exact_enumeration():
    values = pd.Series(np.random.default_rng(0).standard_normal(12), map(str, range(1, 13)))
    weights = lattice_weights(3, 4, "rook")
    found = diagnostics.local_clusters(values, weights)["p_value"]
    for unit, lag in enumerate(weights.matrix @ values.to_numpy()):
        lags = np.mean(
            list(combinations(np.delete(values.to_numpy(), unit), weights.neighbour_counts[unit])), axis=1
        )
        exact = 2 * min((lags >= lag - 1e-12).mean(), (lags <= lag + 1e-12).mean())
        assert found[unit] == pytest.approx(min(exact, 1), abs=0.1)


def test_local_clusters_find_a_planted_block():
    grid = np.random.default_rng(0).normal(0, 0.1, (10, 10))
    grid[:4, :4] += 3
    weights = lattice_weights(10, 10)
    clusters = (
        diagnostics.local_clusters(pd.Series(grid.ravel(), weights.ids), weights)["cluster"]
        .to_numpy()
        .reshape(10, 10)
    )
    assert (clusters[:3, :3] == "High among high").all() and not (clusters[5:] == "High among high").any()


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("us-states", {"spatial": "xuv", "weights": "border"}),
        ("rice-farms", {"family": "stsfa"}),
        ("world-countries", {"family": "multi-network", "weights": ["schooling"]}),
    ],
)
def test_a_profile_peaks_at_the_fit_and_meets_the_restricted_fit_at_zero(sample, name, without):
    base, fit = sample(name)
    rho = diagnostics.spatial_parameters(fit)[0]
    profile = diagnostics.profile_likelihood(base.design(), fit, rho, silent, points=5)
    assert profile["loglik"].max() == pytest.approx(fit.loglik, abs=1e-6)
    at_zero = fit.model.description.profile(base.design(), fit.model, rho, np.array([0.0]), silent)
    assert at_zero[0] == pytest.approx(changed(base, **without).fit().loglik, abs=1e-5)


def test_refits_return_each_fits_slopes_and_effects(sample):
    base = changed(sample("us-states")[0], spatial="yx", weights="nearest", standard_errors="clustered")
    fit, swept = base.fit(), refits.sweep(base, "nearest", "k", [4, 6, 60], Workers(1), silent)
    slopes = fit.coefficients.query("block not in ('spatial', 'variance')")
    for table, expected in ((swept.slopes, slopes), (swept.effects, fit.effects)):
        assert set(table["k"]) == {4, 6} and list(table.query("k == 4")["term"]) == list(expected["term"])
        assert table.query("k == 4")["std_error"].to_numpy() == pytest.approx(
            expected["std_error"].to_numpy()
        )


@pytest.mark.parametrize("family", ["sdf-csd", "sar-sf", "stsfa", "multi-network"])
def test_mundlak_means_are_the_units_means_entered_by_hand(sample, family):
    frame = sample("us-states")[0].panel.to_frame()
    frame["mean"] = np.log(frame["emp"]).groupby(frame["unit"]).transform("mean")
    model = {"family": family, "form": "translog", "weights": sample("us-states")[0].weights("border")}
    model |= {} if family == "stsfa" else {"spatial": "y"}
    variables = {"unit": "unit", "period": "period", "output": "log(gsp)", "inputs": ["log(emp)"]}
    built, by_hand = (
        sfcore.fit(frame, **variables, **model, **means)
        for means in ({"mundlak": "first-order"}, {"controls": ["mean"]})
    )
    assert built.loglik == pytest.approx(by_hand.loglik, abs=1e-5) and list(column(built, block="mean")) == [
        "log(emp)"
    ]
    test = built.tests.set_index("null")["statistic"]["all Mundlak means = 0"]
    assert test == pytest.approx(column(by_hand, "z")["mean"] ** 2, rel=1e-3)
