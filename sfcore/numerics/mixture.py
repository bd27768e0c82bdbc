"""A sum of truncated normals that are independent given the node of a quadrature rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfcore.numerics.truncated import Truncated
from sfcore.types import Array


@dataclass(frozen=True)
class Mixture:
    """`weights` and each part are by observation and node."""

    weights: Array
    parts: tuple[Truncated, ...]

    def _over_nodes(self, values: Array) -> Array:
        return np.einsum("ik,ik->i", self.weights, values)

    @cached_property
    def _given_node(self) -> tuple[Array, Array]:
        return np.sum([part.mean for part in self.parts], axis=0), np.sum(
            [part.variance for part in self.parts], axis=0
        )

    @cached_property
    def mean(self) -> Array:
        return self._over_nodes(self._given_node[0])

    @property
    def variance(self) -> Array:
        means, variances = self._given_node
        return self._over_nodes(variances + (means - self.mean[:, None]) ** 2)

    @property
    def mean_exp_negative(self) -> Array:
        return self._over_nodes(np.prod([part.mean_exp_negative for part in self.parts], axis=0))

    def part(self, index: int) -> "Mixture":
        return Mixture(self.weights, (self.parts[index],))

    @cached_property
    def _matched(self) -> Truncated:
        return Truncated.matching(self.mean, self.variance)

    def quantile(self, share: float) -> Array:
        """That of the truncated normal with the same mean and variance."""
        return self._matched.quantile(share)

    def interval(self, level: float) -> tuple[Array, Array]:
        return self._matched.interval(level)
