"""Two figures that are not charts: the nesting of specifications, and the grid of missing data."""

import html
from typing import Any

import numpy as np
import pandas as pd

from sfcore.analysis.comparison import LEVEL
from sfcore.design.specification import Specification

_GRID_UNITS = 400


def nesting_diagram(table: pd.DataFrame, recommended: str) -> Any:
    """Each line is one restriction. Columns hold the specifications with the same number of spatial terms."""
    import plotly.graph_objects as go

    specs = {name: Specification.named(name) for name in table["spatial"]}
    level = pd.Series({name: len(spec.letters) - spec.tied for name, spec in specs.items()})
    place = -(level.groupby(level).cumcount() + 0.5) / level.map(level.value_counts())
    edges = [
        (name, below.name)
        for name, spec in specs.items()
        for below in spec.just_below(True)
        if below.name in specs
    ]
    line_x, line_y = (
        [each for one, other in edges for each in (axis[one], axis[other], None)] for axis in (level, place)
    )
    traces = [
        go.Scatter(
            x=line_x,
            y=line_y,
            mode="lines",
            line={"color": "#9aa4b1", "width": 0.7},
            hoverinfo="skip",
            showlegend=False,
        )
    ]
    status = np.select(
        [table["spatial"] == recommended, table["p_value"] < LEVEL],
        ["Recommended", "Rejected at 5%"],
        "Not rejected",
    )
    for label, fill, ink in (
        ("Recommended", "#0072b2", "white"),
        ("Not rejected", "#bfe0f2", "#111"),
        ("Rejected at 5%", "#e4e4e4", "#555"),
    ):
        rows = table[status == label]
        traces.append(
            go.Scatter(
                x=level[rows["spatial"]],
                y=place[rows["spatial"]],
                name=label,
                mode="markers+text",
                text=rows["spatial"],
                textfont={"color": ink, "size": 12},
                marker={"size": 46, "color": fill},
                hoverinfo="text",
                hovertext=[
                    (f"{row.spatial}: log-likelihood {row.loglik:.2f}, AIC {row.aic:.1f}")
                    for row in rows.itertuples()
                ],
            )
        )
    hidden = {"visible": False, "fixedrange": True}
    legend = {"orientation": "h", "y": 0, "itemsizing": "constant"}
    return go.Figure(
        traces,
        {
            "xaxis": hidden,
            "yaxis": hidden,
            "height": 520,
            "margin": dict.fromkeys("tblr", 5),
            "legend": legend,
        },
    )


def coverage_grid(coverage: pd.DataFrame) -> Any:
    """Units by periods. Of a large panel, the units with the most gaps."""
    import plotly.graph_objects as go

    shown = coverage.loc[coverage.sum(axis=1).sort_values(kind="stable").index[:_GRID_UNITS]]
    x, y = ([html.escape(label) for label in labels] for labels in (shown.columns, shown.index))
    grid = go.Heatmap(
        z=shown.to_numpy(dtype=int),
        x=x,
        y=y,
        zmin=0,
        zmax=1,
        colorscale=[[0, "#d55e00"], [1, "#bfdde4"]],
        showscale=False,
        xgap=1,
        ygap=int(len(shown) <= 80),
        hoverinfo="x+y",
    )
    title = "Missing (orange), most gaps first" + (
        f": {len(shown)} of {len(coverage):,} units" if len(shown) < len(coverage) else ""
    )
    axes = {"xaxis": {"type": "category"}, "yaxis": {"type": "category", "autorange": "reversed"}}
    return go.Figure(
        [grid],
        {
            **axes,
            "title": {"text": title, "font": {"size": 15}},
            "height": 440,
            "margin": {"t": 40, "b": 5, "l": 5, "r": 5},
        },
    )
