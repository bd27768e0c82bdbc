"""Efficiency: the explorer, the ranking as a table, and densities compared."""

from functools import partial

import streamlit as st

from dashboard.parts import links, measure_maps, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.figures.charts import study_charts
from sfcore.figures.maps.study_maps import unit_names
from sfcore.narrative.cautions import cautions
from sfcore.results.measures import MEASURES, no_differences, range_name, ranking
from sfcore.study.project import SavedFit

_MEASURES = ("te", "nie", "nve", "p_best_fifth", "p_worst_fifth", "te_jlms", "te_bc", "total")


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "Efficiency")
    fit, form = saved.result, Form(workspace, "efficiency")
    if no_differences(fit):  # above the map, as they explain why it shows nothing
        text.notices(cautions(fit, "te"))
    toolbar = st.container(horizontal=True, vertical_alignment="bottom")
    ranges = None
    with toolbar:
        measure = form.choose(
            "measure",
            "Measure",
            {each: MEASURES[each].label for each in _MEASURES if each in fit.efficiency},
            width=210,
        )
        if (
            len(fit.periods) > 1
            and form.switch("view", "View", {"one": "One period", "two": "Two periods"}) == "two"
        ):
            chosen = [
                form.choose(name, label, fit.periods, fit.periods[at], width=120)
                for name, label, at in (("left", "Left", 0), ("right", "Right", -1))
            ]
            ranges = {period: [period] for period in chosen}
    period = fit.periods[-1]
    with text.errors_shown():
        period = measure_maps.show(workspace, saved, toolbar, measure, ranges, "efficiency").frames[-1]
    outputs.tabs(
        "efficiency",
        {
            "Ranking table": partial(_ranking, workspace, saved, measure, period),
            "Densities compared": partial(_densities, workspace, saved, measure),
        },
    )
    links.link("Spillovers", "Next: Spillovers")


def _densities(workspace: Workspace, saved: SavedFit, measure: str) -> None:
    fit, fits, form = (
        saved.result,
        workspace.project.fits,
        Form(workspace, f"densities:{saved.result.periods}"),
    )
    left, right = st.columns(2)
    with left:
        chosen = form.several("periods", "Periods", fit.periods, study_charts.spread_of(fit.periods, 4))
        outputs.chart(
            study_charts.density_by_period(
                fit, measure, [period for period in fit.periods if period in chosen]
            ),
            "density-by-period",
        )
    with right:
        alike = steps.fits_like_current(workspace)
        names = Form(workspace, f"densities:{alike}").several("fits", "Fitted models", list(fits), alike[-5:])
        outputs.chart(
            study_charts.density_by_fit(
                {steps.fit_label(workspace, name): fits[name].result for name in names}
            ),
            "density-by-model",
        )


def _ranking(workspace: Workspace, saved: SavedFit, measure: str, period: str) -> None:
    fit, periods = saved.result, [period]
    if len(fit.periods) > 1 and Form(workspace, "ranking").flag("mean", "Mean of all periods"):
        periods = fit.periods
    table = ranking(fit, measure, periods, unit_names(saved.study))
    note = f"{MEASURES[measure].title}, {range_name(periods)}."
    outputs.table(table, "ranking", level=fit.model.level, note=note)
