"""The direct search finds what the search through every nested specification does."""

import gc

import pytest

import sfcore
from sfcore.models.nested import direct, model
from sfcore.models.nested.likelihood import Likelihood
from sfcore.numerics.spatial_filter import SpatialFilter
from tests.benchmarks.problems import simulate, varied


def loglik(data, options):
    frame, raw = simulate(**data)
    return sfcore.fit(
        frame,
        unit="unit",
        period="period",
        output="y",
        inputs=["x"],
        determinants=[name for name in frame if name.startswith("z")],
        weights=sfcore.Weights.from_matrix(raw, range(data["units"])),
        **options,
    ).loglik


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({"units": 850}, {}),
        ({"units": 2100, "periods": 4, "kind": "nearest", "missing": 0.02}, {"spatial": "yu"}),
        ({"units": 2100, "periods": 4, "own_draws": True, "sigma_u": 1}, {"family": "sar-sf"}),
    ],
    ids=["whole", "part of an unbalanced panel", "part with own draws"],
)
def test_plain_inefficiency_needs_no_nested_fits(data, options, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(direct, "_PART_ROWS", 4000)
        patch.delattr(model, "search_thoroughly")
        found = loglik(data, options)
    monkeypatch.setattr(model, "search_directly", lambda *_: ([], False))
    assert found == pytest.approx(loglik(data, options), abs=1e-6)


def test_a_fit_frees_its_arrays_without_the_collector():
    def alive():
        return sum(type(each) in (Likelihood, SpatialFilter) for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = alive()
        loglik({"units": 850}, {})
        assert alive() == before
    finally:
        gc.enable()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "of_the_first_release"),
    [(3, -8636.881424), (5, -35552.885547), (8, -52796.971270), (50, -68850.961816)],
    ids=["maxima of the noise", "rho and gamma exchanged", "two maxima where a part has one", "tau follows"],
)
def test_hard_problems_reach_the_highest_known_maximum(seed, of_the_first_release):
    assert loglik(*varied(seed, 8100, 80_000)) > of_the_first_release - 1e-5
