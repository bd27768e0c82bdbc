"""A chart as data, drawn by plotly for the screen and by matplotlib for print."""

import html
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sfcore.figures.printing import render

# Okabe and Ito's colour-blind-safe set.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c", "#b8a800")


@dataclass(frozen=True)
class Series:
    name: str
    x: Any
    y: Any
    kind: Literal["line", "dashed", "points", "both", "bars", "mark"] = "line"
    colour: str | None = None
    low: Any = None
    high: Any = None
    text: Any = None


@dataclass(frozen=True)
class Chart:
    """`categories` names the positions 0, 1, … of the x axis."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    categories: list[str] | None = None
    rule: float | None = None  # a horizontal line
    y_range: tuple[float, float] | None = None

    def _coloured(self) -> list[tuple[Series, str]]:
        return [
            (each, each.colour or COLOURS[index % len(COLOURS)]) for index, each in enumerate(self.series)
        ]

    def _ticks(self) -> tuple[list[int], list[str]]:
        names = self.categories or []
        positions = list(range(0, len(names), -(-len(names) // 14) or 1))
        return positions, [names[position] for position in positions]

    def table(self) -> pd.DataFrame:
        pieces = []
        for each in self.series:
            x = each.x
            if self.categories:
                x = np.array(self.categories, dtype=object)[np.rint(x).astype(int)]
            columns = {
                "series": each.name,
                "x": x,
                "y": each.y,
                "low": each.low,
                "high": each.high,
                "label": each.text,
            }
            given = {
                title: cells if isinstance(cells, str) else np.asarray(cells)
                for title, cells in columns.items()
                if cells is not None
            }
            pieces.append(pd.DataFrame(given))
        return pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()

    def to_plotly(self, height: int = 400) -> Any:
        import plotly.graph_objects as go

        traces = [self._plotly_trace(each, colour) for each, colour in self._coloured()]
        return go.Figure(traces, self._plotly_layout(height))

    def _plotly_trace(self, series: Series, colour: str) -> Any:
        import plotly.graph_objects as go

        x, y = np.asarray(series.x), np.asarray(series.y)
        common: dict[str, Any] = {"x": x, "y": y, "name": _plain(series.name), "hoverinfo": "x+y+name"}
        labels = series.text
        if labels is None and self.categories:
            labels = [self.categories[round(at)] for at in x]
        if labels is not None:
            common |= {"hovertext": [_plain(label) for label in labels], "hoverinfo": "text+y+name"}
        if series.low is not None:
            common["error_y"] = {
                "array": np.asarray(series.high) - y,
                "arrayminus": y - np.asarray(series.low),
                "thickness": 1,
                "width": 0,
                "color": colour,
            }
        if series.kind == "bars":
            return go.Bar(**common, marker_color=colour)
        mode = {"points": "markers", "mark": "markers", "both": "lines+markers"}.get(series.kind, "lines")
        marker = {"color": colour, "size": 6}
        if series.kind == "mark":
            marker |= {"symbol": "star", "size": 16}
        line = {"color": colour, "width": 2, "dash": "dash" if series.kind == "dashed" else "solid"}
        return go.Scatter(**common, mode=mode, marker=marker, line=line)

    def _plotly_layout(self, height: int) -> dict[str, Any]:
        x_axis: dict[str, Any] = {"title": _plain(self.x_label), "zeroline": False, "exponentformat": "none"}
        if self.categories:
            positions, names = self._ticks()
            x_axis |= {"tickvals": positions, "ticktext": [_plain(name) for name in names]}
        rules = []
        if self.rule is not None:
            ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": self.rule, "y1": self.rule}
            rules.append({"type": "line", **ends, "line": {"color": "#888", "width": 1, "dash": "dot"}})
        return {
            "title": {"text": _plain(self.title), "font": {"size": 15}},
            "xaxis": x_axis,
            "yaxis": {"title": _plain(self.y_label), "range": self.y_range, "exponentformat": "none"},
            "height": height,
            "margin": {"t": 45, "b": 10, "l": 10, "r": 10},
            "barmode": "relative",
            "shapes": rules,
            "showlegend": len(self.series) > 1,
            "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        }

    def to_html(self) -> str:
        figure = self.to_plotly(height=600).update_layout(template="plotly_white", margin=None)
        return figure.to_html(include_plotlyjs=True)

    def to_image(self, kind: str, dpi: int = 300) -> bytes:
        return render(self._draw, width_cm=17, height_cm=9.5, kind=kind, dpi=dpi)

    def _draw(self, figure: Any) -> None:
        axes = figure.subplots()
        handles = self._draw_series(axes)
        if self.rule is not None:
            axes.axhline(self.rule, color="#888888", linewidth=0.6, linestyle=":")
        if self.categories:
            axes.set_xticks(*self._ticks(), rotation=40, ha="right")
        axes.set(title=self.title, xlabel=self.x_label, ylabel=self.y_label, ylim=self.y_range)
        axes.spines[["top", "right"]].set_visible(False)
        if len(handles) > 1:
            names = [each.name for each in self.series]
            figure.legend(
                handles, names, loc="outside right center", frameon=False, ncols=1 + len(names) // 19
            )

    def _draw_series(self, axes: Any) -> list[Any]:
        """A legend handle for each series. Bars stack away from 0, each sign on its own side."""
        handles = []
        above, below = 0.0, 0.0
        for each, colour in self._coloured():
            x, y = np.asarray(each.x, dtype=float), np.asarray(each.y, dtype=float)
            if each.low is not None:
                axes.vlines(x, each.low, each.high, colors=colour, linewidths=0.7)
            if each.kind == "bars":
                handles.append(axes.bar(x, y, bottom=np.where(y >= 0, above, below), color=colour))
                above, below = above + np.maximum(y, 0), below + np.minimum(y, 0)
            else:
                style = {"line": "-", "dashed": "--", "points": "o", "both": "o-", "mark": "*"}[each.kind]
                size = 12 if each.kind == "mark" else 2.5
                handles += axes.plot(x, y, style, color=colour, linewidth=1.2, markersize=size)
        return handles


def _plain(text: Any) -> str:
    """plotly reads a little HTML in every label, so each is escaped."""
    return html.escape(str(text), quote=False)
