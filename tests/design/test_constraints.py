"""Linear constraints on the slopes, against the same models written with transformed variables."""

import numpy as np
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.experiment import Experiment
from sfcore.analysis.pairs import pair_verdicts
from sfcore.narrative.answers import answers
from sfcore.study.study_file import StudySettings
from tests.helpers import blank_panel, changed, codes, column, fit_frame, random_weights

SUM_TO_ONE = {"terms": {"x": 1, "k": 1}, "equals": 1}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame, weights = blank_panel(40, 6, rng, "xkz"), random_weights(40, rng)
    lasting = np.repeat(np.abs(rng.normal(0, 0.4, 40)), 6)
    u = np.abs(rng.normal(0, 0.5, 240)) * np.exp(0.3 * frame["z"]) + lasting
    frame["y"] = 0.3 * frame["x"] + 0.7 * frame["k"] + rng.normal(0, 0.2, 240) - u
    return frame, weights


@pytest.mark.parametrize(
    "model",
    [
        {"family": "sar-sf", "spatial": "none", "unit_intercepts": "fixed", "standard_errors": "clustered"},
        {"family": "sdf-csd", "spatial": "uv", "determinants": ["z"], "orientation": "cost"},
        {"family": "stsfa", "time": "decay"},
    ],
)
def test_constant_returns_equal_the_intensive_form(data, model):
    frame, weights = data
    imposed = fit_frame(frame, inputs=["x", "k"], weights=weights, constant_returns=True, **model)
    intensive = fit_frame(
        frame.assign(y=frame["y"] - frame["k"], x=frame["x"] - frame["k"]), weights=weights, **model
    )
    assert (
        imposed.loglik == pytest.approx(intensive.loglik, abs=1e-6) and imposed.n_params == intensive.n_params
    )
    for name, of_k in (
        ("estimate", 1 - column(intensive)["x"]),
        ("std_error", column(intensive, "std_error")["x"]),
    ):
        assert column(imposed, name) == pytest.approx(
            column(intensive, name) | {"k": of_k}, rel=1e-3, abs=1e-6, nan_ok=True
        )
    assert imposed.elasticities.iloc[-1][["estimate", "std_error"]].tolist() == [pytest.approx(1), 0]


@pytest.mark.parametrize("family", ["sar-sf", "multi-network"])
def test_equal_slopes_and_lags_equal_one_summed_input(data, family):
    frame, weights = data
    equal = [{"terms": {f"{block}x": 1, f"{block}k": -1}} for block in ("", "lag:")]
    model = {"family": family, "spatial": "yx", "weights": weights}
    imposed = fit_frame(frame, inputs=["x", "k"], constraints=equal, **model)
    summed = fit_frame(frame.assign(x=frame["x"] + frame["k"]), **model)
    assert imposed.loglik == pytest.approx(summed.loglik, abs=1e-6)
    for term in "xk":
        effects = imposed.effects[imposed.effects["term"] == term][["estimate", "std_error"]]
        assert effects.to_numpy() == pytest.approx(
            summed.effects[["estimate", "std_error"]].to_numpy(), rel=1e-4
        )
    assert "constraints-rejected" in codes(imposed)


def test_the_tests_are_a_likelihood_ratio_or_a_clustered_wald(data):
    model = {"inputs": ["x", "k"], "family": "sar-sf"}
    free, imposed = (fit_frame(data[0], **model, constraints=each) for each in ([], [SUM_TO_ONE, SUM_TO_ONE]))
    ratio, test = 2 * (free.loglik - imposed.loglik), imposed.tests.iloc[-1]
    assert test[["statistic", "df", "p_value"]].tolist() == pytest.approx([ratio, 1, stats.chi2.sf(ratio, 1)])
    assert pair_verdicts({"a": imposed, "b": free})[0].statistic == pytest.approx(ratio)
    free, imposed = (
        fit_frame(data[0], **model, constant_returns=each, standard_errors="clustered")
        for each in (False, True)
    )
    returns = free.elasticities.iloc[-1]
    assert imposed.tests["statistic"].iloc[-1] == pytest.approx(
        ((returns["estimate"] - 1) / returns["std_error"]) ** 2
    )
    assert answers(imposed)[-1].verdict == "Imposed" and not pair_verdicts({"a": imposed, "b": free})[0].valid


def test_a_translog_has_constant_returns_at_every_observation(data):
    fit = fit_frame(
        data[0], inputs=["x", "k"], family="sar-sf", form="translog", trend=True, constant_returns=True
    )
    assert fit.elasticities.iloc[-1][["minimum", "maximum"]].tolist() == pytest.approx([1, 1], abs=1e-12)
    assert fit.tests["df"].iloc[-1] == 4


def test_a_slope_can_be_fixed(data):
    fit = fit_frame(
        data[0], inputs=["x", "k"], family="stsfa", constraints=[{"terms": {"k": 2}, "equals": 1.4}]
    )
    assert (column(fit)["k"], column(fit, "std_error")["k"]) == (0.7, 0) and np.isnan(
        column(fit, "p_value")["k"]
    )


def test_constraints_are_saved_compared_and_simulated(sample):
    terms = {"log(pcap)": 1, "log(pc)": 1, "log(emp)": 1}
    study = changed(
        sample("us-states")[0],
        family="sar-sf",
        spatial="yx",
        weights="border",
        constraints=[{"terms": terms, "equals": 1}],
    )
    assert StudySettings.parse(study.settings.to_toml().encode(), "study.toml") == study.settings
    fit, table = study.fit(), study.compare(workers=1).table.set_index("spatial")
    without = changed(study, **study.settings.model.to_dict() | {"spatial": "none"}).fit()
    assert table["loglik"][["yx", "none"]].tolist() == pytest.approx([fit.loglik, without.loglik])
    experiment = Experiment.from_fit(study.design(), fit)
    moved = experiment.with_values({"log(pcap)": 0.5}).values
    assert sum(moved[term] for term in terms) == pytest.approx(1)
    with pytest.raises(sfcore.InputError, match="The constraints make"):
        experiment.with_values(dict.fromkeys(terms, 0.5))


@pytest.mark.parametrize(
    ("constraints", "reason"),
    [
        ([{"terms": {"q": 1}}], "names 'q', which is not a slope.*'x' and 'k'|names 'q'.*'x', 'k'"),
        ([{"terms": {"const": 1}}], "names 'const', which is not a slope"),
        ([SUM_TO_ONE, {"terms": {"x": 2, "k": 2}, "equals": 1}], "contradicts the others"),
        ([{"terms": {"x": 0}}], "no term with a multiplier"),
        ([{"terms": {"x": 1}, "equal": 1}], "Did you mean 'equals'"),
        ([{"terms": {"x": "one"}}], "cannot be 'one'"),
    ],
)
def test_faulty_constraints_are_named(data, constraints, reason):
    with pytest.raises(sfcore.InputError, match=reason):
        fit_frame(data[0], inputs=["x", "k"], family="sar-sf", constraints=constraints)
