"""Fits with truncated-normal and exponential inefficiency: truths, limits, effects and refusals."""

import numpy as np
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.experiment import Experiment
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.results.coefficients import parameter_values
from sfcore.results.fitting import estimate, fit_design
from tests.helpers import blank_panel, codes, column, fit_frame, random_weights
from tests.models.nested.drawn import EXPONENTIAL, TRUNCATED, simulated

RECOVERED = {
    "wang with lags": (
        {
            "determinants": ["z"],
            "mean_determinants": ["m"],
            "lagged_determinants": ["m"],
            "orientation": "cost",
        },
        {"family": "sar-sf", "spatial": "yx", "weights": "W", "distribution": TRUNCATED},
        {"units": 300, "periods": 8, "gaps": True, "changing": True},
    ),
    "battese and coelli": (
        {},
        {"family": "stsfa", "time": "decay", "distribution": TRUNCATED},
        {"units": 600},
    ),
    "exponential": (
        {"determinants": ["z"], "noise_determinants": ["d"]},
        {"spatial": "yuv", "weights": "W", "distribution": EXPONENTIAL, "constant_returns": True},
        {"units": 40, "periods": 60},
    ),
}


@pytest.mark.parametrize("name", RECOVERED)
def test_simulated_truths_are_recovered_with_either_kind_of_error(name):
    frontier, model, shape = RECOVERED[name]
    experiment, design = simulated(5, frontier, model, **shape)
    plain, clustered = (
        estimate(design, experiment.model.replace(standard_errors=each))
        for each in ("information", "clustered")
    )
    truth = np.array([experiment.truth[each] for each in plain.parameters])
    assert np.abs((plain.values - truth) / plain.errors).max() < 3.2
    assert clustered.errors / plain.errors == pytest.approx(1, abs=0.4)


def frame_with(u, seed=0, units=400):
    rng = np.random.default_rng(seed)
    frame = blank_panel(units, 3, rng, ("x", "z", "m"))
    return frame.assign(y=frame["x"] + rng.normal(0, 0.2, len(frame)) - u(frame, rng))


CLASSICAL = {"family": "sar-sf", "distribution": TRUNCATED}


def test_a_tail_heavier_than_the_exponentials_is_reported_as_that_limit():
    frame = frame_with(lambda frame, rng: rng.gamma(0.4, 1.0, len(frame)) * np.exp(0.3 * frame["z"]))
    limit, exponential = (
        fit_frame(frame, family="sar-sf", determinants=["z"], distribution=each)
        for each in (TRUNCATED, EXPONENTIAL)
    )
    assert "exponential-limit" in codes(limit) and not {"boundary", "no-noise", "unidentified"} & codes(limit)
    estimates = column(limit)
    assert np.isnan(estimates.pop("inefficiency_mean:const")) and estimates == pytest.approx(
        column(exponential)
    )
    assert limit.determinant_effects["estimate"].tolist() == pytest.approx(
        exponential.determinant_effects["estimate"].tolist()
    )
    design = build_design(panel_from_frame(frame, "unit", "period"), limit.frontier, {})
    assert Experiment.from_fit(design, limit).model.distribution == EXPONENTIAL


def test_the_limit_with_determinants_of_the_mean_keeps_its_marginal_effects():
    frame = frame_with(
        lambda frame, rng: rng.gamma(0.4, 2.5, len(frame)) / (2 - 0.4 * frame["m"].clip(-3, 3))
    )
    fit = fit_frame(frame, mean_determinants=["m"], **CLASSICAL)
    total = fit.determinant_effects.iloc[-1]
    assert "exponential-limit" in codes(fit) and "no-noise" not in codes(fit) and fit.converged
    truth = (0.4 / (2 - 0.4 * frame["m"].clip(-3, 3)) ** 2).mean()
    assert abs(total["estimate"] - truth) < 3 * total["std_error"] < truth


