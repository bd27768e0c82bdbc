"""Clustered standard errors against other programs, plain dense sums and their own small-map limit."""

import numpy as np
import pytest
from scipy import stats

import sfcore
from sfcore.analysis import pairs, simulation
from sfcore.analysis.experiment import on_lattice
from sfcore.design.specification import Specification
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.scores import _through_the_kernel
from sfcore.models.settings import ModelSettings
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import estimate
from sfcore.settings.simulation import SimulationSettings
from tests.helpers import blank_panel, changed, codes, column, fit_frame, random_weights, wide
from tests.models.nested.cases import nested_model, panel

CLUSTERED = {"standard_errors": "clustered"}


def test_the_us_states(sample):
    def errors(**model):
        study = changed(
            sample("us-states")[0], {"determinants": ["unemp"]}, weights="border", **model, **CLUSTERED
        )
        return column(study.fit(), "std_error")

    found = errors(family="sar-sf", spatial="y")
    assert [found[name] for name in ("log(pcap)", "inefficiency:unemp", "rho")] == pytest.approx(
        [0.05663, 0.07258, 0.01620], abs=5e-6
    )
    found = errors(spatial="yxv")
    assert [found[name] for name in ("log(pcap)", "rho", "gamma")] == pytest.approx(
        [0.05139, 0.28119, 0.44829], rel=1e-4
    )


def test_without_spatial_terms_they_are_those_of_sfar(sample):
    """R sfaR 1.0.1 with sandwich::vcovCL and the factor G/(G − 1). Its last two are of the log variances."""
    fit = changed(sample("rice-farms")[0], family="sar-sf", spatial="none", **CLUSTERED).fit()
    table = fit.coefficients
    errors = table["std_error"] / table["estimate"].where(table["block"] == "variance", 1)
    printed = [0.298697, 0.0351763, 0.0237293, 0.0108947, 0.0344038, 0.0434146]
    printed += [0.0267175, 0.0276519, 0.0463903, 0.0172735, 0.5024, 0.229427]
    assert errors.to_numpy() == pytest.approx(printed, rel=1e-4)


def sandwich(shares, point, steps, pairs=0.0):
    """From each unit's log-likelihood, by differences."""
    moves = np.diag(steps)
    scores = np.column_stack([shares(point + a) - shares(point - a) for a in moves]) / (2 * steps)
    corners = [
        [
            (
                shares(point + a + b) - shares(point + a - b) - shares(point - a + b) + shares(point - a - b)
            ).sum()
            for a in moves
        ]
        for b in moves
    ]
    bread = np.linalg.inv(-np.array(corners) / (4 * np.outer(steps, steps)))
    return np.sqrt(np.diag(bread @ (len(scores) * np.cov(scores.T) + pairs) @ bread))


def logdet_shares(feedback):
    """Each unit's share of log|I − F| = −Σ tr(Fᵏ)/k."""
    return -sum(np.diag(np.linalg.matrix_power(feedback, k)) / k for k in range(1, 60))


def test_sar_sf_on_an_unbalanced_panel_equals_plain_sums():
    frame, weights = panel(1)
    frame = frame.drop(index=[3, 12, 37, 38])
    fit = fit_frame(
        frame, weights=weights, family="sar-sf", determinants=["z"], row_sum_term=False, **CLUSTERED
    )
    periods = []
    for _, rows in frame.groupby("period"):
        w = weights.raw.toarray()[np.ix_(rows["unit"], rows["unit"])]
        periods.append(
            (
                rows["unit"].to_numpy(),
                w / np.maximum(w.sum(1, keepdims=True), 1e-300),
                *rows[["y", "x", "z"]].to_numpy().T,
            )
        )

    def density(e, p, z):
        sigma_u = np.sqrt(p[4]) * np.exp(p[2] * z)
        return stats.skewnorm.logpdf(e, -sigma_u / np.sqrt(p[5]), 0, np.sqrt(sigma_u**2 + p[5]))

    def shares(p):
        total = np.zeros(30)
        for units, w, y, x, z in periods:
            total[units] += density(y - p[3] * w @ y - p[0] - p[1] * x, p, z) + logdet_shares(p[3] * w)
        return total

    p, sums = fit.coefficients["estimate"].to_numpy(), np.zeros((30, 30))
    for units, w, y, x, z in periods:
        e = y - p[3] * w @ y - p[0] - p[1] * x
        score = (density(e - 1e-6, p, z) - density(e + 1e-6, p, z)) / 2e-6
        centred = e + np.sqrt(2 / np.pi * p[4]) * np.exp(p[2] * z)
        sums[np.ix_(units, units)] += w @ np.linalg.inv(np.eye(len(w)) - p[3] * w) * np.outer(score, centred)
    np.fill_diagonal(sums, 0)
    errors = fit.coefficients["std_error"].to_numpy()
    assert errors == pytest.approx(
        sandwich(shares, p, 1e-3 * errors, np.diag([0, 0, 0, (sums * sums.T).sum(), 0, 0])), rel=1e-3
    )


