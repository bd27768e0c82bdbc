import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sfcore.numerics.factorisation import elimination_for
from sfcore.numerics.multiplier import Multiplier


@given(st.integers(1, 160), st.floats(0, 5), st.booleans(), st.integers(0, 999))
def test_any_pattern_gives_the_dense_determinant_solves_and_inverse(size, neighbours, hub, seed):
    rng = np.random.default_rng(seed)
    links = rng.standard_normal((size, size)) * (rng.random((size, size)) < neighbours / size)
    if hub:
        links[0] = 1
    dense = np.eye(size) - 0.95 * links / np.maximum(np.abs(links).sum(axis=1, keepdims=True), 1e-9)
    plan = elimination_for(sparse.csr_array(dense))
    factors, b = plan.factorise(plan.values_of(sparse.csr_array(dense))), rng.standard_normal((size, 3))
    inverse = np.linalg.inv(dense)
    assert factors.logdet == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-10)
    assert np.allclose(factors.solver.solve(b), inverse @ b, rtol=0, atol=1e-10)
    assert np.allclose(factors.solver.solve_transposed(b[:, 0]), inverse.T @ b[:, 0], rtol=0, atol=1e-10)
    assert np.allclose(factors.inverse.toarray(), inverse * plan.pattern.toarray(), rtol=0, atol=1e-10)


def test_a_matrix_that_needs_its_rows_exchanged_takes_another_route():
    block = -np.array([[0, 1, 2], [1, 0, 1], [0.5, 1, 0]])  # the second pivot is 0, in any order
    links = sparse.csr_array(sparse.block_diag([block] * 140))
    found = Multiplier(420, [1.0], [links])
    plan = elimination_for(links)
    assert plan.factorise(plan.identity - plan.values_of(links)) is None
    assert found.diagonal == pytest.approx(np.tile(np.diag(np.linalg.inv(np.eye(3) - block)), 140), abs=1e-12)
    assert found.logdet == pytest.approx(140 * np.linalg.slogdet(np.eye(3) - block)[1])


@pytest.mark.slow
def test_the_first_fit_says_that_it_compiles_and_the_next_does_not_wait(tmp_path):
    script = """
from sfcore.numerics import factorisation, frontal
from sfcore.types import silent
factorisation._LONG_WAIT = 0.2
factorisation.prepare(silent)
print(len(frontal.eliminate.stats.cache_misses))
"""
    first, second = (
        subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
            check=True,
        )
        for _ in range(2)
    )
    assert "the first use compiles it" in first.stderr
    assert (first.stdout.strip(), second.stdout.strip()) == ("1", "0")