def test_inefficiency_without_a_random_part_is_named():
    frame = frame_with(lambda frame, rng: np.maximum(frame["m"], 0), seed=2)
    fit = fit_frame(frame, mean_determinants=["m"], **CLASSICAL)
    assert "certain-inefficiency" in codes(fit) and column(fit)["inefficiency_mean:m"] == pytest.approx(
        1, abs=0.05
    )


def test_normal_unit_effects_leave_the_level_unknown():
    frame = frame_with(lambda frame, rng: np.repeat(-rng.gamma(20, 0.1, 400), 3))
    fit = fit_frame(frame, family="stsfa", distribution=TRUNCATED)
    assert "level-unidentified" in codes(fit)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_model_scores_below_one_that_it_nests(seed):
    rng = np.random.default_rng(seed)
    size, shape = rng.choice([0.0, 0.3, 1.0]), rng.choice([0.5, 1.0, 4.0])
    frame = frame_with(
        lambda frame, rng: size * rng.gamma(shape, 1 / shape, len(frame)) * np.exp(0.3 * frame["m"]), seed, 50
    )
    weights = random_weights(50, rng)

    def loglik(distribution=TRUNCATED, spatial="y", **frontier):
        fit = fit_frame(
            frame, family="sar-sf", weights=weights, spatial=spatial, distribution=distribution, **frontier
        )
        return -np.inf if "no-noise" in codes(fit) else fit.loglik, fit.loglik

    z, m = {"determinants": ["z"]}, {"mean_determinants": ["m"]}
    plain, scaled, shifted, both = loglik(), loglik(**z), loglik(**m), loglik(**z, **m)
    for larger, nested in (
        (plain, [loglik("half-normal"), loglik(EXPONENTIAL), loglik(spatial="none")]),
        (scaled, [plain, loglik("half-normal", **z), loglik(EXPONENTIAL, **z)]),
        (shifted, [plain]),
        (both, [scaled, shifted]),
    ):
        assert larger[1] > max(regular for regular, _ in nested) - 1e-5


def test_marginal_effects_equal_a_dense_differenced_calculation():
    frontier = {"determinants": ["z", "m"], "mean_determinants": ["m"], "lagged_determinants": ["m"]}
    sar = {"family": "sar-sf", "spatial": "y", "weights": "W", "distribution": TRUNCATED}
    nested = {"spatial": "yu", "weights": "W", "distribution": EXPONENTIAL}
    for terms, model in ((frontier, sar), (frontier | {"mean_determinants": []}, nested)):
        experiment, design = simulated(7, terms, model, units=30, periods=12, gaps=True, changing=True)
        fit = fit_design(design, experiment.model)
        names = [f"{each.block}:{each.term}" for each in parameter_values(fit.coefficients)]

        def effects(values, design=design, model=model, names=names):
            p, by_row = dict(zip(names, values, strict=True)), np.zeros((design.n_obs, 2))
            for t in range(12):
                rows = np.flatnonzero(design.period == t)
                w = design.weights["W"].in_period(str(t)).take(design.unit[rows]).matrix.toarray()
                one, (z, m) = np.eye(len(rows)), design.z[rows].T

                def expected(m, w=w, z=z, one=one):
                    scale = (
                        p["inefficiency:z"] * z[:, None]
                        + p["inefficiency:m"] * m
                        + p["inefficiency_lag:m"] * w @ m
                    )
                    sigma = np.sqrt(p["variance:sigma_u2"]) * np.exp(scale)
                    if model["distribution"] == TRUNCATED:
                        mu = (
                            p["inefficiency_mean:const"]
                            + p["inefficiency_mean:m"] * m
                            + p["inefficiency_mean_lag:m"] * w @ m
                        )
                        sigma = mu + sigma * stats.norm.pdf(mu / sigma) / stats.norm.cdf(mu / sigma)
                    return np.linalg.solve(
                        (one - p.get("spatial:tau", 0) * w) @ (one - p["spatial:rho"] * w), sigma
                    )

                slopes = (expected(m[:, None] + 1e-5 * one) - expected(m[:, None] - 1e-5 * one)) / 2e-5
                by_row[rows] = np.column_stack([np.diag(slopes), slopes.sum(axis=1)])
            return by_row @ [[1, -1, 0], [0, 1, 1]]

        values, errors = fit.coefficients[["estimate", "std_error"]].to_numpy().T
        ours = fit.determinant_effects.query("term == 'm'")
        assert ours["estimate"].tolist() == pytest.approx(effects(values).mean(axis=0), rel=1e-6)
        by_unit = fit.tables["unit_determinant_effects"].query("term == 'm'")["estimate"]
        assert by_unit.tolist() == pytest.approx(design.unit_means(effects(values)).ravel(), abs=1e-7)
        steps = np.diag(1e-3 * errors)
        gradient = np.array(
            [(effects(values + step) - effects(values - step)).mean(axis=0) for step in steps]
        ).T / (2e-3 * errors)
        covariance = fit.tables["covariance"].iloc[:, 1:].to_numpy()
        assert ours["std_error"].tolist() == pytest.approx(
            np.sqrt(np.diag(gradient @ covariance @ gradient.T)), rel=1e-3
        )


