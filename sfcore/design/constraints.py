"""Linear constraints Rβ = r on the slopes, imposed by substitution.

Each constraint fixes one slope, given the rest: β_fixed = offsets + loadings·β_free. The free slopes'
columns take in the fixed ones', and what the offsets explain comes off the dependent variable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter, parameter_names
from sfcore.design.regressors import Regressors
from sfcore.errors import InputError, listing
from sfcore.settings.constraint import Constraint
from sfcore.types import Array

_NEGLIGIBLE = 1e-10


def constant_returns(design: Design) -> list[Constraint]:
    """The inputs' elasticities sum to 1, and in a translog that sum moves with no variable."""
    inputs = design.frontier.inputs
    if not inputs:
        raise InputError("Constant returns need at least one input. Add one under 'inputs'.")
    constraints = [Constraint(terms=dict.fromkeys(inputs, 1.0), equals=1.0)]
    if design.frontier.form == "translog":
        names = {frozenset(term.factors): term.name for term in design.terms if len(term.factors) == 2}
        for variable in design.variables:
            constraints.append(Constraint(terms={names[frozenset((variable, each))]: 1.0 for each in inputs}))
    return constraints


class Constrained:
    """`every` has all the regressors. `rows` and `targets` are R and r, reduced to echelon form."""

    def __init__(self, every: Regressors, constraints: Sequence[Constraint]) -> None:
        self.every = every
        self.fixed: list[int] = []
        system = np.empty((0, len(every.columns) + 1))
        for constraint in constraints:
            system = self._with_row(system, constraint)
        self.rows, self.targets = system[:, :-1], system[:, -1]
        self._kept = [index for index in range(len(every.columns)) if index not in self.fixed]
        if not any(index < every.n_own for index in self._kept):
            raise InputError("The constraints fix every slope of the frontier. Leave one free.")

    def _with_row(self, system: Array, constraint: Constraint) -> Array:
        row = np.append(self._multipliers(constraint), constraint.equals)
        row /= np.abs(row[:-1]).max()
        row -= row[self.fixed] @ system
        row[:-1][np.abs(row[:-1]) < _NEGLIGIBLE] = 0
        if not row[:-1].any():
            if abs(row[-1]) > _NEGLIGIBLE * (1 + abs(constraint.equals)):
                raise InputError(f"The constraint {constraint.in_words} contradicts the others. Remove one.")
            return system
        # A slope that every specification has is fixed first, so that dropping a lag drops only that lag.
        own = np.flatnonzero(row[: self.every.n_own])
        pivot = int((own if len(own) else np.flatnonzero(row[:-1]))[-1])
        row /= row[pivot]
        self.fixed.append(pivot)
        return np.vstack([system - np.outer(system[:, pivot], row), row])

    def _multipliers(self, constraint: Constraint) -> Array:
        names = list(parameter_names(self.every.parameters).values())
        slopes = [name for name in names if name != "const"]
        if unknown := [name for name in constraint.terms if name not in slopes]:
            absorbed = (
                " Fixed intercepts absorb any term that does not vary within units."
                if self.every.within
                else ""
            )
            raise InputError(
                f"A constraint names {listing(unknown)}, "
                f"which is not a slope of this model's frontier.{absorbed} "
                f"Constrain only these: {listing(slopes, 40)}."
            )
        return np.array([constraint.terms.get(name, 0.0) for name in names])

    @cached_property
    def free(self) -> Regressors:
        if not self.fixed:
            return self.every
        of_fixed = self.every.matrix[:, self.fixed]
        columns = [
            replace(each, values=each.values - of_fixed @ self.rows[:, index])
            for index, each in enumerate(self.every.columns)
            if index not in self.fixed
        ]
        return replace(self.every, columns=columns, offset=of_fixed @ self.targets)

    @property
    def needs_lags(self) -> bool:
        """Whether a model without the lags would break a constraint."""
        return any(
            index >= self.every.n_own and target
            for index, target in zip(self.fixed, self.targets, strict=True)
        )

    def expansion(self) -> tuple[Array, Array]:
        """A and a, with every slope = A·(the free slopes) + a."""
        size = len(self.every.columns)
        loadings, offsets = np.eye(size)[:, self._kept], np.zeros(size)
        loadings[self.fixed], offsets[self.fixed] = -self.rows[:, self._kept], self.targets
        return loadings, offsets

    def completed(self, values: Mapping[Parameter, float]) -> dict[Parameter, float]:
        """With the fixed slopes set from the free ones."""
        loadings, offsets = self.expansion()
        slopes = loadings @ [values[each] for each in self.free.parameters] + offsets
        return {**values, **dict(zip(self.every.parameters, slopes.tolist(), strict=True))}
