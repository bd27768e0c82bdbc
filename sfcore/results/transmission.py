"""How a change in the determinants of inefficiency reaches the outcome, at any values of the parameters.

It moves the expected sources of inefficiency, which pass through P = (I − ρW_y)⁻¹(I − τW_u)⁻¹.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sfcore.design.design import Design
from sfcore.design.parameters import INEFFICIENCY_BLOCKS, Parameter
from sfcore.models.determinants import Determinants, Sources, of_the_mean, of_the_scale
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, networks_of_determinants
from sfcore.models.truth import Truth, scalar
from sfcore.numerics.multiplier import Multiplier, in_series, multiplier_of
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array

# Where ρ and τ all but meet, the partial fractions are taken this share of `room` to either side.
# The error is about its square.
_APART = 5e-5


@dataclass(frozen=True)
class Passage:
    """P for one slab. `pattern` has the entries of P that `diagonal` will need."""

    outer: Multiplier
    inner: Multiplier
    fractions: list[tuple[float, Multiplier]]  # on one matrix, P is this sum of multipliers
    pattern: sparse.csr_array

    def times(self, values: Array) -> Array:
        for each in (self.inner, self.outer):
            values = each.solver.solve(values) if each.spreads else values
        return values

    @cached_property
    def _entries(self) -> sparse.csr_array:
        first, *others = (
            share * each.entries(self.pattern)
            for share, each in self.fractions or [(1.0, in_series(self.outer, self.inner))]
        )
        return sum(others, first)

    def diagonal(self, change: sparse.csr_array) -> Array:
        """Of P·change."""
        return self._entries.multiply(change.T).sum(axis=1)


class Transmission:
    def __init__(self, design: Design, model: ModelSettings) -> None:
        self.design, self.model = design, model
        self.z, self.m = of_the_scale(design, model), of_the_mean(design, model)
        self.lags = networks_of_determinants(model, design.frontier)
        self._tau = "gamma" if "=" in str(model.spatial) else "tau"
        self._passages: dict[tuple[float, float], list[Passage]] = {}
        self._multipliers: dict[tuple[tuple[str, ...], int, float], Multiplier] = {}

    def depends_on(self, parameter: Parameter) -> bool:
        scalars = (("variance", "sigma_u2"), ("spatial", "rho"), ("spatial", self._tau))
        return parameter.block in INEFFICIENCY_BLOCKS or parameter[:2] in scalars

    def sources(self, values: Truth, z: Determinants | None = None, m: Determinants | None = None) -> Sources:
        """At the data's determinants, or at others."""
        own_draws = self.model.description.own_draws
        return Sources.of(z or self.z, m or self.m, self.model.distribution, values, own_draws)

    def passages(self, values: Truth) -> list[Passage]:
        """One for each slab."""
        key = scalar(values, "rho"), scalar(values, self._tau)
        if key not in self._passages:
            self._passages[key] = [self._passage(index, *key) for index in range(len(self.design.slabs))]
        return self._passages[key]

    def room(self, term: str, value: float) -> float:
        """How far ρ, or else τ, is from its nearest bound."""
        names = networks(self.model, "y" if term == "rho" else "u")
        return min(abs(bound - value) for name in names for bound in self.design.stacked(name).bounds)

    def _passage(self, slab: int, rho: float, tau: float) -> Passage:
        size = len(self.design.slabs[slab].units)
        of_y, of_u = (tuple(networks(self.model, letter)) for letter in "yu")

        def multiplier(names: tuple[str, ...], value: float) -> Multiplier:
            if (names, slab, value) not in self._multipliers:
                filters = [self.filter(name, slab) for name in names]
                self._multipliers[names, slab, value] = multiplier_of(size, [value] * len(names), filters)
            return self._multipliers[names, slab, value]

        fractions = []
        if of_y and of_y == of_u:
            middle = (rho + tau) / 2
            least = _APART * self.room("rho", middle)
            a, b = (rho, tau) if abs(rho - middle) > least else (middle + least, middle - least)
            fractions = [(a / (a - b), multiplier(of_y, a)), (b / (b - a), multiplier(of_y, b))]
        identity = sparse.eye_array(size, format="csr")
        return Passage(
            outer=multiplier(of_y, rho),
            inner=multiplier(of_u, tau),
            fractions=fractions,
            pattern=sum((self.filter(name, slab).matrix.T for name in self.lags), identity),
        )

    def filter(self, name: str, slab: int) -> SpatialFilter:
        return self.design.stacked(name).filters[slab]

    def slopes(self, values: Truth, term: str) -> tuple[Array, Array]:
        """Of each observation's expected source, in its own determinant and in the lag of that."""
        sources = self.sources(values)

        def coefficient(determinants: Determinants, lagged: bool) -> float:
            chosen = [each.term == term and bool(each.weights) == lagged for each in determinants.parameters]
            return float(determinants.coefficients(values) @ np.array(chosen))

        by_scale, by_mu = sources.slope_in_log_scale, sources.slope_in_mu
        own, lag = (
            by_scale * coefficient(self.z, each) + by_mu * coefficient(self.m, each) for each in (False, True)
        )
        return own, lag
