"""The maps of a study and its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sfcore.analysis.diagnostics import CLUSTERS
from sfcore.analysis.what_if.change import WhatIf
from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.figures.classes import categories, classify
from sfcore.figures.maps import links
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.thematic import Interval, MapStyle, ThematicMap
from sfcore.models.terms import networks, used_weights
from sfcore.results.coefficients import critical_value
from sfcore.results.measures import (
    MEASURES,
    by_frame,
    details_of,
    interval_columns,
    interval_flags,
    interval_name,
)
from sfcore.results.result import FitResult
from sfcore.study.study import Study
from sfcore.weights.matrix import Weights

_NEGLIGIBLE = 0.01  # of the largest change


def canvas_of(study: Study, prefer_sites: bool = False) -> Canvas | None:
    """The study's shapes or, without them, the sites of its overlap weights."""
    settings = study.settings
    overlaps = {name: each for name, each in settings.weights.items() if each.kind == "overlap"}
    if overlaps and (prefer_sites or settings.geometry is None):
        key = ("sites", settings.data, settings.geometry, overlaps)
        if sites := study.remembered(
            key, lambda: Canvas.of_sites([study.weights(name) for name in overlaps])
        ):
            return sites
    geography = study.geography
    if geography is None:
        return None
    return study.remembered(("canvas", settings.data, settings.geometry), lambda: Canvas.of_shapes(geography))


def unit_names(study: Study) -> Mapping[str, str]:
    canvas = canvas_of(study)
    return canvas.names if canvas else {}


def canvas_or_blank(study: Study, prefer_sites: bool = False) -> Canvas:
    return canvas_of(study, prefer_sites) or Canvas.without_shapes(study.joined_panel.units)


