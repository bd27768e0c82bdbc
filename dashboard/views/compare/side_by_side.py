"""Saved fits side by side, and a closer look at two of them."""

from dataclasses import replace

import streamlit as st

from dashboard.parts import explorer, links, map_exports, map_style, measure_maps, outputs, steps, text
from dashboard.parts.forms import Form, optional
from dashboard.workspace import Workspace
from sfcore.analysis import pairs
from sfcore.export.journal import journal_table
from sfcore.figures.charts import study_charts
from sfcore.figures.explorer.scenes import plain_explorer
from sfcore.figures.maps.study_maps import canvas_or_blank, difference_map, unit_names
from sfcore.results.result import FitResult
from sfcore.study.project import SavedFit


def show(workspace: Workspace) -> None:
    saved = workspace.project.fits
    if len(saved) < 2:
        links.missing("Fit at least two models, of any families, to put them side by side.", "Model")
    alike = steps.fits_like_current(workspace)
    names = Form(workspace, f"side-by-side:{alike}").several("fits", "Fits", list(saved), alike[-3:])
    if len(names) < 2:
        st.info("Choose at least two fits.")
        return
    if stale := [name for name in names if name not in alike]:
        text.warning(f"Made on other data than the fit now shown: {', '.join(stale)}.")
    show_fits(workspace, {name: saved[name] for name in names}, "side-by-side")


def show_fits(workspace: Workspace, saved: dict[str, SavedFit], scope: str) -> None:
    """`saved` has each fit under its heading."""
    fits, names = {name: each.result for name, each in saved.items()}, list(saved)
    by_unit = pairs.efficiency_by_unit(fits)
    left, right = st.columns(2)
    with left:
        table = journal_table(fits, dummies=False)
        outputs.table(table.frame(), scope, headings=False, height=640, note=table.note)
    with right:
        outputs.chart(study_charts.density_by_fit(fits), "density-by-model", 330)
        if posteriors := study_charts.rho_posteriors(fits):
            outputs.chart(posteriors, "rho-posteriors", 330)
        if len(by_unit) > 1:
            st.markdown("**Rank correlations** (Spearman) of units' mean efficiency")
            outputs.table(
                pairs.rank_correlations(by_unit).round(3).reset_index(names="Fit "),
                "rank-correlations",
                headings=False,
            )
    st.divider()
    form = Form(workspace, f"pair:{names}")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        first = form.choose("first", "A closer look at", names)
        second = form.choose("second", "against", [name for name in names if name != first])
        shared = [period for period in fits[first].periods if period in fits[second].periods]
        period = form.choose("period", "Period", optional("Mean of all", shared), width=160)
    _pair(workspace, saved[first], {name: fits[name] for name in (first, second)}, period)


def _pair(workspace: Workspace, saved: SavedFit, fits: dict[str, FitResult], period: str | None) -> None:
    for verdict in pairs.pair_verdicts(fits):
        st.markdown(
            f"**{verdict.method}{'' if verdict.valid else ' is not offered'}:** {text.plain(verdict.text)}"
        )
    by_unit = pairs.efficiency_by_unit(fits, period)
    if by_unit.empty:
        st.info("These fits have no unit and period in common.")
        return
    canvas = canvas_or_blank(saved.study)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        groups = None if canvas.has_shapes else measure_maps.choose_groups(workspace, saved.study)
        st.space("stretch")
        style, frame = map_style.choose(workspace, "difference", True), period or "mean of all periods"
        on_page = explorer.prepared(
            "difference",
            saved,
            (list(fits), [id(each) for each in fits.values()], period, style, getattr(groups, "name", None)),
            lambda: replace(plain_explorer(difference_map(canvas, by_unit, frame, style)), groups=groups),
        )
        map_exports.buttons(workspace, on_page, "difference-map")
    on_page.show("520px")
    st.markdown("**Rank changes, largest first**")
    changes = pairs.rank_changes(by_unit)
    names = unit_names(saved.study)
    outputs.table(
        changes.assign(unit=changes["unit"].map(lambda unit: names.get(unit, unit))), "rank-changes"
    )
