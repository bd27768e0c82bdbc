"""Names on a printed map, placed so that none covers another. All lengths are in points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sfcore.types import Array

SIZE = 6.5
_DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
_REACHES = (3, 9, 17, 27)


def text_width(text: str, size: float) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]


def shortened(text: str, size: float, room: float) -> str:
    while len(text) > 2 and text_width(text, size) > room:
        text = text[:-2].rstrip() + "…"
    return text


def wrapped(text: str, size: float, room: float) -> list[str]:
    """On two lines at most."""
    words = text.split()
    fitting = max(
        (end for end in range(1, len(words) + 1) if text_width(" ".join(words[:end]), size) <= room),
        default=1,
    )
    lines = (" ".join(words[:fitting]), " ".join(words[fitting:]))
    return [shortened(line, size, room) for line in lines if line]


@dataclass
class Room:
    """Where labels may stand."""

    size: Array
    small_units: Array  # their middles, which a label avoids where it can
    taken: list[Array] = field(default_factory=list)  # boxes that it never covers

    def take(self, spots: Array, size: Array) -> Array | None:
        """The first free spot among those that hide the fewest small units."""
        low, high = spots - size / 2 - 1, spots + size / 2 + 1

        def overlaps(starts: Array, ends: Array) -> Array:
            return ((low[:, None] < ends) & (high[:, None] > starts)).all(axis=2).sum(axis=1)

        taken = np.reshape(self.taken, (-1, 4))
        inside = ((low >= 0) & (high <= self.size)).all(axis=1)
        free = np.flatnonzero(inside & (overlaps(taken[:, :2], taken[:, 2:]) == 0))
        if not len(free):
            return None
        best = free[overlaps(self.small_units, self.small_units)[free].argmin()]
        self.taken.append(np.append(low[best], high[best]))
        return spots[best]


def draw_names(axes: Any, room: Room, names: Sequence[str], anchors: Array, beside: Array) -> None:
    """Earlier names choose first. Those that are not `beside` their anchor are centred on it."""
    from matplotlib.patheffects import withStroke

    room.taken += list(np.column_stack([anchors[beside] - 1.5, anchors[beside] + 1.5]))
    halo, thin_halo = ([withStroke(linewidth=width, foreground="white")] for width in (1.8, 1.0))
    for name, anchor, aside in zip(names, anchors, beside, strict=True):
        text = shortened(name, SIZE, 110)
        size = np.array([text_width(text, SIZE), SIZE])
        around = np.concatenate([anchor + _DIRECTIONS * (size / 2 + reach) for reach in _REACHES])
        spot = room.take(around if aside else anchor[None], size)
        if spot is None:
            continue
        if aside:
            line = np.array([anchor, np.clip(anchor, spot - size / 2, spot + size / 2)])
            axes.plot(*line.T, color="black", linewidth=0.4, path_effects=thin_halo, zorder=5)
        axes.text(*spot, text, size=SIZE, ha="center", va="center_baseline", path_effects=halo, zorder=6)
