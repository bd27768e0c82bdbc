"""The grid for faint inefficiency, against the likelihood itself and against scattered starts."""

import pytest

import sfcore
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.specification import Specification
from sfcore.models.nested import faint, grid, model
from sfcore.models.nested.climbing import gaussian_limit
from sfcore.models.nested.likelihood import Likelihood
from sfcore.models.nested.starts import fresh_start
from sfcore.models.settings import ModelSettings, resolve
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import estimate
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import silent
from tests.benchmarks.problems import UNRELATED, simulate, varied


def without_inefficiency(spatial, data, **frontier):
    frame, raw = simulate(sigma_u=0, **data)
    weights = {"W": sfcore.Weights.from_matrix(raw, range(data["units"]))}
    frontier = FrontierSettings.of(**{"output": "y", "inputs": ["x"], "determinants": ["z0"]} | frontier)
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, weights)
    return design, resolve(ModelSettings.of(spatial=spatial), weights)


@pytest.mark.parametrize(
    ("spatial", "data", "frontier"),
    [
        ("yxuv", {}, {}),
        ("yxu=v", {}, {}),
        ("yxuv", {"missing": 0.05, "kind": "nearest"}, {"period_dummies": True}),
        ("yxv", {}, {"orientation": "cost"}),
        ("yxuv", {"kind": "nearest"}, {"determinants": ["exp(3 * z0)"]}),
        ("yxv", {"unit_effects": 0.5, "seed": 1}, {"determinants": []}),
    ],
    ids=["plain", "tied", "gaps", "cost", "a determinant with outliers", "no determinant"],
)
def test_a_peak_has_the_likelihood_that_the_grid_expects(spatial, data, frontier, monkeypatch):
    monkeypatch.setattr(grid, "_VALUES_AT_ONCE", 20_000)
    design, settings = without_inefficiency(spatial, {"units": 250} | data, **frontier)
    problem, spec = settings.description.build(design, settings).problem, Specification.named(spatial)
    likelihood, (without, limit) = (
        Likelihood(problem, spec),
        gaussian_limit(problem, spec, fresh_start(problem)),
    )
    found = grid.peaks(likelihood, without, [limit.maximum])
    gains = [likelihood(likelihood.free_part(each.point))[0] - limit.value for each in found]
    assert abs(gains[0]) > 1e-3
    assert gains == pytest.approx([each.value - limit.value for each in found], rel=0.1, abs=1e-3)


def test_faint_inefficiency_needs_no_nested_fits_and_loses_nothing(monkeypatch):
    design, settings = without_inefficiency("yuv", {"units": 810, "theta": 0})
    with monkeypatch.context() as patch:
        patch.delattr(model, "search_thoroughly")
        found = estimate(design, settings).loglik
    monkeypatch.setattr(faint, "_has_grid", lambda _: False)
    assert found > estimate(design, settings).loglik - 1e-6


def test_a_peak_under_one_order_of_rho_and_gamma_does_not_hide_the_others():
    data = varied(1024, 8100, 11_000)[0] | UNRELATED | {"missing": 0}
    del data["sigma_u"]
    of_the_first_release = -10544.056830
    assert estimate(*without_inefficiency("yxuv", data)).loglik > of_the_first_release - 1e-5


@pytest.mark.slow
def test_a_comparison_has_the_maxima_of_the_single_fits():
    design, settings = without_inefficiency("yxuv", {"units": 810, "rho": 0, "theta": 0, "gamma": 0})
    compared = settings.description.fit_specifications(design, settings, Workers(1), silent).by_name
    alone = {name: estimate(design, settings.replace(spatial=name)).loglik for name in compared}
    assert {name: each.loglik for name, each in compared.items()} == pytest.approx(alone, abs=1e-5)
