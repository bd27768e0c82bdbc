"""The compiled loops of `elimination`. Units are numbered in the order of their elimination.

A front is a dense matrix [[P, R], [C, F]] over some units of its own and a border of later ones. Eliminating
its own leaves F − C·P⁻¹·R to its parent, and keeps the factors

    upper = [P⁻¹, −P⁻¹·R]          left = −C·P⁻¹

The loops are written out, because array expressions take several times as long to compile.
"""

from typing import NamedTuple

import numpy as np

from sfcore.numerics.compiled import compiled
from sfcore.types import Array


class Fronts(NamedTuple):
    """Children come before their parents. Each `*_start` says where a front's part of a list begins."""

    own_start: Array
    parent: Array  # −1 for a root
    border_start: Array
    border: Array  # its units
    in_parent: Array  # their places in the parent's front
    entry_start: Array
    entry: Array  # the places of the matrix's entries in the flattened front
    factor_start: Array


@compiled
def elimination_tree(starts: Array, earlier: Array, parent: Array, counts: Array, seen: Array) -> None:
    """From each unit's links to earlier ones: its parent, and how many later units its column reaches."""
    for row in range(len(parent)):
        seen[row] = row
        for link in range(starts[row], starts[row + 1]):
            column = earlier[link]
            while seen[column] != row:
                if parent[column] < 0:
                    parent[column] = row
                counts[column] += 1
                seen[column] = row
                column = parent[column]


@compiled
def merge_columns(parent: Array, counts: Array, width: Array, top: Array, widest: int) -> None:
    """Join columns to their parents where that stores few zeros. `top` becomes each one's last column."""
    for column in range(len(parent)):
        above = parent[column]
        if above >= 0 and width[column] + width[above] <= widest:
            front = width[above] + counts[above]
            zeros = width[column] * (front - counts[column])
            if zeros <= 40 + 3 * counts[column]:
                width[above] += width[column]
                top[column] = above
    for column in range(len(parent) - 1, -1, -1):
        top[column] = top[top[column]]


@compiled
def fill_borders(
    starts: Array, earlier: Array, front_of: Array, parent: Array, ends: Array, border: Array, seen: Array
) -> None:
    for row in range(len(front_of)):
        seen[front_of[row]] = row
        for link in range(starts[row], starts[row + 1]):
            front = front_of[earlier[link]]
            while seen[front] != row:
                border[ends[front]] = row
                ends[front] += 1
                seen[front] = row
                front = parent[front]


@compiled
def _parts(fronts: Fronts, factors: Array, front: int) -> tuple[Array, Array]:
    own = fronts.own_start[front + 1] - fronts.own_start[front]
    rest = fronts.border_start[front + 1] - fronts.border_start[front]
    start = fronts.factor_start[front]
    middle = start + own * (own + rest)
    upper = factors[start:middle].reshape(own, own + rest)
    return upper, factors[middle : middle + rest * own].reshape(rest, own)


@compiled
def _product(one: Array, other: Array) -> Array:
    return np.dot(one, other, np.empty((one.shape[0], other.shape[1])))


