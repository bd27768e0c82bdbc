"""Effects and efficiency spillovers: everything that runs through M = (I − Σ ρ_m W_m)⁻¹.

For term k, S_k = M(β_k I + Σ_m θ_mk W_m). A unit's direct effect is S_k[i, i], its spill-in the rest of
row i, and its spill-out the rest of column i.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks
from sfcore.numerics.multiplier import Multiplier
from sfcore.numerics.stacked import apply_by_slab
from sfcore.results.coefficients import normal_inference
from sfcore.types import Array

PARTS = ("direct", "spill_in", "spill_out")


class Spillovers:
    def __init__(
        self, design: Design, model: ModelSettings, parameters: Sequence[Parameter], values: Array
    ) -> None:
        self.design, self.values = design, values
        self.lags_of_y, self.lags_of_x = networks(model, "y"), networks(model, "x")
        position = {parameter: index for index, parameter in enumerate(parameters)}
        self._rho_positions = [position[Parameter("spatial", "rho", name)] for name in self.lags_of_y]
        blocks = [("frontier", ""), *(("lag", name) for name in self.lags_of_x)]
        # For each term: the position of β, then of each θ; −1 where there is none.
        self._positions = np.array(
            [
                [position.get(Parameter(block, term.name, name), -1) for block, name in blocks]
                for term in design.terms
            ]
        )
        self.coefficients = np.append(values, 0.0)[self._positions]
        self.multipliers = self._multipliers(values[self._rho_positions])

    def _matrices(self, names: list[str], slab: int) -> list[sparse.csr_array]:
        return [self.design.stacked(name).filters[slab].matrix for name in names]

    def _multipliers(self, rhos: Array) -> list[Multiplier]:
        slabs = enumerate(self.design.slabs)
        return [
            Multiplier(len(slab.units), list(rhos), self._matrices(self.lags_of_y, index))
            for index, slab in slabs
        ]

    def _basis(self, multipliers: list[Multiplier]) -> Array:
        basis = np.empty((self.design.n_obs, len(PARTS), 1 + len(self.lags_of_x)))
        for index, (slab, multiplier) in enumerate(zip(self.design.slabs, multipliers, strict=True)):
            basis[slab.rows] = multiplier.parts(
                [multiplier.identity, *self._matrices(self.lags_of_x, index)]
            ).T[:, None]
        return basis

    @cached_property
    def basis(self) -> Array:
        """Observation by part by (I, W_1, …): the parts of M and of each M·W_m."""
        return self._basis(self.multipliers)

    @cached_property
    def _basis_slopes(self) -> list[Array]:
        """∂basis/∂ρ_m, by central differences."""
        rhos, slopes = self.values[self._rho_positions], []
        for name, axis in zip(self.lags_of_y, np.eye(len(rhos)), strict=True):
            size = 1e-6 / max(each.row_sums.max() for each in self.design.stacked(name).filters)
            up, down = (self._basis(self._multipliers(rhos + sign * size * axis)) for sign in (1, -1))
            slopes.append((up - down) / (2 * size))
        return slopes

    def _effects(
        self, basis: Array, slopes: list[Array], term: int, covariance: Array
    ) -> tuple[Array, Array]:
        """Estimates and delta-method standard errors, for any leading shape of `basis`."""
        present = self._positions[term] >= 0
        coefficients = self.coefficients[term]
        gradient = np.concatenate(
            [basis[..., present], *((slope @ coefficients)[..., None] for slope in slopes)], axis=-1
        )
        involved = [*self._positions[term][present], *self._rho_positions]
        variance = ((gradient @ covariance[np.ix_(involved, involved)]) * gradient).sum(axis=-1)
        return basis @ coefficients, np.sqrt(np.maximum(variance, 0))

    def _reported_terms(self) -> list[int]:
        return [index for index, term in enumerate(self.design.terms) if index and not term.dummy]

    def effects(self, covariance: Array) -> pd.DataFrame:
        """Direct, indirect and total effects, as means over the observations."""
        combine = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]])
        basis, *slopes = (combine @ each.mean(axis=0) for each in (self.basis, *self._basis_slopes))
        rows = [
            (self.design.terms[term].name, effect, estimate, error)
            for term in self._reported_terms()
            for effect, estimate, error in zip(
                ("direct", "indirect", "total"), *self._effects(basis, slopes, term, covariance), strict=True
            )
        ]
        table = pd.DataFrame(rows, columns=["term", "effect", "estimate", "std_error"])
        return table.assign(**normal_inference(*table[["estimate", "std_error"]].to_numpy(dtype=float).T))

    def unit_effects(self, covariance: Array) -> pd.DataFrame:
        """Each unit's effects of the first-order terms, as means over its periods."""
        design = self.design
        basis, *slopes = (
            design.unit_means(each.reshape(design.n_obs, -1)).reshape(-1, *each.shape[1:])
            for each in (self.basis, *self._basis_slopes)
        )
        terms = [term for term in self._reported_terms() if len(design.terms[term].factors) < 2]
        results = np.array([self._effects(basis, slopes, term, covariance) for term in terms]).reshape(
            len(terms), 2, len(design.units) * len(PARTS)
        )
        index = pd.MultiIndex.from_product(
            [[design.terms[term].name for term in terms], design.units, PARTS],
            names=["term", "unit", "effect"],
        )
        table = pd.DataFrame(
            {"estimate": results[:, 0].ravel(), "std_error": results[:, 1].ravel()}, index
        ).reset_index()
        return table[["unit", "term", "effect", "estimate", "std_error"]]

    def spread(self, values: Array) -> Array:
        """M applied in each period."""
        return apply_by_slab(self.design.slabs, [each.solver.solve for each in self.multipliers], values)

    def of_efficiency(self, te: Array) -> dict[str, Array]:
        direct, spill_out = self.basis[:, 0, 0] * te, self.basis[:, 2, 0] * te
        spill_in = self.spread(te) - direct
        return {"direct": direct, "spill_in": spill_in, "spill_out": spill_out, "net": spill_out - spill_in}
