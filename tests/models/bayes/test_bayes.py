import numpy as np
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.experiment import lattice_weights
from sfcore.models.bayes.sampler import truncated_normal
from tests.helpers import blank_panel, changed, codes, column, fit_frame, random_weights

PRIORS = {"prior_beta_sd": 0.7, "prior_noise_shape": 6.0, "prior_noise_rate": 0.6, "prior_efficiency": 0.75}


@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 2), (0.1, 0.4), (0.2, 1e100), (3, 1e100), (4, 4.2), (-1e100, -2), (1, 3), (-0.5, 0.6)],
)
def test_truncated_normal_draws(low, high):
    rng = np.random.default_rng(0)
    draws = [truncated_normal(rng, float(low), float(high)) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(max(low, -50), min(high, 50)).cdf).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    ("orientation", "normalize", "rho_range"),
    [("production", "row", "positive"), ("cost", "spectral", "full")],
)
def test_agrees_with_importance_sampling_from_the_prior(orientation, normalize, rho_range):
    rng, sign, size = np.random.default_rng(1), 1 if orientation == "production" else -1, 2_000_000
    frame, weights = blank_panel(4, 3, rng).drop(index=[4]), random_weights(4, rng, normalize=normalize)
    frame["y"] = 0.5 * frame["x"] + 0.3 * frame["z"] - sign * np.array([0.1, 0.9, 0.6, 0.2])[frame["unit"]]
    fit = fit_frame(
        frame,
        weights=weights,
        family="bayes",
        orientation=orientation,
        rho_range=rho_range,
        draws=60_000,
        **PRIORS,
    )

    low, high = weights.filter.bounds
    rho = rng.uniform(low if rho_range == "full" else 0, high, size)
    rate, h = rng.exponential(-1 / np.log(0.75), size), rng.gamma(6, 1 / 0.6, size)
    own = rng.exponential(size=(size, 4)) / rate[:, None]
    u = np.linalg.solve(np.eye(4) - rho[:, None, None] * weights.matrix.toarray(), own[..., None])[..., 0]
    x = np.column_stack([np.ones(len(frame)), frame["x"]])
    values, vectors = np.linalg.eigh(0.7**2 * x @ x.T)  # β is integrated out: y + s·u ~ N(0, 0.49·XX' + I/h)
    rotated, variances = (
        (frame["y"].to_numpy() + sign * u[:, frame["unit"]]) @ vectors,
        values + 1 / h[:, None],
    )
    weight = np.exp(-0.5 * (rotated**2 / variances + np.log(variances)).sum(axis=1))
    weight /= weight.sum()
    beta = 0.7**2 * weight @ (rotated / variances) @ vectors.T @ x
    assert 1 / (weight**2).sum() > 10_000

    found, spread = column(fit), column(fit, "std_error")
    for name, expected in {
        "const": beta[0],
        "x": beta[1],
        "rho": weight @ rho,
        "lambda": weight @ rate,
        "sigma_v2": weight @ (1 / h),
    }.items():
        assert found[name] == pytest.approx(expected, abs=0.03 * spread[name]), name
    assert spread["rho"] == pytest.approx(np.sqrt(weight @ rho**2 - (weight @ rho) ** 2), rel=0.03)
    by_unit = fit.efficiency.groupby("unit").first()
    assert -np.log(by_unit["te_jlms"].to_numpy()) == pytest.approx(weight @ u, abs=0.03)
    assert by_unit["p_best_fifth"].to_numpy() == pytest.approx(
        np.bincount(u.argmin(axis=1), weight), abs=0.03
    )
    assert by_unit["p_worst_fifth"].to_numpy() == pytest.approx(
        np.bincount(u.argmax(axis=1), weight), abs=0.03
    )
    diagonal = np.linalg.inv(np.eye(4) - rho[:100_000, None, None] * weights.matrix.toarray()).diagonal(
        axis1=1, axis2=2
    )
    kept = weight[:100_000] @ (diagonal * own[:100_000]) / weight[:100_000].sum()
    assert by_unit["u_own"].to_numpy() == pytest.approx(kept, abs=0.04)


def test_rice_check_value_with_the_default_stopping_rule(sample):
    fit = changed(sample("rice-farms")[0], family="bayes", weights="village").fit()
    assert (column(fit)["rho"], column(fit, "std_error")["rho"]) == pytest.approx((0.72, 0.16), abs=0.025)
    assert fit.converged and fit.coefficients["r_hat"].max() < 1.01 and column(fit, "ess")["rho"] > 400
    assert fit.loglik is fit.aic is fit.bic is None
    assert fit.efficiency.groupby("unit")["p_best_fifth"].first().sum() == pytest.approx(34)


def test_recovers_a_known_rho_from_low_noise_data():
    rng, weights = np.random.default_rng(0), lattice_weights(15, 16, "rook")
    frame = blank_panel(240, 5, rng).assign(unit=lambda rows: rows["unit"] + 1)
    u = np.linalg.solve(np.eye(240) - 0.6 * weights.matrix.toarray(), rng.exponential(0.15, 240))
    frame["y"] = 1 + frame["x"] + 0.02 * frame["z"] - u.repeat(5)
    fit = fit_frame(frame, weights=weights, family="bayes")
    assert fit.converged and column(fit)["rho"] == pytest.approx(0.6, abs=0.06)
    assert np.corrcoef(fit.efficiency["te"], np.exp(-u).repeat(5))[0, 1] > 0.99


def test_a_short_run_is_seeded_and_says_that_it_did_not_converge(sample):
    def run(seed):
        return changed(
            sample("rice-farms")[0], family="bayes", weights="village", max_draws=60, seed=seed
        ).fit()

    first = run(1)
    assert not first.converged and "not-converged" in codes(first) and first.statistics["draws"] == 60
    assert first.coefficients.equals(run(1).coefficients) and not first.coefficients.equals(
        run(2).coefficients
    )


@pytest.mark.parametrize(
    "model", [{"family": "bayes"}, {"family": "stsfa"}, {"family": "sdf-csd"}, {"family": "multi-network"}]
)
def test_a_fit_can_be_cancelled(sample, model):
    def cancel(share, doing):
        if share > 0.1:
            raise sfcore.Cancelled

    with pytest.raises(sfcore.Cancelled):
        changed(sample("rice-farms")[0], weights="village", **model).fit(cancel)
