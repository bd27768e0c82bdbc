"""The regressors of a fit: the frontier's terms, their lags and their unit means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, Notice, listing
from sfcore.types import Array

COLLINEAR = 2e-7  # above the rounding of single precision, in which Stata stores most data


@dataclass(frozen=True)
class Regressors:
    parameters: list[Parameter]
    matrix: Array
    notices: list[Notice]


def regressors(
    design: Design, lags: Sequence[str] = (), means: bool = False, lagged_means: Sequence[str] = ()
) -> Regressors:
    """The frontier's terms, then their lags under each matrix, then the Mundlak means."""
    parameters = [Parameter("frontier", term.name) for term in design.terms]
    blocks, notices = [design.x], []
    chosen = [index for index, term in enumerate(design.terms) if term.lagged]
    own, names = design.x[:, chosen], np.array([design.terms[index].name for index in chosen], dtype=object)
    if (lags or means) and not chosen:
        raise InputError("Lags and means of x need at least one input. Add one under 'inputs'.")

    def differs(one: Array, other: Array) -> Array:
        return np.abs(one - other).max(axis=0) > COLLINEAR * np.abs(one).max(axis=0)

    def add(block: str, matrix_name: str, columns: Array, kept: Array) -> None:
        parameters.extend(Parameter(block, name, matrix_name) for name in names[kept])
        blocks.append(columns[:, kept])

    lagged = {name: design.stacked(name).lag(own) for name in {*lags, *lagged_means}}
    for name in lags:
        add("lag", name, lagged[name], differs(own, lagged[name]))
        left_out = [
            "const",
            *(t.name for t in design.terms if t.factors and not t.lagged),
            *names[~differs(own, lagged[name])],
        ]
        message = (
            f"There is no lag of {listing(left_out)}: "
            "such a lag only repeats the term, times the row sums of the weights."
        )
        notices.append(Notice("lags-left-out", message))
    averaged = {"": own} if means else {}
    for name, columns in (averaged | {name: lagged[name] for name in lagged_means}).items():
        averages = design.unit_means(columns)[design.unit]
        common = ~differs(averages, averages[:1]) | (
            np.abs(averages).max(axis=0) < COLLINEAR * np.abs(columns).max(axis=0)
        )
        kept = differs(columns, averages) & ~common
        if name:
            kept &= differs(own, columns)
        add("mean_lag" if name else "mean", name, averages, kept)
        if not kept.all():
            message = (
                f"There is no unit mean of {listing(names[~kept])}, "
                "which does not vary both over time and over units."
            )
            notices.append(Notice("lags-left-out", message))
    return Regressors(parameters, np.hstack(blocks), notices)
