"""The regressors of a fit: the frontier's terms, their unit means, the weights' row sums and the lags."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sfcore.design import notices as wording
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, Notice
from sfcore.types import Array

COLLINEAR = 2e-7  # above the rounding of single precision, in which Stata stores most data
_SPANNED = 1e-5  # above the rounding of the weights in a file


@dataclass(frozen=True)
class Column:
    parameter: Parameter
    values: Array
    letters: str = ""  # any of these spatial terms brings it in; with none, every specification has it


@dataclass(frozen=True)
class Regressors:
    """The columns that every specification has come first."""

    columns: list[Column]
    notices: list[Notice]
    within: bool = False  # fixed intercepts take out each unit's means
    offset: Array | float = 0.0  # what constraints fix of the frontier

    @property
    def parameters(self) -> list[Parameter]:
        return [each.parameter for each in self.columns]

    @cached_property
    def matrix(self) -> Array:
        return np.column_stack([each.values for each in self.columns])

    @property
    def n_own(self) -> int:
        return sum(not each.letters for each in self.columns)

    def used_with(self, letters: str) -> Array:
        """The positions of the columns that a specification with these spatial terms has."""
        return np.flatnonzero(
            [not each.letters or bool(set(each.letters) & set(letters)) for each in self.columns]
        )


def regressors(
    design: Design,
    *,
    lags_of_y: Sequence[str] = (),
    lags_of_x: Sequence[str] = (),
    means: str = "none",
    lagged_means: Sequence[str] = (),
    row_sums: bool = False,
    within: bool = False,
) -> Regressors:
    """The lags name their matrices. `means` is a value of the option `mundlak`."""
    own = [
        Column(Parameter("frontier", term.name), x) for term, x in zip(design.terms, design.x.T, strict=True)
    ]
    inputs = [column for column, term in zip(own, design.terms, strict=True) if term.lagged]
    if (lags_of_x or means != "none") and not inputs:
        raise InputError("Lags and means of x need at least one input. Add one under 'inputs'.")
    to_lag = [column for column, term in zip(own, design.terms, strict=True) if design.lags(term)]
    if (lags_of_x or lagged_means) and not to_lag:
        raise InputError("'lagged_inputs' is empty, so x has nothing to lag. Name an input there, or drop x.")
    lagged = {name: _lags(design, to_lag, name) for name in (*lags_of_x, *lagged_means)}
    lags = [column for name in lags_of_x for column in lagged[name]]
    notices = []

    first_order = [
        column
        for column, term in zip(own, design.terms, strict=True)
        if term.lagged and len(term.factors) == 1
    ]
    averaged = {"none": [], "first-order": first_order}.get(means, inputs)
    for block, columns in (("mean", averaged), *(("mean_lag", lagged[name]) for name in lagged_means)):
        found, steady = _unit_means(design, columns, block)
        own += found
        if steady:
            notices.append(wording.no_unit_mean(steady))

    if within:
        absorbed = [each.parameter for each in own + lags if not varies_within(design, each.values)]
        own, lags = ([each for each in part if each.parameter not in absorbed] for part in (own, lags))
        notices.append(wording.absorbed(absorbed))
        if not own:
            raise InputError("Fixed intercepts absorb every term. Add an input that varies within units.")
    if redundant := _redundant_dummies(design, own, within):
        own = [each for each in own if each.parameter not in redundant]
        notices.append(wording.redundant_dummies(redundant))
    x = Regressors(own + lags, notices, within)
    if row_sums:
        x = _with_row_sums(design, x, lags_of_y, lags_of_x, lagged_means)
    return replace(
        x, notices=[each for name in lags_of_x for each in _left_unlagged(design, x, name)] + x.notices
    )


def is_row_sum(parameter: Parameter) -> bool:
    return parameter.term == "const" and parameter.block.endswith("lag")


def _differs(one: Array, other: Array | float) -> bool:
    return bool(np.abs(one - other).max() > COLLINEAR * np.abs(one).max())


def varies_within(design: Design, values: Array) -> bool:
    return _differs(values, design.unit_means(values)[design.unit])


def spanned_columns(matrix: Array) -> Array:
    """Which columns are combinations of those before them."""
    gram = matrix.T @ matrix
    sizes, spanned = np.diag(gram).copy(), np.zeros(len(gram), dtype=bool)
    for index in range(len(gram)):
        spanned[index] = gram[index, index] <= _SPANNED**2 * sizes[index]
        if not spanned[index]:
            gram -= np.outer(gram[index], gram[index]) / gram[index, index]
    return spanned


def _redundant_dummies(design: Design, own: list[Column], within: bool) -> list[Parameter]:
    """Those that the intercepts and the other dummies span. Which of a set goes changes no other estimate."""
    names = {term.name for term in design.terms if term.dummy}
    dummies = [each for each in own if each.parameter.block == "frontier" and each.parameter.term in names]
    if not dummies or not (within or design.frontier.period_dummies):
        return []
    matrix = np.column_stack([each.values for each in dummies])
    spanned = spanned_columns(design.within(matrix) if within else matrix - matrix.mean(axis=0))
    return [each.parameter for each, redundant in zip(dummies, spanned, strict=True) if redundant]


def _lags(design: Design, inputs: list[Column], name: str) -> list[Column]:
    """Without those that equal their own term."""
    values = design.stacked(name).lag(np.column_stack([each.values for each in inputs]))
    return [
        Column(Parameter("lag", each.parameter.term, name), lag, "x")
        for each, lag in zip(inputs, values.T, strict=True)
        if _differs(each.values, lag)
    ]


def _left_unlagged(design: Design, x: Regressors, name: str) -> list[Notice]:
    """The variables, and the constant, that the model has without their lags."""
    lagged = {
        each.term
        for each in x.parameters
        if each.block == "lag" and (each.weights == name or is_row_sum(each))
    }
    own = {each.term for each in x.parameters if each.block == "frontier"}
    names = [
        "const",
        *(term.name for term in design.terms if term.factors and design.lags(term) == term.lagged),
    ]
    left = [each for each in names if each in own and each not in lagged]
    return [wording.no_lag(left)] if left else []


def _unit_means(design: Design, columns: list[Column], block: str) -> tuple[list[Column], list[str]]:
    """The Mundlak means, and the terms that have none as they do not vary both within and between units."""
    found, steady = [], []
    for each in columns:
        means = design.unit_means(each.values)[design.unit]
        negligible = np.abs(means).max() < COLLINEAR * np.abs(each.values).max()
        if _differs(each.values, means) and _differs(means, means[0]) and not negligible:
            found.append(Column(each.parameter._replace(block=block), means))
        else:
            steady.append(each.parameter.term)
    return found, steady


def _with_row_sums(
    design: Design,
    x: Regressors,
    lags_of_y: Sequence[str],
    lags_of_x: Sequence[str],
    lagged_means: Sequence[str],
) -> Regressors:
    """A change of unit adds a multiple of W·1 to a lag, which the constant absorbs only if rows sum alike."""
    own, lags = x.columns[: x.n_own], x.columns[x.n_own :]

    def spans(columns: list[Column], values: Array) -> bool:
        if np.ptp(values) <= _SPANNED * values.max():
            return True
        matrix = np.column_stack([*(each.values for each in columns), values])
        if x.within:
            matrix = design.within(matrix)
        remainder = np.asarray(np.linalg.qr(matrix, mode="r"))[-1, -1]
        return bool(abs(remainder) <= _SPANNED * np.linalg.norm(values))

    n_terms = sum(each.parameter.block == "frontier" for each in own)
    for name in lagged_means:
        sums = design.stacked(name).lag(np.ones(design.n_obs))
        block = "mean_lag" if varies_within(design, sums) else "lag"
        means = design.unit_means(sums)[design.unit]
        if not spans(own, means):
            # Before the means, so that `Standardised` clears them of it.
            own.insert(n_terms, Column(Parameter(block, "const", name), means))
    added: list[Column] = []
    for letter, names in (("y", lags_of_y), ("x", lags_of_x)):
        for name in names:
            sums = design.stacked(name).lag(np.ones(design.n_obs))
            if spans(own + lags, sums):
                continue
            if spans(own + added + lags, sums):
                added = [replace(each, letters=each.letters + letter) for each in added]
            else:
                added.append(Column(Parameter("lag", "const", name), sums, letter))
    matrices = [each.parameter.weights for each in own + added if is_row_sum(each.parameter)]
    notices = [wording.row_sum_term(list(dict.fromkeys(matrices)))] if matrices else []
    return replace(x, columns=own + added + lags, notices=x.notices + notices)
