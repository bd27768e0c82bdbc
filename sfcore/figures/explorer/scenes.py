"""The explorers of a study and its fits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sfcore.analysis.what_if.change import WhatIf
from sfcore.errors import InputError
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.maps import links
from sfcore.figures.maps.canvas import Canvas
from sfcore.figures.maps.study_maps import measure_map, what_if_map
from sfcore.figures.maps.thematic import MapStyle, ThematicMap
from sfcore.narrative import findings
from sfcore.narrative.cautions import cautions, wrong_signs
from sfcore.results.measures import Ranges
from sfcore.results.result import FitResult
from sfcore.study.study import Study
from sfcore.weights.matrix import Weights


def default_groups(study: Study) -> pd.Series | None:
    """Each unit's group under the study's first group weights, for plots where there is no map."""
    column = next((each.column for each in study.settings.weights.values() if each.kind == "group"), None)
    try:
        return study.panel.per_unit(study.panel.categories(column), column).rename(column) if column else None
    except InputError:  # weights that the fit does not use may be faulty
        return None


def measure_explorer(
    study: Study,
    fit: FitResult,
    canvas: Canvas,
    measure: str,
    style: MapStyle,
    ranges: Ranges | None = None,
) -> Explorer:
    thematic = measure_map(study, fit, canvas, measure, style, ranges)
    captions = {
        frame: findings.read_ranking(fit, thematic.named(frame), measure, frame) for frame in thematic.frames
    }
    return Explorer(
        thematic,
        captions,
        cautions=tuple(each.words for each in cautions(fit, measure) if not each.routine),
        groups=default_groups(study),
        together=len(ranges or ()) > 1,
    )


def plain_explorer(thematic: ThematicMap) -> Explorer:
    """With each frame's mean and extremes as its caption."""
    captions = {
        frame: findings.read_spread(thematic.measure, thematic.named(frame), frame)
        for frame in thematic.frames
    }
    return Explorer(thematic, captions)


def variable_explorer(study: Study, canvas: Canvas, term: str, label: str, style: MapStyle) -> Explorer:
    """A column of the panel, or an expression of its columns."""
    panel = study.joined_panel
    cells = pd.Series(panel.evaluate(term), panel.frame.index).replace([np.inf, -np.inf], np.nan)
    values = cells.unstack().reindex(index=panel.units, columns=panel.periods)
    if not panel.period_column:
        values.columns = [""]
    thematic = ThematicMap(label, label, canvas, values, style.classes(values), style=style)
    return replace(plain_explorer(thematic), groups=default_groups(study))


def residual_explorer(
    study: Study, fit: FitResult, canvas: Canvas, weights: Weights | None, style: MapStyle
) -> Explorer:
    """Residuals hold inefficiency, so their mean is not 0: the map shows their distance from it."""
    table = fit.tables["residuals"]
    values = table.pivot(index="unit", columns="period", values="residual")
    values = values.reindex(index=table["unit"].unique(), columns=fit.periods) - table["residual"].mean()
    thematic = ThematicMap(
        "Residuals, less their mean over all periods",
        "Residual",
        canvas,
        values,
        style.classes(values),
        style=style,
        links=(links.neighbours(weights),) if weights else (),
    )
    return replace(plain_explorer(thematic), groups=default_groups(study), lagged_by=weights)


def what_if_explorer(
    study: Study, fit: FitResult, canvas: Canvas, outcome: WhatIf, part: str, style: MapStyle
) -> Explorer:
    thematic = what_if_map(canvas, fit, outcome, part, style)
    captions = findings.read_what_if(outcome, canvas.names, fit.model.level)
    doubts = tuple(each.words for each in (*wrong_signs(fit), *outcome.notices) if not each.routine)
    return Explorer(
        thematic, captions, cautions=doubts, groups=default_groups(study), density=False, picking=True
    )
