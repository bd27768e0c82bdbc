"""A parameter vector with named parts: formulas read `point.rho`, and the optimiser gets a flat array."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sfcore.types import Array

# A part holds a value in a point, a switch in a mask and an index in `positions()`, singly or as an array.
Part = Any


@dataclass(frozen=True, kw_only=True)
class Named:
    def vector(self) -> Array:
        return np.concatenate(list(vars(self).values()), axis=None, dtype=float)

    def filled(self, vector: Array) -> Self:
        """The same parts, with the values of `vector`."""
        parts, start = {}, 0
        for name, part in vars(self).items():
            if isinstance(part, np.ndarray):
                parts[name] = vector[start : start + len(part)]
                start += len(part)
            else:
                parts[name] = vector[start]
                start += 1
        return type(self)(**parts)

    def positions(self) -> Self:
        """Where each part lies in the vector."""
        return self.filled(np.arange(len(self.vector())))

    def everywhere(self, value: float) -> Self:
        return self.filled(np.full(len(self.vector()), value))