def test_battese_and_coelli_equals_plain_sums():
    frame = panel(1)[0]
    fit = fit_frame(frame, family="stsfa", **CLUSTERED)
    grid = np.linspace(0, 8, 4001)

    def shares(p):
        e = wide(frame, "y") - p[0] - p[1] * wide(frame, "x")
        density = stats.norm.pdf(e[..., None] + grid, scale=np.sqrt(p[3])).prod(axis=1)
        return np.log(np.trapezoid(density * stats.halfnorm.pdf(grid, scale=np.sqrt(p[2])), grid))

    p, errors = (fit.coefficients[name].to_numpy() for name in ("estimate", "std_error"))
    assert errors == pytest.approx(sandwich(shares, p, 1e-3 * errors), rel=1e-3)


def test_two_networks_equal_plain_sums():
    frame, one = panel(1)
    other = random_weights(30, np.random.default_rng(9), "other")
    fit = fit_frame(frame, weights=[one, other], family="multi-network", **CLUSTERED)
    y, x, w = wide(frame, "y"), wide(frame, "x"), np.array([each.matrix.toarray() for each in (one, other)])
    rows = fit.coefficients.iloc[[0, 1, 2, 3, -2, -1]]
    p, errors = rows["estimate"].to_numpy(copy=True), rows["std_error"].to_numpy()
    p[0] = fit.statistics["step_one_const"]
    multiplier = np.linalg.inv(np.eye(30) - np.tensordot(p[2:4], w, 1))
    slopes = np.array([np.diag(each @ multiplier) for each in w]).T

    def shares(q):
        """A unit's share of the log-determinant has the stated slopes. The rest is spread evenly."""
        feedback = np.tensordot(q[2:4], w, 1)
        own = -slopes @ (q[2:4] - p[2:4])
        own += (np.linalg.slogdet(np.eye(30) - feedback)[1] - own.sum()) / 30
        return (
            stats.multivariate_normal(cov=q[4] * np.eye(5) + q[5]).logpdf(y - feedback @ y - q[0] - q[1] * x)
            + 5 * own
        )

    e = y - np.tensordot(p[2:4], w, 1) @ y - p[0] - p[1] * x
    sums = w @ multiplier * (e @ np.linalg.inv(p[4] * np.eye(5) + p[5]) @ e.T) * (1 - np.eye(30))
    between = np.zeros((6, 6))
    between[2:4, 2:4] = np.einsum("aij,bji->ab", sums, sums)
    assert errors[1:] == pytest.approx(sandwich(shares, p, 1e-3 * errors, between)[1:], rel=1e-3)


@pytest.mark.parametrize("kind", ["none", "fixed", "random"])
def test_the_scores_of_sdf_csd_are_the_gradients_of_the_units_expected_densities(kind, monkeypatch):
    monkeypatch.setattr("sfcore.models.nested.period_orthant._TOLERANCE", 1e-12)
    nested = nested_model(*panel(1, units=9, periods=4), {}, spatial="yxuv", unit_intercepts=kind)
    likelihood = Likelihood(nested.problem, Specification.named("yxuv"))

    def shares(free):
        state = likelihood.state(likelihood.point(free))
        e, g, kernel = state.vectors.e.reshape(9, 4), state.vectors.g.reshape(9, 4), state.kernel
        if kind == "none":
            mean, covariance, k, own = kernel.draws.mean, np.diag(kernel.draws.variance), np.eye(4), 0
        else:
            mean, covariance, k = kernel.orthant.mean, kernel.orthant.covariance, kernel.k
            own = np.log(kernel.psi2) / 2 if kind == "random" else 0
        r = e - g * mean
        squares = np.einsum("it,ts,is->i", r, k, r) + np.einsum("it,ts,is->i", g, k * covariance, g)
        return np.append(own - squares / 2, -(mean**2 + np.diag(covariance)) / 2)

    free = np.random.default_rng(1).uniform(-0.4, 0.4, len(likelihood.free))
    differenced = (
        np.column_stack([shares(free + step) - shares(free - step) for step in 1e-5 * np.eye(len(free))])
        / 2e-5
    )
    point = likelihood.point(free)
    found = np.vstack(_through_the_kernel(likelihood, likelihood.state(point))) @ likelihood.chain(point)
    assert found == pytest.approx(differenced, abs=1e-6)