def weights_map(canvas: Canvas, weights: Weights) -> ThematicMap:
    frames = {period: weights.in_period(period) for period in weights.by_period or [""]}
    values = pd.DataFrame(
        {frame: each.neighbour_counts for frame, each in frames.items()}, weights.ids, dtype=float
    )
    components = pd.DataFrame({frame: each.components + 1.0 for frame, each in frames.items()}, weights.ids)
    counts = values.to_numpy().ravel()
    classes = classify(counts, "equal-interval", 4, "Blues")
    edges = np.unique(np.floor(np.append(classes.inner_breaks, counts.max()))).astype(int)
    starts = np.append(int(counts.min()), edges[:-1] + 1)
    labels = [
        f"{low}" if low == high else f"{low} to {high}" for low, high in zip(starts, edges, strict=True)
    ]
    classes = replace(
        classes,
        inner_breaks=edges[:-1],
        labels=labels,
        colours=["#eaf2fa", "#c6dbef", "#9ecae1", "#6baed6"][: len(labels)],
    )
    marks = (values == 0).astype(int) if counts.min() == 0 else None
    most = max(4, min(40, 60_000 // len(weights.ids)))
    details = {"Component": components} if (components > 1).any(axis=None) else {}
    title = f"Neighbours under {weights.name}"
    if counts.max() > most:
        title += f" (each unit's {most} strongest links)"
    return ThematicMap(
        title,
        "Neighbours",
        canvas,
        values,
        [classes] * len(frames),
        details=details,
        marks=marks,
        mark_labels=() if marks is None else ("Island",),
        links=(links.neighbours(weights, most),),
        show_links=True,
    )


def coverage_map(canvas: Canvas, coverage: pd.DataFrame) -> ThematicMap:
    share = coverage.mean(axis=1)
    values = pd.DataFrame({"": np.select([share == 1, share > 0], [0.0, 1.0], 2.0)}, coverage.index)
    classes = categories(
        ["Every period", "Some periods", "No complete row"], ["#5fa8b8", "#f2b84b", "#b5482a"]
    )
    details = {"Complete periods": pd.DataFrame({"": coverage.sum(axis=1).astype(float)})}
    return ThematicMap(
        "Where the data are", "Data in", canvas, values, [classes], details=details, categorical=True
    )


def measure_map(
    study: Study,
    fit: FitResult,
    canvas: Canvas,
    measure: str,
    style: MapStyle,
    ranges: Mapping[str, Sequence[str]] | None = None,
) -> ThematicMap:
    """A measure by period or, with `ranges`, by its mean over each. Net measures mark their centers."""
    about = MEASURES[measure]
    values = by_frame(fit, measure, ranges)
    beside = details_of(fit, measure, one_period=all(len(each) == 1 for each in (ranges or {}).values()))
    details = {label: by_frame(fit, name, ranges) for name, label in beside.items()}
    marks = None
    mark_labels: tuple[str, ...] = ()
    if about.has_centers:
        marks, mark_labels = (values.round(12) > 0).astype(int), ("Center",)
        flags = interval_flags(fit, measure, ranges)
        if flags is not None:
            marks, mark_labels = (
                marks * (2 - flags.reindex_like(values).eq(True)),
                ("Center, distinguishable from 0", "Center, not distinguishable"),
            )
    return ThematicMap(
        about.title,
        about.label,
        canvas,
        values,
        style.classes(values),
        style=style,
        details=details,
        parts=tuple(label for name, label in beside.items() if name in MEASURES and MEASURES[name].part),
        marks=marks,
        mark_labels=mark_labels,
        marks_strongest=True,
        interval=_interval(fit, beside),
        share=about.share,
        links=_links(study, fit, about.spills),
    )


def _interval(fit: FitResult, beside: dict[str, str]) -> Interval | None:
    low, high = interval_columns(fit)
    return Interval(interval_name(fit), beside[low], beside[high]) if low in beside else None


def _links(study: Study, fit: FitResult, spills: bool) -> tuple[links.Links, ...]:
    """Who gives and receives, where the fit has a multiplier; otherwise, who is a neighbour."""
    if spills or networks(fit.model, "y"):
        key = ("influence", fit.fingerprints, fit.coefficients["estimate"].tolist())
        return study.remembered(key, lambda: links.influence(study, fit))
    names = used_weights(fit.model, fit.frontier) or list(study.settings.weights)
    return tuple(links.neighbours(study.weights(name)) for name in names[:1])


def difference_map(canvas: Canvas, by_unit: pd.DataFrame, frame: str, style: MapStyle) -> ThematicMap:
    first, second = by_unit.columns
    values = (by_unit[second] - by_unit[first]).to_frame(frame)
    details = {name: by_unit[name].to_frame(frame) for name in by_unit}
    return ThematicMap(
        f"Efficiency in {second} less {first}",
        "Difference",
        canvas,
        values,
        style.classes(values),
        style=style,
        details=details,
    )


def what_if_map(canvas: Canvas, fit: FitResult, outcome: WhatIf, part: str, style: MapStyle) -> ThematicMap:
    """`part` is "received" or "total"."""
    table, labels, scenario = outcome.table, Labels(fit.frontier), outcome.scenario

    def wide(column: str) -> pd.DataFrame:
        return table.pivot(index="unit", columns="period", values=column)[fit.periods]

    interval = f"{percent(fit.model.level)} interval"
    names = {"own": "Own", "received": "Received", "total": "Whole change"}
    ends = {"ci_low": f"Whole change, {interval} from", "ci_high": f"Whole change, {interval} to"}
    values, scale = wide(part), " in log points" if fit.frontier.output.startswith(("log(", "ln(")) else ""
    style = replace(style, negligible=_NEGLIGIBLE)
    return ThematicMap(
        f"{'Change received from others' if part == 'received' else names[part]}: "
        f"{labels(fit.frontier.output)}{scale}, if {labels(scenario.term)} changes by {scenario.amount:+g}",
        names[part],
        canvas,
        values,
        style.classes(values),
        style=style,
        details={label: wide(column) for column, label in (names | ends).items() if column != part},
        interval=Interval(interval, *ends.values()) if part == "total" else None,
    )


def determinant_map(canvas: Canvas, fit: FitResult, term: str, effect: str, style: MapStyle) -> ThematicMap:
    """Each unit's marginal effect on expected inefficiency, as a mean over its periods."""
    table = fit.tables["unit_determinant_effects"]
    table = table[table["term"] == term]

    def of(effect: str, column: str = "estimate") -> pd.DataFrame:
        return table[table["effect"] == effect].set_index("unit")[column].to_frame("")

    # Where the effect is all but constant, quantile classes would otherwise colour its tenth digit.
    values = of(effect).map(lambda value: float(f"{value:.4g}"))
    margin = critical_value(fit.model.level) * of(effect, "std_error")
    interval = f"{percent(fit.model.level)} interval"
    ends = {f"{interval} from": values - margin, f"{interval} to": values + margin}
    others = {each.capitalize(): of(each) for each in table["effect"].unique() if each != effect}
    return ThematicMap(
        f"{effect.capitalize()} effect of {Labels(fit.frontier)(term)} on expected inefficiency",
        f"{effect.capitalize()} effect",
        canvas,
        values,
        style.classes(values),
        style=style,
        details=ends | others,
        interval=Interval(interval, *ends),
    )


def cluster_map(canvas: Canvas, clusters: pd.DataFrame, what: str, period: str) -> ThematicMap:
    table = clusters.set_index("unit")
    values = table["cluster"].map(CLUSTERS.index).astype(float).to_frame(period)
    classes = categories(CLUSTERS, ["#b2182b", "#92c5de", "#2166ac", "#f4a582", "#f7f7f2"])
    details = {what: table["value"].to_frame(period), "p-value": table["p_value"].to_frame(period)}
    return ThematicMap(
        f"Local clusters of {what.lower()}",
        "Cluster",
        canvas,
        values,
        [classes],
        details=details,
        categorical=True,
    )
