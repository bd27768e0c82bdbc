"""Compare: all nested specifications, saved fits side by side, and other weights."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.parts import explorer, jobs, links, map_exports, map_style, measure_maps, outputs, steps, text
from dashboard.parts.forms import Form, optional
from dashboard.views.compare import robustness
from dashboard.workspace import Workspace, basis
from sfcore.analysis import pairs
from sfcore.design.specification import Specification
from sfcore.export.journal import journal_table
from sfcore.figures.charts import study_charts
from sfcore.figures.charts.diagrams import nesting_diagram
from sfcore.figures.explorer.scenes import plain_explorer
from sfcore.figures.maps.study_maps import canvas_or_blank, difference_map, unit_names
from sfcore.results.result import FitResult
from sfcore.study.project import Analysis
from sfcore.types import Progress


def show(workspace: Workspace) -> None:
    text.title("Compare")
    outputs.tabs(
        "compare",
        {
            "Nested specifications": partial(_nested, workspace),
            "Fits side by side": partial(_side_by_side, workspace),
            "Other weights": partial(robustness.across, workspace),
            "Sweep a setting": partial(robustness.swept, workspace),
        },
    )


def _nested(workspace: Workspace) -> None:
    model = steps.need_model(workspace).settings.model
    if not model.description.specifications:
        links.missing(
            f"The {model.description.short_title} has no nested spatial specifications. "
            "Fit its variants and put them "
            "side by side, or choose another family.",
            "Model",
        )
    if not workspace.settings.weights:
        links.missing("Spatial specifications need weights.", "Weights")
    study, workers = workspace.snapshot(), workspace.workers
    now = basis(study, model.replace(spatial=None))

    def work(progress: Progress) -> Analysis:
        found = study.compare(workers.count, workers.scheduler, progress)
        return Analysis(
            now,
            {"table": found.table},
            {"recommended": found.recommended, "reason": found.reason},
            found.notices,
        )

    kept = steps.analysis(
        workspace,
        "comparison",
        f"Fit all {len(model.description.specifications)} specifications",
        now,
        work,
    )
    if kept is None:
        test = "a Wald test on clustered errors" if model.clustered else "a likelihood ratio"
        st.caption(
            f"Each is tested against the largest by {test}. "
            "In their names, y is neighbours' output, x their inputs, "
            "u their inefficiency and v their shocks."
        )
        return
    table, recommended = kept.tables["table"], kept.texts["recommended"]
    st.success(
        "**Recommended: "
        f"{Specification.named(recommended).words} ({recommended}).** {text.plain(kept.texts['reason'])}"
    )
    left, right = st.columns([3, 2])
    with left:
        shown = table if (table["notices"] != "").any() else table.drop(columns="notices")
        shown = shown.drop(columns="lr") if "wald" in shown else shown
        outputs.table(shown, "comparison", height=740)
    with right:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen = Form(workspace, f"comparison:{kept.basis}").choose(
                "row",
                "Specification",
                {each: f"{each}: {Specification.named(each).words}" for each in table["spatial"]},
                recommended,
            )
            if st.button("Open as the current fit", disabled=kept.basis != now or jobs.busy(workspace)):
                workspace.change(
                    model=model.replace(spatial=chosen, starts="thorough")
                    if "starts" in model.to_dict()
                    else model.replace(spatial=chosen)
                )
                workspace.reset_widgets()
                steps.start_fit(workspace)
        outputs.figure(nesting_diagram(table, recommended), "nesting")
        st.caption(
            "Each line is one restriction. "
            "y: neighbours' output, x: their inputs, u: their inefficiency, v: their shocks."
        )
    text.notices(kept.notices)


def _side_by_side(workspace: Workspace) -> None:
    saved = workspace.project.fits
    if len(saved) < 2:
        links.missing("Fit at least two models, of any families, to put them side by side.", "Model")
    alike = steps.fits_like_current(workspace)
    names = Form(workspace, f"side-by-side:{alike}").several("fits", "Fits", list(saved), alike[-3:])
    if len(names) < 2:
        st.info("Choose at least two fits.")
        return
    fits = {name: saved[name].result for name in names}
    if stale := [name for name in names if name not in alike]:
        text.warning(f"Made on other data than the fit now shown: {', '.join(stale)}.")
    by_unit = pairs.efficiency_by_unit(fits)
    left, right = st.columns(2)
    with left:
        table = journal_table(fits, dummies=False)
        outputs.table(table.frame(), "side-by-side", headings=False, height=640, note=table.note)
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
    _pair(workspace, {name: fits[name] for name in (first, second)}, period)


def _pair(workspace: Workspace, fits: dict[str, FitResult], period: str | None) -> None:
    for verdict in pairs.pair_verdicts(fits):
        st.markdown(
            f"**{verdict.method}{'' if verdict.valid else ' is not offered'}:** {text.plain(verdict.text)}"
        )
    by_unit = pairs.efficiency_by_unit(fits, period)
    if by_unit.empty:
        st.info("These fits have no unit and period in common.")
        return
    saved = workspace.project.fits[next(iter(fits))]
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
