"""The explorer's charts for print, in the view that is on the screen."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from sfcore.figures.charts.chart import COLOURS, Chart, Series
from sfcore.figures.charts.study_charts import densities
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.maps.view import MOST_UNFADED, View
from sfcore.results.measures import frame_name

_ALL, _SELECTED = COLOURS[:2]


def charts_of(explorer: Explorer) -> dict[str, Callable[[View], Chart]]:
    """Those that it shows, by name."""
    thematic, linked = explorer.thematic, explorer.charts and not explorer.together
    offered = (
        ("Plot by group", by_group, not thematic.canvas.has_shapes),
        ("Kernel density", _density, explorer.charts and explorer.density),
        ("Paths over time", _paths, linked and explorer.moves),
        ("Ranking", _ranking, linked),
        ("Moran scatterplot", _moran, explorer.lagged_by is not None),
    )
    return {name: partial(draw, explorer) for name, draw, shown in offered if shown}


def _when(view: View) -> str:
    return "".join(f", {frame_name(frame)}" for frame in view.frames if frame)


def _dots(explorer: Explorer, view: View, x: pd.Series, y: pd.Series, name: str = "") -> list[Series]:
    """A dot for each unit that has a `y`; the selected ones last, by name if they are few."""
    names, present = explorer.thematic.names, y.dropna().index
    groups = {name: present} if name else {}
    chosen = present[present.isin(view.selection)]
    if len(chosen) > MOST_UNFADED:
        groups["Selected"] = chosen
    dots = [Series(label, x[units], y[units], "points", text=names[units]) for label, units in groups.items()]
    if len(chosen) <= MOST_UNFADED:
        dots += [Series(names[unit], [x[unit]], [y[unit]], "mark") for unit in chosen]
    return dots


def _density(explorer: Explorer, view: View) -> Chart:
    thematic = explorer.thematic
    samples = {frame or "All units": thematic.values[frame].to_numpy() for frame in view.frames}
    title = f"{thematic.measure}: kernel density{_when(view)}"
    chart = densities(title, thematic.measure, samples, share=thematic.share)
    values = thematic.values[view.frames[-1]]
    chart.series.extend(_dots(explorer, view, values, values * 0))
    return chart


def _paths(explorer: Explorer, view: View) -> Chart:
    thematic = explorer.thematic
    values, x = thematic.values, np.arange(len(thematic.frames))

    def median(name: str, rows: pd.DataFrame, colour: str) -> Series:
        low, middle, high = rows.quantile([0.1, 0.5, 0.9]).to_numpy()
        return Series(f"{name}: median, and middle 80%", x, middle, "dashed", colour, low, high)

    series = [median("All", values, COLOURS[6])]
    if len(view.selection) > MOST_UNFADED:
        series.append(median("Selected", values.loc[list(view.selection)], _SELECTED))
    else:
        series += [Series(thematic.names[unit], x, values.loc[unit]) for unit in view.selection]
    return Chart(f"{thematic.measure} over time", "Period", thematic.measure, series, thematic.frames)


def _ranking(explorer: Explorer, view: View) -> Chart:
    thematic, frame = explorer.thematic, view.frames[0]
    values = thematic.values[frame].dropna().sort_values(ascending=False, kind="stable")
    position = pd.Series(np.arange(1, len(values) + 1), values.index)
    title, low, high = f"Units in order{_when(view)}", None, None
    if interval := thematic.interval:
        title += f", with {interval.name}s"
        low, high = (thematic.details[end][frame][values.index] for end in (interval.low, interval.high))
    everyone = Series("Units", position, values, "points", _ALL, low, high, thematic.names[values.index])
    return Chart(title, "Position", thematic.measure, [everyone, *_dots(explorer, view, position, values)])


def _moran(explorer: Explorer, view: View) -> Chart:
    frame, measure = view.frames[0], explorer.thematic.measure
    own, lags = (each[frame] for each in explorer.moran)
    series = _dots(explorer, view, own, lags, "Units")
    if (slope := explorer.moran_slope(frame)) is not None:
        ends = np.array([own.min(), own.max()])
        series.append(Series(f"Slope {slope:.3f}", ends, slope * ends, colour=COLOURS[6]))
    title = f"Moran scatterplot{_when(view)}"
    return Chart(title, f"{measure}, less its mean", "The same, of its neighbours", series, rule=0)


def by_group(explorer: Explorer, view: View) -> Chart:
    """Stands in for a map: a dot for each unit over its group."""
    thematic, group = explorer.thematic, explorer.group_of_unit
    names, frames = list(group.cat.categories), view.frames
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(group)) / len(frames)
    series = []
    for index, frame in enumerate(frames):
        x = group.cat.codes + jitter + 0.7 * ((index + 0.5) / len(frames) - 0.5)
        name = frame_name(frame) if len(frames) > 1 else "Units"
        text = [f"{unit} ({each})" for unit, each in group.items()]
        series.append(Series(name, x, thematic.values[frame], "points", text=text))
    last = thematic.values[frames[-1]]
    if len(frames) == 1 and len(names) <= 20:
        means = last.groupby(group, observed=False).mean()
        series.append(Series("Group mean", np.arange(len(names)), means, "mark", _SELECTED))
    series += _dots(explorer, view, x, last)
    x_label = "" if explorer.groups is None else str(explorer.groups.name)
    return Chart(thematic.heading + _when(view), x_label, thematic.measure, series, names)