def test_patches_give_what_the_whole_map_gives(monkeypatch):
    settings = SimulationSettings(
        lattice=(34, 34), periods=4, unit_effects=1.0, parameters={"rho": 0.8, "gamma": 0.5}
    )
    model = ModelSettings(spatial="yxv", weights={"y": "a", "x": "a", "v": "a"}, starts="quick", **CLUSTERED)
    experiment = on_lattice(settings, model)
    design = experiment.draw(np.random.default_rng(0))[0]
    local = estimate(design, experiment.model).errors
    monkeypatch.setattr("sfcore.numerics.patches._WHOLE_MAP", 2000)
    whole = estimate(design, experiment.model).errors
    assert local == pytest.approx(whole, rel=2e-3) and not np.array_equal(local, whole)


def test_a_matrix_for_the_noise_that_only_has_another_name_changes_nothing():
    """On two matrices, A is conjugated by the noise's filter. On one, that drops out."""
    frame, weights = panel(1)
    twin = sfcore.Weights.from_matrix(weights.raw, weights.ids, name="twin")
    one, two = (
        fit_frame(frame, weights={"y": weights, "v": each}, determinants=["z"], **CLUSTERED)
        for each in (weights, twin)
    )
    assert column(two, "std_error") == pytest.approx(column(one, "std_error"), rel=1e-6)


def test_comparisons_use_wald_tests(sample):
    base = sample("us-states")[0]
    study = base.changed(model=base.model.replace(**CLUSTERED))
    fit, found = study.fit(), study.compare()
    table, z = found.table.set_index("spatial"), column(fit, "z")
    assert [table["wald"][name] for name in ("xuv", "yxu", "yxv")] == pytest.approx(
        [z[name] ** 2 for name in ("rho", "gamma", "tau")], rel=1e-5
    )
    assert (
        table["p_value"]["xuv"] == pytest.approx(column(fit, "p_value")["rho"], rel=1e-5)
        and table["lr"].isna().all()
    )
    assert "Wald" in found.reason and table["p_value"][found.recommended] >= 0.05
    assert all("Wald, clustered" in method for method in fit.tests["method"])
    for name in ("yv", "yu=v"):
        small = study.changed(model=study.model.replace(spatial=name)).fit()
        verdict = pairs.pair_verdicts({"small": small, "large": fit})[0]
        assert verdict.method == "Wald test" and verdict.statistic == pytest.approx(
            table["wald"][name], rel=1e-5
        )
    assert not pairs.pair_verdicts({"small": small, "large": sample("us-states")[1]})[0].valid
    fixed = changed(base, spatial="yv", weights="border", unit_intercepts="fixed").fit()
    assert not any(each.valid for each in pairs.pair_verdicts({"fixed": fixed, "pooled": fit}))


def test_the_bootstrap_follows_the_clustering(sample):
    study = changed(sample("us-states")[0], spatial="y", weights="border", starts="quick", **CLUSTERED)
    fit = study.fit()
    resampled = (
        simulation.bootstrap(study.design(), fit, 60, 0, Workers(1)).tables["bootstrap"].set_index("term")
    )
    for term in ("log(pcap)", "rho"):
        assert resampled["std_error"][term] == pytest.approx(column(fit, "std_error")[term], rel=0.3)


def test_few_units_get_a_notice():
    frame = blank_panel(12, 6, np.random.default_rng(0))
    assert "few-clusters" in codes(fit_frame(frame, family="sar-sf", **CLUSTERED))
