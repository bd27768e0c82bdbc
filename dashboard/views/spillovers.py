"""Spillovers: who passes efficiency and productivity growth on, and who receives it."""

from functools import partial

import streamlit as st

from dashboard.parts import jobs, links, measure_maps, outputs, steps, text
from dashboard.parts.bootstrap import bootstrap_panel
from dashboard.parts.forms import Form, optional
from dashboard.workspace import Workspace
from sfcore.figures.charts import study_charts
from sfcore.figures.maps.study_maps import unit_names
from sfcore.models.registry import first_models
from sfcore.models.settings import ModelSettings
from sfcore.narrative import findings
from sfcore.results.measures import MEASURES, Ranges, periods_of, range_name, ranking
from sfcore.results.result import FitResult
from sfcore.study.project import SavedFit

_GROWTH = {
    "net_tfp": "TFP growth: net",
    "net_tfp_position": "TFP growth: position",
    "net_tfp_performance": "TFP growth: performance",
    "net_tc": "Technical change: net",
    "net_rts": "Scale change: net",
    "net_ec": "Efficiency change: net",
}
_LEVELS = {
    "net": "Efficiency: net",
    "net_position": "Efficiency: position",
    "net_performance": "Efficiency: performance",
    "spill_in": "Efficiency: spill-in",
    "spill_out": "Efficiency: spill-out",
    "direct": "Efficiency: direct",
    "total": "Efficiency: total",
}
_INEFFICIENCY = {
    "u_passed": "Inefficiency passed on",
    "u_received": "Inefficiency received",
    "u_own": "Own inefficiency",
}
_LISTED = 10


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "Spillovers")
    fit = saved.result
    options = {
        each: label
        for each, label in {**_GROWTH, **_LEVELS, **_INEFFICIENCY}.items()
        if periods_of(fit, each)
    }
    if not options:
        _offer_a_lag(workspace, saved)
        links.missing(
            "This fit has no spillovers to map. "
            "Switch on Neighbours' output (ρ), or choose a family in which inefficiency spreads.",
            "Model",
        )
    opening = fit.model.description.first_spillover
    form, toolbar = (
        Form(workspace, f"spillovers:{fit.periods}"),
        st.container(horizontal=True, vertical_alignment="bottom"),
    )
    with toolbar:
        measure = form.choose("measure", "Measure", options, opening, width=230)
        periods, ranges = periods_of(fit, measure), None
        growth = measure in _GROWTH
        views = {"each": "By period", "mean": "Mean of a range", "two": "Two ranges"}
        view = (
            form.choose(f"view:{growth}", "View", views, "mean" if growth else "each", width=165)
            if len(periods) > 1
            else "each"
        )
        if view == "mean":
            span = form.span("range", "Mean", periods, (periods[0], periods[-1]))
            ranges = {range_name(span): span}
    if view == "two":
        middle, spans = len(periods) // 2, []
        for column, side, ends in zip(
            st.columns(2),
            ("Left", "Right"),
            ((periods[0], periods[middle - 1]), (periods[middle], periods[-1])),
            strict=True,
        ):
            with column.container(horizontal=True):
                spans.append(form.span(side, side, periods, ends))
        ranges = {range_name(span): span for span in spans}
    frames = ranges or {period: [period] for period in periods}
    listed = list(frames)[-1:]
    with text.errors_shown():
        listed = list(measure_maps.show(workspace, saved, toolbar, measure, ranges, "spillovers").frames)
    if "net" in fit.efficiency and not fit.frontier.trend:
        st.caption("Add a time trend to the model to map productivity growth centers too.")
    shown = {
        "Centers and recipients" if MEASURES[measure].has_centers else "Ranking": partial(
            _listed, workspace, saved, measure, {name: frames[name] for name in listed}
        )
    }
    if "net" in fit.efficiency:
        shown["Densities"] = partial(_densities, workspace, fit)
    if periods_of(fit, "net_tfp"):
        shown |= {
            "Growth by period": partial(_growth, workspace, fit),
            "Spill-in against spill-out": partial(_quintiles, workspace, fit),
        }
    if "net" in fit.efficiency:
        shown["Which centers are real?"] = partial(bootstrap_panel, workspace, saved)
    outputs.tabs("spillovers", shown)


def _offer_a_lag(workspace: Workspace, saved: SavedFit) -> None:
    weights = next(iter(saved.study.settings.weights), None)
    lagged = [
        keys for keys in first_models(saved.result.n_periods, weights) if "y" in keys.get("spatial", "")
    ]
    if lagged and st.button(
        "Fit a model with neighbours' output", type="primary", disabled=jobs.busy(workspace)
    ):
        workspace.restore(saved)
        workspace.change(model=ModelSettings.of(**lagged[-1]))
        steps.start_fit(workspace, "Spillovers")


def _listed(workspace: Workspace, saved: SavedFit, measure: str, frames: Ranges) -> None:
    frame = next(iter(frames))
    if len(frames) > 1:
        frame = Form(workspace, "listed").choose("frame", "Period", list(frames), list(frames)[-1], width=240)
    table = ranking(saved.result, measure, frames[frame], unit_names(saved.study))
    note = f"{MEASURES[measure].title}, {frame}."
    if not MEASURES[measure].has_centers:
        outputs.table(table, "spillover-ranking", note=note)
        return
    signs = table[measure].round(12)
    givers, takers = (
        ("Net losers", "Net takers") if findings.competes(saved.result) else ("Centers", "Net recipients")
    )
    st.markdown(f"**{givers}, largest first**")
    outputs.table(table[signs > 0], "centers", height=38 + 33 * _LISTED, note=note)
    st.markdown(f"**{takers}, largest first**")
    outputs.table(table[signs < 0][::-1], "recipients", height=38 + 33 * _LISTED, note=note)


def _densities(workspace: Workspace, fit: FitResult) -> None:
    period = Form(workspace, "spill-density").choose(
        "period", "Period", optional("All periods", fit.periods), width=200
    )
    outputs.chart(study_charts.spillover_densities(fit, period), "spillover-densities")
    st.caption(
        "Direct efficiency is a unit's own, with feedback; indirect is what spills in. "
        "Their total may exceed 1."
    )


def _growth(workspace: Workspace, fit: FitResult) -> None:
    form = Form(workspace, "growth")
    with st.container(horizontal=True):
        part = form.switch("part", "Part", {"total": "Total", "direct": "Direct", "indirect": "Indirect"})
        direction = form.switch("direction", "Direction", {"in": "Inbound", "out": "Outbound"})
    outputs.chart(study_charts.yearly_growth(fit, direction, part), "growth-by-period")
    outputs.table(fit.tables["growth"], "growth", height=260)


def _quintiles(workspace: Workspace, fit: FitResult) -> None:
    form = Form(workspace, "quintiles")
    with st.container(horizontal=True):
        component = form.choose("component", "Component", study_charts.COMPONENTS, width=220)
        quintiles = form.several(
            "quintiles",
            "Quintiles of spill-in in the last period (5 is the highest)",
            list("12345"),
            ["1", "5"],
        )
    outputs.chart(
        study_charts.spill_by_quintile(fit, component, sorted(map(int, quintiles))), "spill-by-quintile"
    )
    st.caption(
        "Where the dashed line is above the solid one, that group passes on more growth than it receives."
    )
