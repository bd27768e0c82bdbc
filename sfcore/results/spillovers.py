"""Effects and efficiency spillovers: everything that runs through M = (I − Σ ρ_m W_m)⁻¹.

For term k, S_k = M(β_k I + Σ_m θ_mk W_m). A unit's direct effect is S_k[i, i], its spill-in the rest of
row i, and its spill-out the rest of column i.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.models.estimate import Estimate
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks
from sfcore.numerics.multiplier import Multiplier, multiplier_of
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.numerics.stacked import apply_by_slab
from sfcore.types import Array

PARTS = ("direct", "spill_in", "spill_out")


class Spillovers:
    def __init__(
        self, design: Design, model: ModelOptions, parameters: Sequence[Parameter], values: Array
    ) -> None:
        self.design, self.values = design, values
        self.lags_of_y, self.lags_of_x = networks(model, "y"), networks(model, "x")
        position = {parameter: index for index, parameter in enumerate(parameters)}
        self.rho_positions = [position[Parameter("spatial", "rho", name)] for name in self.lags_of_y]
        blocks = [("frontier", ""), *(("lag", name) for name in self.lags_of_x)]
        # For each term: the position of β, then of each θ; −1 where there is none.
        self.positions = np.array(
            [
                [position.get(Parameter(block, term.name, name), -1) for block, name in blocks]
                for term in design.terms
            ]
        )
        self.coefficients = np.append(values, 0.0)[self.positions]
        self.multipliers = self._multipliers(values[self.rho_positions])

    @cached_property
    def place_of_row(self) -> Array:
        """A place is a unit in one slab. All of its rows have the same multiplier."""
        place, first = np.empty(self.design.n_obs, dtype=int), 0
        for slab in self.design.slabs:
            place[slab.rows] = first + np.arange(len(slab.units))[:, None]
            first += len(slab.units)
        return place

    def _filters(self, names: list[str], slab: int) -> list[SpatialFilter]:
        return [self.design.stacked(name).filters[slab] for name in names]

    def _multipliers(self, rhos: Array) -> list[Multiplier]:
        slabs = enumerate(self.design.slabs)
        return [
            multiplier_of(len(slab.units), list(rhos), self._filters(self.lags_of_y, index))
            for index, slab in slabs
        ]

    def _basis(self, multipliers: list[Multiplier]) -> Array:
        by_slab = []
        for index, multiplier in enumerate(multipliers):
            factors = [multiplier.identity, *(each.matrix for each in self._filters(self.lags_of_x, index))]
            by_slab.append(multiplier.parts(factors).T)
        return np.concatenate(by_slab)

    @cached_property
    def basis(self) -> Array:
        """Place by part by (I, W_1, …): the parts of M and of each M·W_m."""
        return self._basis(self.multipliers)

    @cached_property
    def basis_of_rows(self) -> Array:
        return np.take(self.basis, self.place_of_row, axis=0)

    @cached_property
    def basis_slopes(self) -> list[Array]:
        """∂basis/∂ρ_m, by central differences."""
        rhos, slopes = self.values[self.rho_positions], []
        for name, axis in zip(self.lags_of_y, np.eye(len(rhos)), strict=True):
            size = 1e-6 / max(each.row_sums.max() for each in self.design.stacked(name).filters)
            up, down = (self._basis(self._multipliers(rhos + sign * size * axis)) for sign in (1, -1))
            slopes.append((up - down) / (2 * size))
        return slopes

    def spread(self, values: Array) -> Array:
        """M applied in each period."""
        return apply_by_slab(self.design.slabs, [each.solver.solve for each in self.multipliers], values)

    def of_efficiency(self, te: Array) -> dict[str, Array]:
        own, _, given = np.take(self.basis[:, :, 0].T, self.place_of_row, axis=1)
        direct, spill_out = own * te, given * te
        spill_in = self.spread(te) - direct
        return {"direct": direct, "spill_in": spill_in, "spill_out": spill_out, "net": spill_out - spill_in}


def mean_feedback(design: Design, model: ModelOptions, found: Estimate) -> Array:
    """For each lag of y, the mean of W_m·M·1: how much of a shock to all units comes back through it."""
    spillovers = Spillovers(design, model, found.parameters, found.values)
    spread = spillovers.spread(np.ones(design.n_obs))
    return np.array([design.stacked(name).lag(spread).mean() for name in spillovers.lags_of_y])
