"""Class breaks and colours for maps. A class holds its upper bound, and equal values share a class."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sfcore.errors import InputError
from sfcore.types import Array

# All are safe for colour-blind readers.
PALETTES = ("viridis", "cividis", "YlGnBu", "Blues", "YlOrBr", "magma")
DIVERGING_PALETTES = ("RdBu", "PuOr", "BrBG")
NO_DATA = "#c9c9c9"
_BLANK = "#fbfbfb"


@dataclass(frozen=True)
class Classes:
    inner_breaks: Array
    labels: list[str]
    colours: list[str]
    sides: tuple[int, ...] = ()  # on a diverging scale: −1 below 0, 1 above it, 0 for a class left blank

    def greys(self) -> list[str]:
        """Darker for higher classes or, on a diverging scale, for those further from 0."""
        from matplotlib import colors

        sides = np.array(self.sides or [1] * len(self.colours))
        steps = np.where(sides > 0, np.cumsum(sides > 0), np.cumsum(sides[::-1] < 0)[::-1] * (sides < 0))
        darkest = 0.55 if self.sides else 0.2  # hatching must show on it
        shades = np.interp(steps, [0, 1, max(steps.max(initial=0), 2)], [1, 0.88, darkest])
        return [colors.to_hex((shade,) * 3) for shade in shades]

    def one_side(self, side: int) -> "Classes":
        """The classes on the other side of 0 become one blank class."""
        kept = np.flatnonzero(np.array(self.sides) == side)
        if len(kept) in (0, len(self.labels)):
            return self
        labels, colours = [self.labels[each] for each in kept], [self.colours[each] for each in kept]
        if side > 0:
            breaks = self.inner_breaks[kept[0] - 1 :]
            return Classes(
                breaks, [f"up to {breaks[0]:g}", *labels], [_BLANK, *colours], (0, *[1] * len(kept))
            )
        breaks = self.inner_breaks[: len(kept)]
        return Classes(breaks, [*labels, f"above {breaks[-1]:g}"], [*colours, _BLANK], (*[-1] * len(kept), 0))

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


@cache
def border_on(fill: str) -> str:
    """A border that shows on this colour."""
    red, green, blue = bytes.fromhex(fill[1:])
    return "#c8cdd4" if 0.3 * red + 0.59 * green + 0.11 * blue < 70 else "#39424f"


def range_labels(edges: Array) -> list[str]:
    """With the fewest decimals that show two digits of the range and tell every edge apart."""
    span = float(np.ptp(edges)) or float(np.abs(edges).max()) or 1.0
    for decimals in range(max(int(np.ceil(-np.log10(span))) + 2, 0), 16):
        shown = [f"{round(edge, decimals) + 0.0:.{decimals}f}".replace("-", "−") for edge in edges.tolist()]
        if len(set(shown)) == len(set(edges)):
            break
    return [low if low == high else f"{low} to {high}" for low, high in itertools.pairwise(shown)]


def _natural_breaks(values: Array, count: int) -> Array:
    """Fisher's (1958) classes, which have the least sum of squares within them."""
    distinct, repeats = np.unique(values, return_counts=True)
    centred = distinct - values.mean()
    sizes, sums = (np.append(0, np.cumsum(each)) for each in (repeats, repeats * centred))
    # explained[i, j]: what a class of the values from i up to j takes off the total sum of squares
    spans = sizes - sizes[:, None]
    explained = np.where(spans > 0, (sums - sums[:, None]) ** 2 / np.maximum(spans, 1), -np.inf)
    best, starts = explained[0], []
    for _ in range(min(count, len(distinct)) - 1):
        totals = best[:, None] + explained
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    ends = [len(distinct)]
    for start in reversed(starts):
        ends.append(start[ends[-1]])
    return distinct[np.array(ends[:0:-1], dtype=int) - 1]


def _inner_breaks(values: Array, scheme: str, count: int) -> Array:
    distinct = np.unique(values)
    if scheme == "equal-interval":
        return np.linspace(distinct[0], distinct[-1], count + 1)[1:-1]
    if len(distinct) <= count:
        return distinct[:-1]
    if scheme == "natural":
        thinned = np.quantile(values, np.linspace(0, 1, min(len(values), 1000)), method="nearest")
        return _natural_breaks(thinned, count)
    breaks = np.unique(np.quantile(values, np.arange(1, count) / count))
    occupied = np.diff(np.searchsorted(np.sort(values), breaks, side="right"), prepend=0) > 0
    return breaks[occupied]


def classify(
    values: Array,
    scheme: str = "quantile",
    count: int = 5,
    palette: str = "viridis",
    custom: Sequence[float] = (),
    negligible: float = 0.0,
) -> Classes:
    """With a diverging palette, the breaks mirror each other around 0.

    There, sizes up to the `negligible` share of the largest make one blank class.
    """
    known = _settled(values[np.isfinite(values)])
    if not len(known):
        return Classes(inner_breaks=np.empty(0), labels=[], colours=[])
    if scheme == "custom":
        return _custom_classes(custom, palette)
    low, high = known.min(), known.max()
    sides: tuple[int, ...] = ()
    if palette in DIVERGING_PALETTES and negligible:
        return _around_a_blank(known, scheme, count, palette, negligible * max(-low, high))
    if palette in DIVERGING_PALETTES and (low or high):
        edges = _mirrored_edges(known, scheme, count)
        sides = tuple(1 if upper > 0 else -1 for upper in edges[1:])
    else:
        inner = _inner_breaks(known, scheme, count)
        edges = np.concatenate([[low], inner[inner < high], [high]])
    return Classes(edges[1:-1], range_labels(edges), colours(palette, len(edges) - 1), sides)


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
    sides = (-1,) * negative + (1,) * (len(labels) - negative)
    return Classes(inner, labels, colours(palette, 2 * side)[side - negative :][: len(labels)], sides)


def _around_a_blank(values: Array, scheme: str, count: int, palette: str, least: float) -> Classes:
    """A side that holds no value gets no classes."""
    if not least:
        return Classes(np.empty(0), ["0"], [_BLANK], (0,))
    edges = _mirrored_edges(values[np.abs(values) > least], scheme, count)
    half = len(edges) // 2
    shades = colours(palette, 2 * half)
    below, above = half * bool(values.min() <= -least), half * bool(values.max() > least)
    edges = np.concatenate([edges[:below], [-least, least], edges[len(edges) - above :]])
    labels = range_labels(edges)
    labels[below] = "About 0"
    fills = [*shades[:below], _BLANK, *shades[2 * half - above :]]
    return Classes(edges[1:-1], labels, fills, (*[-1] * below, 0, *[1] * above))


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
