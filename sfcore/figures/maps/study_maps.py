"""The maps of a study and its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.analysis.diagnostics import CLUSTERS
from sfcore.analysis.what_if.change import WhatIf
from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.figures.classes import categories, classify
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.thematic import MapStyle, Neighbours, ThematicMap
from sfcore.models.terms import used_weights
from sfcore.numerics.multiplier import Multiplier
from sfcore.results.coefficients import parameter_values
from sfcore.results.measures import MEASURES, by_frame, details_of, interval_flags
from sfcore.results.result import FitResult
from sfcore.study.study import Study
from sfcore.weights.matrix import Weights

_LISTED = 12
_EXACT_INFLUENCE_UNITS = 1_500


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


def strongest(matrix: sparse.csr_array, ids: Sequence[str], most: int = _LISTED) -> Neighbours:
    """The largest entries of each row, off the diagonal."""
    entries = matrix.tocoo()
    kept = (entries.row != entries.col) & (np.abs(entries.data) > 1e-12)
    rows, columns, values = entries.row[kept], entries.col[kept], entries.data[kept]
    order = np.lexsort((-np.abs(values), rows))
    order = order[np.arange(len(order)) - np.searchsorted(rows[order], rows[order]) < most]
    listed: dict[str, list[tuple[str, float]]] = {}
    for row, column, value in zip(
        rows[order].tolist(), columns[order].tolist(), values[order].tolist(), strict=True
    ):
        listed.setdefault(ids[row], []).append((ids[column], value))
    return listed


def _neighbours(weights: Weights, most: int = _LISTED) -> dict[str, Neighbours]:
    heading = (
        "Neighbours" if weights.neighbour_counts.max() <= most else f"Strongest neighbours (up to {most})"
    )
    return {f"{heading}, with weights": strongest(weights.matrix, weights.ids, most)}


def influence(study: Study, fit: FitResult) -> dict[str, Neighbours]:
    """The largest entries of each unit's column and row of the multiplier; of Σ ρW in a large study."""
    units = list(fit.efficiency["unit"].unique())
    rhos = {
        each.weights: value
        for each, value in parameter_values(fit.coefficients).items()
        if each[:2] == ("spatial", "rho")
    }
    matrices = [study.weights(name).aligned(units).matrix for name in rhos]
    multiplier = Multiplier(len(units), list(np.nan_to_num(list(rhos.values()))), matrices)
    exact = len(units) <= _EXACT_INFLUENCE_UNITS
    full = multiplier.feedback
    if exact:
        dense = multiplier.solver.solve(np.eye(len(units)))
        size = np.abs(dense)
        rank = max(len(units) - 7, 0)
        notable = (size >= np.partition(size, rank, axis=1)[:, [rank]]) | (
            size >= np.partition(size, rank, axis=0)[[rank]]
        )
        full = sparse.csr_array(dense * notable)
    note = "" if exact else " (first round)"
    return {
        f"Affects most{note}": strongest(full.T.tocsr(), units, 6),
        f"Most affected by{note}": strongest(full, units, 6),
    }


def weights_map(canvas: Canvas, weights: Weights) -> ThematicMap:
    values = pd.DataFrame({"": weights.neighbour_counts.astype(float)}, weights.ids)
    counts = values[""].to_numpy()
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
    marks = (values == 0).astype(int) if weights.islands else None
    most = max(4, min(40, 60_000 // len(weights.ids)))
    details = (
        {"Component": pd.DataFrame({"": weights.components + 1.0}, weights.ids)}
        if weights.components.any()
        else {}
    )
    title = f"Neighbours under {weights.name}"
    if weights.neighbour_counts.max() > most:
        title += f" (each unit's {most} strongest links)"
    return ThematicMap(
        title,
        "Neighbours",
        canvas,
        values,
        [classes],
        details=details,
        marks=marks,
        mark_labels=("Island",) if weights.islands else (),
        neighbours=_neighbours(weights, most),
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
    marks, neighbours = None, {}
    mark_labels: tuple[str, ...] = ()
    if about.net and not about.part:
        marks, mark_labels = (values.round(12) > 0).astype(int), ("Center",)
        flags = interval_flags(fit, measure, ranges)
        if flags is not None:
            marks, mark_labels = (
                marks * (2 - flags.reindex_like(values).eq(True)),
                ("Center, distinguishable from 0", "Center, not distinguishable"),
            )
    if about.spills:
        neighbours = study.remembered(
            ("influence", fit.fingerprints, fit.coefficients["estimate"].tolist()),
            lambda: influence(study, fit),
        )
    elif names := used_weights(fit.model) or list(study.settings.weights):
        neighbours = _neighbours(study.weights(names[0]))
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
        neighbours=neighbours,
    )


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
    """`part` is "received" or "total". The units that were changed are outlined."""
    table, labels, scenario = outcome.changes.merge(outcome.intervals), Labels(fit.frontier), outcome.scenario

    def wide(column: str) -> pd.DataFrame:
        return table.pivot(index="unit", columns="period", values=column)[fit.periods]

    level = percent(fit.model.level)
    names = {"own": "Own", "received": "Received", "total": "Whole change"}
    ends = {"ci_low": f"Whole change, {level} from", "ci_high": f"Whole change, {level} to"}
    values = wide(part)
    if not style.side and values.min().min() > -1e-12:  # so that no change is not coloured as a loss
        style = replace(style, side=1)
    changed = values.index.isin(scenario.units)
    return ThematicMap(
        f"Change in {labels(fit.frontier.output)} if {labels(scenario.term)} changes by {scenario.amount:+g}",
        names[part],
        canvas,
        values,
        style.classes(values),
        style=style,
        details={label: wide(column) for column, label in (names | ends).items() if column != part},
        marks=values.notna().mul(changed, axis=0).astype(int),
        mark_labels=("Changed",),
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
