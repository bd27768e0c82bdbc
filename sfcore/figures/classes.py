"""Class breaks and colours for maps. A class holds its upper bound, and equal values share a class."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfcore.errors import InputError
from sfcore.types import Array

# All are safe for colour-blind readers.
PALETTES = ("viridis", "cividis", "YlGnBu", "Blues", "YlOrBr", "magma")
DIVERGING_PALETTES = ("RdBu", "PuOr", "BrBG")
NO_DATA = "#c9c9c9"


@dataclass(frozen=True)
class Classes:
    inner_breaks: Array
    labels: list[str]
    colours: list[str]

    def of(self, values: Array) -> Array:
        """The class of each value; −1 for none."""
        return np.where(np.isfinite(values), np.searchsorted(self.inner_breaks, _settled(values)), -1)


def _settled(values: Array) -> Array:
    """Without differences that are only rounding error."""
    return np.round(values, 12)


def colours(palette: str, count: int) -> list[str]:
    from matplotlib import colormaps, colors

    start = 0.0 if palette in PALETTES[:2] else 0.1
    end = 0.95 if palette in PALETTES else 0.9
    positions = np.linspace(start, end, count) if count > 1 else [0.6]
    return [colors.to_hex(colormaps[palette](position)) for position in positions]


def range_labels(edges: Array) -> list[str]:
    """With the fewest decimals that show two digits of the range and tell every edge apart."""
    span = float(np.ptp(edges)) or float(np.abs(edges).max()) or 1.0
    for decimals in range(max(int(np.ceil(-np.log10(span))) + 2, 0), 16):
        shown = [f"{round(edge, decimals) + 0.0:.{decimals}f}".replace("-", "−") for edge in edges.tolist()]
        if len(set(shown)) == len(set(edges)):
            break
    return [low if low == high else f"{low} to {high}" for low, high in itertools.pairwise(shown)]


def _inner_breaks(values: Array, scheme: str, count: int) -> Array:
    distinct = np.unique(values)
    if scheme == "equal-interval":
        return np.linspace(distinct[0], distinct[-1], count + 1)[1:-1]
    if len(distinct) <= count:
        return distinct[:-1]
    if scheme == "natural":
        from mapclassify import FisherJenks

        thinned = np.quantile(values, np.linspace(0, 1, min(len(values), 1000)), method="nearest")
        return FisherJenks(thinned, min(count, len(np.unique(thinned)))).bins[:-1]
    breaks = np.unique(np.quantile(values, np.arange(1, count) / count))
    occupied = np.diff(np.searchsorted(np.sort(values), breaks, side="right"), prepend=0) > 0
    return breaks[occupied]


def classify(
    values: Array,
    scheme: str = "quantile",
    count: int = 5,
    palette: str = "viridis",
    custom: Sequence[float] = (),
) -> Classes:
    """With a diverging palette, the breaks mirror each other around 0."""
    known = _settled(values[np.isfinite(values)])
    if not len(known):
        return Classes(inner_breaks=np.empty(0), labels=[], colours=[])
    if scheme == "custom":
        return _custom_classes(custom, palette)
    low, high = known.min(), known.max()
    if palette in DIVERGING_PALETTES and (low or high):
        edges = _mirrored_edges(known, scheme, count)
    else:
        inner = _inner_breaks(known, scheme, count)
        edges = np.concatenate([[low], inner[inner < high], [high]])
    return Classes(edges[1:-1], range_labels(edges), colours(palette, len(edges) - 1))


def _custom_classes(breaks: Sequence[float], palette: str) -> Classes:
    inner = np.unique(np.array(breaks, dtype=float))
    if not len(inner) or not np.isfinite(inner).all():
        raise InputError("Custom classes need their breaks. Give numbers such as 0.8, 0.9, 0.95.")
    labels = [
        f"up to {inner[0]:g}",
        *(f"{a:g} to {b:g}" for a, b in itertools.pairwise(inner)),
        f"above {inner[-1]:g}",
    ]
    if palette not in DIVERGING_PALETTES:
        return Classes(inner, labels, colours(palette, len(labels)))
    negative = int((inner <= 0).sum())
    side = max(negative, len(labels) - negative)
    return Classes(inner, labels, colours(palette, 2 * side)[side - negative :][: len(labels)])


def _mirrored_edges(values: Array, scheme: str, count: int) -> Array:
    sizes = np.abs(values[values != 0])
    largest = sizes.max()
    if scheme == "equal-interval":  # the intervals start at 0, not at the smallest size
        sizes = np.append(sizes, 0.0)
    half = _inner_breaks(sizes, scheme, count=max((count + 1) // 2, 1))
    half = half[(half > 0) & (half < largest)]
    return np.concatenate([[-largest], -half[::-1], [0.0], half, [largest]])


def categories(labels: Sequence[str], palette: Sequence[str]) -> Classes:
    """For values that are positions in `labels`."""
    return Classes(np.arange(len(labels) - 1) + 0.5, list(labels), list(palette))
