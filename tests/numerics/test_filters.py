import weakref

import numpy as np
import pytest
from scipy import sparse

import sfcore
from sfcore.analysis.experiment import lattice_weights
from sfcore.numerics import multiplier, spatial_filter
from sfcore.numerics.convergence import effective_size, r_hat
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.weights.distance import Space
from sfcore.weights.matrix import links_to_matrix
from tests.benchmarks.problems import links_of
from tests.helpers import random_weights


def nearest(size):
    rows, columns, _ = Space(np.random.default_rng(1).random((size, 2))).nearest(5)
    return sfcore.Weights.from_matrix(links_to_matrix(size, rows, columns), range(size))


def with_islands():
    raw = sparse.block_diag([lattice_weights(21, 21).raw, sparse.csr_array((3, 3))])
    return sfcore.Weights.from_matrix(raw, range(444), "spectral")


def inverse_distances():
    return sfcore.Weights.from_matrix(
        links_of("distance", np.random.default_rng(0).random((420, 2))), range(420)
    )


MATRICES = {
    "small symmetric": lambda: lattice_weights(6, 7),
    "small one-way": lambda: random_weights(30, np.random.default_rng(0)),
    "large queen": lambda: lattice_weights(22, 23),
    "large rook": lambda: lattice_weights(22, 23, "rook"),
    "large nearest": lambda: nearest(500),
    "large with islands": with_islands,
    "dense": inverse_distances,
}


@pytest.mark.parametrize("name", MATRICES)
def test_bounds_logdet_and_solves_equal_dense_algebra(name):
    weights = MATRICES[name]()
    dense, spatial = weights.matrix.toarray(), weights.filter
    identity, values = np.eye(len(dense)), np.linalg.eigvals(dense)
    real = values.real[np.abs(values.imag) < 1e-9]
    low, high = spatial.bounds
    assert high == pytest.approx(1 / real.max(), rel=1e-8)
    assert 1 / real.min() - 1e-9 <= low < 0.95 / real.min()
    b = np.random.default_rng(0).standard_normal((len(dense), 3))
    for rho in (0.98 * low, -0.3, 0.0, 0.01, 0.4, 0.8, 0.995 * high):
        system = identity - rho * dense
        ratio = np.linalg.solve(system, dense)
        value, slope, curve = spatial.logdet(rho)
        assert value == pytest.approx(np.linalg.slogdet(system)[1], abs=1e-8)
        assert slope == pytest.approx(-np.trace(ratio), rel=1e-7, abs=1e-6)
        assert curve == pytest.approx(-np.trace(ratio @ ratio), rel=1e-5)
        solver = spatial.solver(rho)
        assert system @ solver.solve(b) == pytest.approx(b, abs=1e-10)
        assert system.T @ solver.solve_transposed(b) == pytest.approx(b, abs=1e-10)


@pytest.mark.parametrize("rhos", [[0.5], [0.5, -0.2], [-1.2]], ids=str)
@pytest.mark.parametrize("name", MATRICES)
def test_multiplier_parts_equal_a_dense_inverse(name, rhos):
    own = MATRICES[name]().filter
    first, second = own.matrix, sparse.csr_array(own.matrix @ own.matrix)
    found = multiplier.multiplier_of(own.size, rhos, [own, SpatialFilter(second)][: len(rhos)])
    inverse = np.linalg.inv(
        np.eye(own.size) - sum(rho * each for rho, each in zip(rhos, (first, second), strict=False))
    )
    for factors in ([found.identity, first], [found.identity, second]):
        for parts, factor in zip(found.parts(factors), factors, strict=True):
            product = inverse @ factor
            diagonal = np.diag(product)
            assert parts == pytest.approx(
                np.array([diagonal, product.sum(1) - diagonal, product.sum(0) - diagonal]),
                rel=1e-9,
                abs=1e-11,
            )


def test_effective_size_and_r_hat_of_known_chains():
    from scipy.signal import lfilter

    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 20_000)))
    assert effective_size(chains) == pytest.approx(chains.size * (1 - 0.8) / (1 + 0.8), rel=0.1)
    assert r_hat(chains) < 1.002
    assert r_hat(chains + np.array([[1], [0], [0], [0]])) > 1.02
    assert r_hat(chains * np.array([[2], [1], [1], [1]])) > 1.02


@pytest.mark.parametrize("name", ["large nearest", "large with islands"])
def test_a_lag_in_the_nearby_order_is_the_plain_product(name, monkeypatch):
    monkeypatch.setattr(spatial_filter, "_CACHED_UNITS", 0)
    weights = MATRICES[name]()
    dense, columns = weights.matrix.toarray(), np.random.default_rng(0).random((len(weights.ids), 3))
    assert weights.filter.lag(columns) == pytest.approx(dense @ columns, abs=1e-14)
    assert weights.filter.lag_transposed(columns[:, 0]) == pytest.approx(dense.T @ columns[:, 0], abs=1e-14)


def test_factors_are_shared_while_in_use_and_then_freed():
    one, other = (MATRICES[name]().filter for name in ("large queen", "large rook"))
    factors = one.eliminated(0.3)
    assert one.eliminated(0.3) is factors
    assert factors.logdet not in (one.eliminated(0.4).logdet, other.eliminated(0.3).logdet)
    left = weakref.ref(factors)
    del factors
    assert left() is None
