"""Efficiency: the map, kernel densities and the ranking."""

from functools import partial

import streamlit as st

from dashboard.parts import links, measure_maps, outputs, steps, text
from dashboard.parts.forms import Form, optional
from dashboard.workspace import Workspace
from sfcore.figures.charts import study_charts
from sfcore.narrative import findings
from sfcore.results.measures import MEASURES, range_name, ranking
from sfcore.study.project import SavedFit

_MEASURES = ("te", "nie", "nve", "p_best_fifth", "p_worst_fifth", "te_jlms", "te_bc", "total")
_ABOUT_EFFICIENCY = (
    "flat-efficiency",
    "wrong-skew",
    "efficiency-above-one",
    "period-dummies",
    "few-periods",
    "fixed-intercepts",
    "absorbed-terms",
    "chosen-among-several",
    "single-periods",
    "weak-inefficiency",
    "inefficiency-or-shocks",
)


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "Efficiency")
    fit, form = saved.result, Form(workspace, "efficiency")
    doubts = [notice for notice in fit.notices if notice.code in _ABOUT_EFFICIENCY]
    flat = fit.efficiency.groupby("period")["te"].std().fillna(0).max() < 1e-9
    text.notices(doubts if flat else [])  # above the map only if they explain why it shows nothing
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
    with text.errors_shown():
        measure_maps.show(workspace, saved, toolbar, measure, ranges, "efficiency")
    whole = ranking(fit, measure, fit.periods, measure_maps.unit_names(saved))
    text.say(findings.read_ranking(fit, whole, measure, range_name(fit.periods)))
    text.notices([] if flat else doubts)
    outputs.tabs(
        "efficiency",
        {
            "Kernel densities": partial(_densities, workspace, saved, measure),
            "Ranking": partial(_ranking, workspace, saved, measure),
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


def _ranking(workspace: Workspace, saved: SavedFit, measure: str) -> None:
    fit = saved.result
    options = optional("Mean of all periods", fit.periods)
    period = Form(workspace, "ranking").choose("period", "Period", options, fit.periods[-1], width=220)
    table = ranking(fit, measure, [period] if period else fit.periods, measure_maps.unit_names(saved))
    left, right = st.columns(2)
    with left:
        outputs.table(table, "ranking", level=fit.model.level)
    with right:
        outputs.chart(study_charts.ranking_chart(table, measure, fit), "ranking-chart")
