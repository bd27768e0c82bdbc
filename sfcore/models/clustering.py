"""Standard errors clustered by unit.

    V = H⁻¹ (Σ_i s_i s_i' + Σ_t q_t q_t' + C) H⁻¹

s_i is unit i's share of the score and q_t that of a period's draw. The scores of ρ and γ are quadratic forms
r'Ac in the errors, so they correlate across units, and C holds that:

    C_ab = Σ_{i≠j} (Σ_t A^a_ij r_it c_jt)(Σ_t A^b_ji r_jt c_it)

A decays with distance, so on a large map it is computed on overlapping patches.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sfcore.design.design import Design
from sfcore.numerics.factorisation import factorise
from sfcore.numerics.optimise import transform_covariance
from sfcore.numerics.patches import Patch, patches
from sfcore.numerics.stacked import StackedFilter
from sfcore.types import Array

Feedback = tuple[float, StackedFilter]


@dataclass(frozen=True)
class Link:
    """A = B·W·(I − Σ ρ_m W_m)⁻¹·B⁻¹ for one spatial parameter, where B = I − γW_v if there is an `around`."""

    matrix: StackedFilter
    feedback: tuple[Feedback, ...]
    around: Feedback | None = None

    @property
    def filters(self) -> list[StackedFilter]:
        return [each for _, each in (*self.feedback, *([self.around] if self.around else []))]


def clustered_covariance(information: Array, by_unit: Array, by_period: Array, pairs: Array) -> Array:
    """`information` is H⁻¹, with NaN for what has no standard error."""
    meat = pairs.copy()
    for scores in (by_unit, by_period):
        if len(scores) > 1:
            meat += len(scores) * np.atleast_2d(np.cov(scores.T))
    # C is an estimate, and can be negative by chance.
    values, vectors = np.linalg.eigh(meat)
    meat = (vectors * np.maximum(values, 0)) @ vectors.T
    unknown = np.isnan(np.diag(information))
    meat[unknown, :] = meat[:, unknown] = np.nan
    return transform_covariance(np.nan_to_num(information), meat)


def link_terms(
    design: Design, links: Sequence[Link], scores: Array, errors: Array, shares: Sequence[float]
) -> tuple[Array, Array]:
    """Each unit's share of each log-determinant's slope, less its sign; and C.

    `scores` are r, `errors` are c, and `shares` weigh the log-determinants of each slab.
    """
    size = len(design.units)
    filters = {id(each): each for link in links for each in link.filters}
    matrices = {key: _on_all_units(each, size) for key, each in filters.items()}
    pattern = sum((each for by_slab in matrices.values() for each in by_slab), sparse.csr_array((size, size)))
    wide = np.zeros((2, size, len(design.periods)))
    wide[:, design.unit, design.period] = scores, errors
    traces, pairs = np.zeros((size, len(links))), np.zeros((len(links), len(links)))
    for patch in patches(pattern):
        core = np.arange(patch.n_core)
        # Σ_t A_ij r_it c_jt and Σ_t A_ji r_jt c_it, by link, unit j of the patch, and unit i of its core
        outward, inward = np.zeros((2, len(links), len(patch.units), patch.n_core))
        for index, slab in enumerate(design.slabs):
            local = {key: each[index][patch.units][:, patch.units] for key, each in matrices.items()}
            r, c = wide[:, patch.units][:, :, design.period[slab.rows[0]]]
            sent, received = c @ r[core].T, r @ c[core].T
            for number, link in enumerate(links):
                rows, columns, diagonal = _near_entries(link, local, patch)
                outward[number] += rows * sent
                inward[number] += columns * received
                traces[patch.units[core], number] += shares[index] * slab.rows.shape[1] * diagonal
        outward[:, core, core] = 0
        pairs += np.tensordot(outward, inward, ([1, 2], [1, 2]))
    return traces, (pairs + pairs.T) / 2


def _on_all_units(stacked: StackedFilter, size: int) -> list[sparse.csr_array]:
    """Each slab's matrix, with empty rows and columns for the units that it lacks."""
    links = [
        (slab.units, each.matrix.tocoo()) for slab, each in zip(stacked.slabs, stacked.filters, strict=True)
    ]
    return [
        sparse.csr_array((each.data, (units[each.row], units[each.col])), (size, size))
        for units, each in links
    ]


def _near_entries(link: Link, local: dict[int, sparse.csr_array], patch: Patch) -> tuple[Array, Array, Array]:
    """The core's rows (transposed) and columns of A, and its diagonal of W·(I − Σ ρ_m W_m)⁻¹."""
    identity = sparse.eye_array(len(patch.units), format="csr")

    def filter_of(terms: Sequence[Feedback]) -> sparse.csr_array:
        return sum((-value * local[id(each)] for value, each in terms), identity)

    w, core = local[id(link.matrix)], np.eye(len(patch.units), patch.n_core)
    solver, _ = factorise(filter_of(link.feedback))
    columns = w @ solver.solve(core)
    diagonal = np.diagonal(columns).copy()
    if link.around is None:
        return solver.solve_transposed(w.T @ core), columns, diagonal
    b = filter_of([link.around])
    undo, _ = factorise(b)
    rows = undo.solve_transposed(solver.solve_transposed(w.T @ (b.T @ core)))
    return rows, b @ (w @ solver.solve(undo.solve(core))), diagonal
