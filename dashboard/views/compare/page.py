"""Compare: all nested specifications, saved fits side by side, other distributions and other weights."""

from functools import partial

import streamlit as st

from dashboard.parts import jobs, links, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.views.compare import distributions, robustness, side_by_side
from dashboard.workspace import Workspace, basis
from sfcore.design.specification import Specification
from sfcore.figures.charts.diagrams import nesting_diagram
from sfcore.study.project import Analysis
from sfcore.types import Progress


def show(workspace: Workspace) -> None:
    text.title("Compare")
    outputs.tabs(
        "compare",
        {
            "Nested specifications": partial(_nested, workspace),
            "Fits side by side": partial(side_by_side.show, workspace),
            "Distributions": partial(distributions.show, workspace),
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
