"""The largest balanced part of a panel, and the refusal of a model that needs one."""

import numpy as np

from sfcore.design.design import Design
from sfcore.errors import InputError, count, listing
from sfcore.types import Array


class Unbalanced(InputError):
    """Lets a page offer the balanced subset that the message describes."""


def require_balance(design: Design, what: str, alternative: str = "") -> None:
    if design.balanced:
        return
    lacking = design.n_periods - np.bincount(design.unit)
    short = np.flatnonzero(lacking)
    absent = np.setdiff1d(design.period, design.period[design.unit == short[0]])
    complete, first, last = largest_balanced(design.unit, design.period)
    raise Unbalanced(
        f"{what} needs a balanced panel, but it lacks {count(int(lacking.sum()), 'observation')}, "
        f"of {listing([design.units[each] for each in short], 5)} "
        f"(the first lacks {listing([design.periods[each] for each in absent], 5)}). "
        f"The largest balanced subset has {count(int(complete.sum()), 'unit')} "
        f"from {design.periods[first]} to {design.periods[last]}: "
        f"set balance = true in [model] to use it{alternative}."
    )


def largest_balanced(unit: Array, period: Array) -> tuple[Array, int, int]:
    """The units, and first and last period, of the run of periods with the most complete observations."""
    present = np.zeros((unit.max() + 1, period.max() + 1), dtype=bool)
    present[unit, period] = True
    best, answer = (False, 0), (present[:, 0], 0, 0)
    for first in range(present.shape[1]):
        throughout = np.logical_and.accumulate(present[:, first:], axis=1)
        for length, units in enumerate(throughout.sum(axis=0), 1):
            score = (bool(length > 1 and units > 1), int(units * length))
            if score > best:
                best, answer = score, (throughout[:, length - 1], first, first + length - 1)
    return answer