@compiled
def eliminate(fronts: Fronts, values: Array, factors: Array, pivots: Array) -> None:
    """Fill `factors` and `pivots`. Rows are never exchanged."""
    unopened = np.zeros((0, 0))
    open_fronts = [unopened] * len(fronts.parent)
    for front in range(len(fronts.parent)):
        upper, left = _parts(fronts, factors, front)
        own, size = upper.shape
        rest = size - own
        dense = open_fronts[front] if len(open_fronts[front]) else np.zeros((size, size))
        open_fronts[front] = unopened
        flat = dense.reshape(size * size)
        for entry in range(fronts.entry_start[front], fronts.entry_start[front + 1]):
            flat[fronts.entry[entry]] += values[entry]
        # Gauss–Jordan turns [P, R] into [P⁻¹, P⁻¹·R].
        pivot_row = np.zeros((1, size))[0]
        for k in range(own):
            pivots[fronts.own_start[front] + k] = dense[k, k]
            scale, dense[k, k] = 1 / dense[k, k], 1.0
            for j in range(size):
                pivot_row[j] = dense[k, j] * scale
            for i in range(own):
                factor, dense[i, k] = dense[i, k], 0.0
                for j in range(size):
                    dense[i, j] -= factor * pivot_row[j]
            for j in range(size):
                dense[k, j] = pivot_row[j]
        for i in range(own):
            for j in range(size):
                upper[i, j] = dense[i, j] if j < own else -dense[i, j]
        if not rest:
            continue
        for i in range(rest):
            for j in range(own):
                left[i, j] = dense[own + i, j]
        product = _product(left, upper)  # [C·P⁻¹, −C·P⁻¹·R]
        parent, places = fronts.parent[front], fronts.in_parent[fronts.border_start[front] :]
        if not len(open_fronts[parent]):
            wide = _parts(fronts, factors, parent)[0].shape[1]
            open_fronts[parent] = np.zeros((wide, wide))
        above = open_fronts[parent]
        for i in range(rest):
            for j in range(own):
                left[i, j] = -product[i, j]
            target, kept, update = above[places[i]], dense[own + i, own:], product[i, own:]
            for j in range(rest):
                target[places[j]] += kept[j] + update[j]


@compiled
def substitute(fronts: Fronts, factors: Array, x: Array, transposed: bool) -> None:
    """Solve in place. Up the tree each front passes a share to its border, and down it takes one back."""
    count, columns = len(fronts.parent), x.shape[1]
    for step in range(2 * count):
        rising = step < count
        front = step if rising else 2 * count - 1 - step
        upper, left = _parts(fronts, factors, front)
        own = x[fronts.own_start[front] : fronts.own_start[front + 1]]
        border = fronts.border[fronts.border_start[front] : fronts.border_start[front + 1]]
        # `upper` spans the whole front, and `left` only its border.
        whole = rising == transposed
        skip = len(own) if whole else 0
        if not skip + len(border):
            continue
        factor = upper if whole else left
        if rising:
            part = _product(factor.T, own) if transposed else _product(factor, own)
            for i in range(skip):
                for j in range(columns):
                    own[i, j] = part[i, j]
            for i in range(len(border)):
                for j in range(columns):
                    x[border[i], j] += part[skip + i, j]
        else:
            known = np.empty((skip + len(border), columns))
            for i in range(len(known)):
                source = own[i] if i < skip else x[border[i - skip]]
                for j in range(columns):
                    known[i, j] = source[j]
            part = _product(factor.T, known) if transposed else _product(factor, known)
            for i in range(len(own)):
                for j in range(columns):
                    own[i, j] = part[i, j] if whole else own[i, j] + part[i, j]


@compiled
def invert(fronts: Fronts, factors: Array, values: Array, children: Array) -> None:
    """Fill `values` with the inverse Z at the matrix's entries, by Takahashi's recurrence down the tree.

    Z[border, own] = Z[border, border]·left          Z[own, :] = upper·[[I, 0], Z[border, :]]
    """
    closed = np.zeros((0, 0))
    inverses = [closed] * len(fronts.parent)
    for front in range(len(fronts.parent) - 1, -1, -1):
        upper, left = _parts(fronts, factors, front)
        own, size = upper.shape
        rest = size - own
        dense = np.zeros((size, size))
        for i in range(own):
            dense[i, i] = 1.0
        if rest:
            parent, places = fronts.parent[front], fronts.in_parent[fronts.border_start[front] :]
            above, corner = inverses[parent], np.empty((rest, rest))
            for i in range(rest):
                for j in range(rest):
                    corner[i, j] = dense[own + i, own + j] = above[places[i], places[j]]
            children[parent] -= 1
            if not children[parent]:
                inverses[parent] = closed
            below = _product(corner, left)
            for i in range(rest):
                for j in range(own):
                    dense[own + i, j] = below[i, j]
        top = _product(upper, dense)
        for i in range(own):
            for j in range(size):
                dense[i, j] = top[i, j]
        flat = dense.reshape(size * size)
        for entry in range(fronts.entry_start[front], fronts.entry_start[front + 1]):
            values[entry] = flat[fronts.entry[entry]]
        if children[front]:
            inverses[front] = dense
