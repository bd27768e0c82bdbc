"""Cover a large map with overlapping patches, so that what decays with distance can be computed locally."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sfcore.numerics.factorisation import is_dense
from sfcore.types import Array

_WHOLE_MAP = 1_000  # up to this many units, one patch holds them all
_CORE = 128
_PATCH, _RINGS = 500, 8  # a core is widened until it has this many units, or by this many rings


class Patch(NamedTuple):
    """Every unit is in the core of one patch. The core's units come first."""

    units: Array
    n_core: int


def patches(links: sparse.csr_array) -> Iterator[Patch]:
    size = links.shape[0]
    if size <= _WHOLE_MAP or is_dense(links):
        yield Patch(np.arange(size), size)
        return
    links = sparse.csr_array(links + links.T)
    for core in _compact_parts(links, np.arange(size)):
        units = ring = core
        for _ in range(_RINGS):
            ring = np.setdiff1d(links[ring].indices, units)
            units = np.append(units, ring)
            if len(units) >= _PATCH or not len(ring):
                break
        yield Patch(units, len(core))


def _compact_parts(links: sparse.csr_array, units: Array) -> Iterator[Array]:
    """Halve the units along a breadth-first order, again and again."""
    if len(units) <= _CORE:
        yield units
        return
    for half in np.array_split(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True), 2):
        yield from _compact_parts(links[half][:, half], units[half])
