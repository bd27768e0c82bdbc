"""What every factorisation gives."""

from collections.abc import Callable
from dataclasses import dataclass

from sfcore.types import Array


@dataclass(frozen=True)
class Solver:
    """Apply (I − ρW)⁻¹, or its transpose, to the columns of a matrix."""

    solve: Callable[[Array], Array]
    solve_transposed: Callable[[Array], Array]
