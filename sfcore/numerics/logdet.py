"""log|I − ρW| with its first two derivatives, from eigenvalues or from a few exact factorisations."""

import math
import threading
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from sfcore.numerics.threads import in_threads
from sfcore.types import Array

Exact = Callable[[float], float]
_PANEL_WIDTH = 3.0
_BUILDING = threading.Lock()


def spectral_logdet(eigenvalues: Array, rho: float) -> Array:
    factors = 1 - rho * eigenvalues
    ratios = eigenvalues / factors
    return np.array([np.log(np.abs(factors)).sum(), -ratios.sum().real, -(ratios @ ratios).real])


class InterpolatedLogDet:
    """Chebyshev interpolation in x = log((ρ − lower)/(upper − ρ)), on panels that are built when first met.

    In x the singularities of a real spectrum lie π from the axis, so 19 nodes give about twelve digits.
    A panel whose last coefficients are not that small, as with some complex spectra, doubles its nodes.
    """

    def __init__(self, lower: float, upper: float) -> None:
        self._lower, self._upper = lower, upper
        self._origin = math.log(-lower / upper) - 0.2 * _PANEL_WIDTH  # small negative ρ share the first panel
        self._panels: dict[int, Array] = {}

    def _panel(self, index: int, exact: Exact) -> Array:
        """Coefficients, in columns, of the function and its two derivatives in the panel's own coordinate."""
        if index not in self._panels:
            with _BUILDING:  # threads of one search would otherwise each build it
                if index not in self._panels:
                    self._panels[index] = self._build(index, exact)
        return self._panels[index]

    def _build(self, index: int, exact: Exact) -> Array:
        def at(node: float) -> float:
            odds = math.exp(self._origin + _PANEL_WIDTH * (index + (node + 1) / 2))
            return exact((self._lower + self._upper * odds) / (1 + odds))

        values: dict[float, float] = {}
        for degree in (18, 36, 72):
            nodes = chebyshev.chebpts2(degree + 1)
            new = [node for node in nodes if node not in values]
            values.update(zip(new, in_threads(at, new), strict=True))
            series = chebyshev.chebfit(nodes, [values[node] for node in nodes], degree)
            if np.abs(series[-2:]).max() < 1e-10 * np.abs(series).max():
                break
        return np.array([np.pad(chebyshev.chebder(series, m), (0, m)) for m in range(3)]).T

    def __call__(self, rho: float, exact: Exact) -> Array:
        """`exact` is not kept: it refers to this object's owner, whose arrays a cycle would keep alive."""
        above, below = 1 / (rho - self._lower), 1 / (self._upper - rho)
        position = (math.log(below / above) - self._origin) / _PANEL_WIDTH
        index = math.floor(position)
        series = self._panel(index, exact)
        value, slope, curve = np.cos(np.arange(len(series)) * math.acos(2 * (position - index) - 1)) @ series
        speed, acceleration = 2 / _PANEL_WIDTH * (above + below), 2 / _PANEL_WIDTH * (below**2 - above**2)
        return np.array([value, slope * speed, curve * speed**2 + slope * acceleration])
