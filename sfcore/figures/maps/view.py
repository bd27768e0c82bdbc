"""The period, selection and extent that are on the screen, which every export follows."""

from dataclasses import dataclass

Extent = tuple[float, float, float, float]  # west, south, east and north, in the plane of the map's layout
MOST_UNFADED = 10  # with more units selected, the others fade
MOST_OUTLINED = 300


@dataclass(frozen=True)
class View:
    frames: tuple[str, ...]
    selection: tuple[str, ...] = ()
    extent: Extent | None = None  # None: the whole map
