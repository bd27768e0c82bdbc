"""What an explorer shows: a thematic map, and what is linked to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from sfcore.figures.maps.thematic import ThematicMap
from sfcore.weights.matrix import Weights


@dataclass(frozen=True, eq=False)
class Explorer:
    thematic: ThematicMap
    captions: Mapping[str, str] = field(default_factory=dict)  # by frame
    cautions: tuple[str, ...] = ()  # what bears on how the map may be read
    groups: pd.Series | None = None  # of each unit, for the plot that stands in for a map
    lagged_by: Weights | None = None  # gives a Moran scatterplot
    charts: bool = True  # the density, the paths and the ranking
    density: bool = True  # not of values that are nearly all 0
    together: bool = False  # a map for each frame, side by side, in place of the slider
    picking: bool = False  # the selection is an input: clicks add to it, and nothing fades

    @cached_property
    def moves(self) -> bool:
        """Whether any unit's value differs between frames."""
        values = self.thematic.values
        return bool((values.max(axis=1) - values.min(axis=1)).max() > 1e-10)

    @cached_property
    def moran(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each value less its frame's mean, and the spatial lag of that among the units present."""
        assert self.lagged_by
        values = self.thematic.values
        own = values.where(values.index.to_series().isin(self.lagged_by.ids), axis=0)
        own, lags = own - own.mean(), {}
        for frame in own:
            present = own[frame].dropna()
            if len(present):
                lag = self.lagged_by.in_period(frame).aligned(list(present.index)).matrix @ present.to_numpy()
                lags[frame] = pd.Series(lag, present.index)
        return own, pd.DataFrame(lags, dtype=float).reindex_like(own)

    def moran_slope(self, frame: str) -> float | None:
        """z'Wz / z'z, which is Moran's I when every row of W sums to 1."""
        own, lags = (each[frame] for each in self.moran)
        return float((own * lags).sum() / (own**2).sum()) if own.abs().max() > 1e-10 else None

    @property
    def group_of_unit(self) -> pd.Series:
        """Categories in order of their means in the last frame."""
        values = self.thematic.values
        group = pd.Series("All units", values.index)
        if self.groups is not None:
            group = self.groups.reindex(values.index).fillna("").replace("", "(none)")
        order = values.iloc[:, -1].groupby(group).mean().sort_values(ascending=False).index
        return group.astype(pd.CategoricalDtype(order))
