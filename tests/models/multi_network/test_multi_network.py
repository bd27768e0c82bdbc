import numpy as np
import pytest
from scipy import integrate, sparse, stats

import sfcore
from sfcore.models.multi_network.components import inefficiency, split
from sfcore.numerics.networks import Networks
from sfcore.numerics.spatial_filter import SpatialFilter
from tests.helpers import (
    assert_errors_match_hessian,
    blank_panel,
    codes,
    column,
    fit_frame,
    random_weights,
    wide,
)

TRUE = {"sigma_u2": 0.09, "sigma_v2": 0.02, "sigma_eta2": 0.25, "sigma_kappa2": 0.04}


def simulated(units, periods, sign, seed=0):
    rng = np.random.default_rng(seed)
    frame, networks = blank_panel(units, periods, rng), [random_weights(units, rng, name) for name in "ab"]
    u, v, eta, kappa = (
        np.sqrt(TRUE[name]) * rng.standard_normal((units, periods if name in ("sigma_u2", "sigma_v2") else 1))
        for name in TRUE
    )
    system = np.eye(units) - 0.4 * networks[0].matrix.toarray() + 0.15 * networks[1].matrix.toarray()
    frame["y"] = np.linalg.solve(
        system, 1 + wide(frame, "x") + kappa + v - sign * (np.abs(eta) + np.abs(u))
    ).ravel()
    return frame, networks, np.exp(-np.abs(eta) - np.abs(u)).ravel()


@pytest.mark.parametrize(("orientation", "sign"), [("production", 1), ("cost", -1)])
def test_recovers_two_rhos_and_four_variances(orientation, sign):
    frame, networks, te = simulated(650, 40, sign)
    fit = fit_frame(frame, weights=networks, family="multi-network", orientation=orientation)
    found, errors = column(fit), column(fit, "std_error")
    assert fit.coefficients.query("term == 'rho'")["estimate"].to_numpy() == pytest.approx(
        [0.4, -0.15], abs=0.01
    )
    for name, value in {**TRUE, "const": 1}.items():
        assert found[name] == pytest.approx(value, abs=3 * errors[name] + 0.05 * value), name
        assert value > 3 * errors[name]
    assert (fit.tests["p_value"] < 0.001).all()
    efficiency = fit.efficiency
    assert (efficiency["nie"] * efficiency["nve"]).to_numpy() == pytest.approx(efficiency["te"].to_numpy())
    assert ((efficiency["te_low"] < te) & (te < efficiency["te_high"])).mean() == pytest.approx(
        0.95, abs=0.03
    )


@pytest.mark.parametrize("dense_units", [700, 0])
def test_step_one_maximises_the_dense_gaussian_likelihood(dense_units, monkeypatch):
    monkeypatch.setattr("sfcore.numerics.networks._DENSE_UNITS", dense_units)
    frame, networks, _ = simulated(20, 4, 1)
    fit = fit_frame(frame, weights=networks, family="multi-network")

    def loglik(p):
        system = np.kron(
            np.eye(20) - p[2] * networks[0].matrix.toarray() - p[3] * networks[1].matrix.toarray(), np.eye(4)
        )
        covariance = p[4] * np.eye(80) + p[5] * np.kron(np.eye(20), np.ones((4, 4)))
        return (
            stats.multivariate_normal(cov=covariance).logpdf(system @ frame["y"] - p[0] - p[1] * frame["x"])
            + np.linalg.slogdet(system)[1]
        )

    rows = fit.coefficients[~fit.coefficients["term"].isin(TRUE)]
    point = np.append(fit.statistics["step_one_const"], rows["estimate"][1:])
    assert fit.loglik == pytest.approx(loglik(point), abs=1e-8)
    assert_errors_match_hessian(
        loglik, point, rows["std_error"].to_numpy(), skip=1
    )  # the constant is shifted


def test_the_feasible_region_is_not_a_box():
    pair = SpatialFilter(sparse.csr_array([[0.0, 1], [1, 0]]))
    networks = Networks([pair, pair])
    assert not networks.feasible(np.array([0.6, 0.6])) and networks.feasible(np.array([1.3, -0.9]))


def test_the_split_gives_inefficiency_the_larger_variance_when_it_has_it():
    """Section 2.2 of the paper swaps the two."""
    rng = np.random.default_rng(0)
    errors = rng.normal(0, 0.1, 20_000) - np.abs(rng.normal(0, 0.4, 20_000))
    found = split(errors - errors.mean(), 1)
    assert found.variances == pytest.approx([0.16, 0.01], rel=0.05)
    composed = errors[0] - errors.mean() - found.mean

    def joint(u):
        return stats.norm.pdf(composed + u, scale=np.sqrt(found.variances[1])) * stats.norm.pdf(
            u, scale=np.sqrt(found.variances[0])
        )

    assert inefficiency(errors - errors.mean(), 1, found.variances).mean[0] == pytest.approx(
        integrate.quad(lambda u: u * joint(u), 0, 3)[0] / integrate.quad(joint, 0, 3)[0]
    )
    assert split(errors - errors.mean(), -1).variances[0] == 0


def test_wrong_skew_gives_efficiency_one_and_a_notice():
    frame, networks, _ = simulated(100, 10, -1)
    fit = fit_frame(frame, weights=networks, family="multi-network")
    assert "wrong-skew" in codes(fit) and (fit.efficiency["te"] == 1).all()


def test_an_unbalanced_panel_is_refused_with_its_largest_balanced_subset():
    frame, networks, _ = simulated(30, 6, 1)
    frame = frame[
        ~((frame["period"] == 0) & (frame["unit"] < 10)) & ~((frame["period"] == 3) & (frame["unit"] == 20))
    ]
    with pytest.raises(
        sfcore.InputError, match=r"lacks 11 observations.*29 units from 1 to 5.*balance = true"
    ):
        fit_frame(frame, weights=networks, family="multi-network")
    fit = fit_frame(frame, weights=networks, family="multi-network", balance=True)
    assert (fit.n_units, fit.n_periods) == (29, 5) and "dropped-rows" in codes(fit)


def test_the_test_of_the_means_detects_a_correlated_unit_effect():
    frame, networks, _ = simulated(100, 6, 1)
    options = {"weights": networks, "family": "multi-network", "mundlak": "inputs"}
    assert fit_frame(frame, **options).tests["p_value"].iloc[-1] > 0.05
    frame["y"] += frame.groupby("unit")["x"].transform("mean")
    assert fit_frame(frame, **options).tests["p_value"].iloc[-1] < 1e-6
