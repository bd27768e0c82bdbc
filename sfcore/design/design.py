"""The numbers that a model sees: the dependent variable, the frontier's terms and aligned weights."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.data.periods import evenly_spaced
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.numerics.factorisation import is_large_and_sparse, prepare
from sfcore.numerics.stacked import Slab, StackedFilter, find_slabs
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array, Progress
from sfcore.weights.matrix import Weights

TREND = "trend"


@dataclass(frozen=True)
class Term:
    """A column of the frontier. `factors` are the variables it multiplies; a square is halved."""

    name: str
    factors: tuple[str, ...] = ()
    lagged: bool = False
    dummy: bool = False

    def at(self, variables: dict[str, Array]) -> Array:
        product = np.prod([variables[name] for name in self.factors], axis=0)
        return product / 2 if len(set(self.factors)) < len(self.factors) else product


@dataclass(frozen=True)
class Design:
    """Rows are sorted by unit, then period. `unit` and `period` are positions in `units` and `periods`."""

    frontier: FrontierSettings
    units: list[str]
    periods: list[str]
    unit: Array
    period: Array
    y: Array
    variables: dict[str, Array]  # the frontier's arguments, normalised and, for a translog, centred
    terms: list[Term]
    x: Array
    z: Array  # the determinants of inefficiency
    m: Array  # those of its mean
    d: Array  # those of the noise
    weights: dict[str, Weights]
    notices: list[Notice] = field(default_factory=list)
    _filters: dict[str, StackedFilter] = field(default_factory=dict)

    @property
    def sign(self) -> int:
        return self.frontier.sign

    @property
    def n_obs(self) -> int:
        return len(self.unit)

    @cached_property
    def n_periods(self) -> int:
        return int(np.count_nonzero(np.bincount(self.period)))

    @property
    def balanced(self) -> bool:
        return self.n_obs == len(self.units) * self.n_periods

    @cached_property
    def spans_periods(self) -> bool:
        """Whether the terms hold period dummies, or amount to them."""
        steady = [np.ptp(self.x[slab.rows], axis=0).max(axis=0) == 0 for slab in self.slabs]
        common = int(np.all(steady, axis=0).sum())
        return self.frontier.period_dummies or 1 < self.n_periods <= common

    @cached_property
    def slabs(self) -> list[Slab]:
        links = [tuple(each.in_period(period) for each in self.weights.values()) for period in self.periods]
        return find_slabs(self.unit, self.period, links)

    def stacked(self, name: str) -> StackedFilter:
        """In each period, the matrix of the units present, normalised afresh."""
        if name not in self._filters:
            filters = [
                self.weights[name]
                .in_period(self.periods[self.period[slab.rows[0, 0]]])
                .take(slab.units)
                .filter
                for slab in self.slabs
            ]
            if not any(each.matrix.nnz for each in filters):
                raise InputError(
                    f"No two neighbours in {quote(name)} have data in the same period. Use other weights."
                )
            self._filters[name] = StackedFilter(self.slabs, filters)
        return self._filters[name]

    def prepare(self, progress: Progress) -> None:
        """Load the sparse solver if these weights need it, as its first use takes a while."""
        if any(is_large_and_sparse(each.raw) for each in self.weights.values()):
            prepare(progress)

    def of_units(self, units: Array) -> "Design":
        """`units` are positions, in order."""
        rows = np.isin(self.unit, units)
        return replace(
            self,
            units=[self.units[each] for each in units],
            unit=np.searchsorted(units, self.unit[rows]),
            variables={name: column[rows] for name, column in self.variables.items()},
            weights={name: each.take(units) for name, each in self.weights.items()},
            _filters={},
            **{name: getattr(self, name)[rows] for name in ("period", "y", "x", "z", "m", "d")},
        )

    def lags(self, term: Term) -> bool:
        """Whether x lags it. A square or product is lagged when all of its inputs are."""
        chosen = self.frontier.lagged_inputs
        return term.lagged and (chosen is None or set(term.factors) <= {*chosen, TREND})

    def labels(self) -> pd.DataFrame:
        units, periods = pd.array(self.units, dtype="str"), pd.array(self.periods, dtype="str")
        return pd.DataFrame({"unit": units.take(self.unit), "period": periods.take(self.period)})

    @cached_property
    def _by_unit(self) -> sparse.csr_array:
        starts = np.append(0, np.cumsum(np.bincount(self.unit)))
        return sparse.csr_array((np.ones(self.n_obs), np.arange(self.n_obs), starts))

    def unit_sums(self, values: Array) -> Array:
        return self._by_unit @ values

    def unit_means(self, values: Array) -> Array:
        return (self.unit_sums(values).T / np.diff(self._by_unit.indptr)).T

    def within(self, values: Array) -> Array:
        """Less each unit's mean."""
        return values - np.take(self.unit_means(values), self.unit, axis=0)

    def period_means(self, values: Array) -> Array:
        """For each observation, the mean over its period."""
        return np.bincount(self.period, values)[self.period] / np.bincount(self.period)[self.period]

    def at_period_means(self) -> "Design":
        """With every unit given the period's mean of each variable. Only its derivatives follow."""
        return replace(
            self, variables={name: self.period_means(each) for name, each in self.variables.items()}
        )

    def terms_at(self, variables: dict[str, Array]) -> Array:
        """The frontier's columns at other values of its variables."""
        x = self.x.copy()
        for index, term in enumerate(self.terms):
            if term.factors:
                x[:, index] = term.at(variables)
        return x

    def term_slopes(self, variable: str) -> dict[int, Array]:
        """∂term/∂variable for each observation, by the position of each term that holds the variable."""
        slopes = {}
        for index, term in enumerate(self.terms):
            if variable in term.factors:
                others = list(term.factors)
                others.remove(variable)
                slopes[index] = self.variables[others[0]] if others else np.ones(self.n_obs)
        return slopes

    def derivative(self, variable: str, coefficients: Array) -> Array:
        """∂(x · coefficients)/∂variable for each observation. `coefficients` has a row for each term."""
        slopes = self.term_slopes(variable)
        return np.column_stack(list(slopes.values())) @ coefficients[list(slopes)]

    @property
    def determinants(self) -> dict[str, Array]:
        """Of every kind, by name."""
        frontier = self.frontier
        names = [*frontier.determinants, *frontier.mean_determinants, *frontier.noise_determinants]
        return dict(zip(names, [*self.z.T, *self.m.T, *self.d.T], strict=True))

    def fingerprints(self) -> dict[str, str]:
        """Digests of the data, so that two fits can be checked to rest on the same numbers."""

        def digest(values: Array) -> str:
            return hashlib.sha256(np.ascontiguousarray(values, dtype=np.float32).tobytes()).hexdigest()[:16]

        return {
            "sample": digest(np.column_stack([self.unit, self.period, self.y])),
            **{
                f"term:{term.name}": digest(column) for term, column in zip(self.terms, self.x.T, strict=True)
            },
            **{f"determinant:{name}": digest(column) for name, column in self.determinants.items()},
            **{f"weights:{name}": weights.fingerprint for name, weights in self.weights.items()},
        }


def uneven_period_notices(design: Design) -> list[Notice]:
    if evenly_spaced(design.periods):
        return []
    message = (
        f"The periods ({listing(design.periods, 5)}) are not evenly spaced, but time counts their positions."
    )
    return [Notice("uneven-periods", message, "Rates of change are per step, whatever its length.")]