def test_a_change_of_unit_in_a_lagged_determinant_changes_no_fit():
    rng = np.random.default_rng(1)
    frame, weights = (
        frame_with(lambda frame, rng: np.abs(rng.normal(0, np.exp(0.4 * frame["z"]))), units=60),
        random_weights(60, rng, normalize="max"),
    )
    one, other = (
        fit_frame(
            each,
            family="sar-sf",
            spatial="none",
            weights=weights,
            determinants=["z"],
            lagged_determinants=["z"],
        )
        for each in (frame, frame.assign(z=frame["z"] + 5))
    )
    assert "row-sum-term" in codes(one) and one.loglik == pytest.approx(other.loglik, abs=1e-7)


REFUSED = [
    (
        {"family": "sdf-csd", "distribution": TRUNCATED, "unit_intercepts": "fixed"},
        "only without intercepts.*sar-sf",
    ),
    ({"family": "stsfa", "distribution": EXPONENTIAL}, "only without weights: with them"),
    ({"family": "bayes", "distribution": EXPONENTIAL}, "takes no 'distribution'.*sar-sf"),
    ({"family": "multi-network", "distribution": EXPONENTIAL}, "takes no 'distribution'.*sar-sf"),
    (
        {"family": "sar-sf", "mean_determinants": ["m"]},
        "only with distribution = .truncated-normal.: the other",
    ),
    ({"family": "sdf-csd", "distribution": TRUNCATED, "mean_determinants": ["m"]}, "share one draw.*sar-sf"),
    (
        {"family": "sdf-csd", "unit_intercepts": "random", "noise_determinants": ["m"]},
        "only without intercepts",
    ),
    (
        {"family": "sar-sf", "determinants": ["z"], "lagged_determinants": ["m"]},
        "'m', which is not among the det",
    ),
    ({"family": "sar-sf", "lagged_inputs": ["m"]}, "'m', which is not among the inputs"),
    ({"family": "sar-sf", "spatial": "x", "lagged_inputs": []}, "nothing to lag"),
    (
        {"family": "sar-sf", "weights": None, "determinants": ["z"], "lagged_determinants": ["z"]},
        "need weights",
    ),
    ({"family": "bayes", "constant_returns": True}, "takes no 'constant_returns'.*sar-sf"),
]


@pytest.mark.parametrize(("options", "reason"), REFUSED)
def test_what_is_not_allowed_is_refused_with_its_reason(options, reason):
    rng = np.random.default_rng(0)
    with pytest.raises(sfcore.InputError, match=reason):
        fit_frame(blank_panel(10, 3, rng, "yxzm"), **{"weights": random_weights(10, rng), **options})
