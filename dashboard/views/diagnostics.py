"""Diagnostics: residuals, spatial autocorrelation, local clusters and profile likelihoods."""

from functools import partial

import streamlit as st

from dashboard.parts import explorer, links, map_exports, map_style, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace, basis
from sfcore.analysis import diagnostics
from sfcore.errors import p_text, percent
from sfcore.figures.charts import study_charts
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.scenes import residual_explorer
from sfcore.figures.maps.study_maps import canvas_of, canvas_or_blank, cluster_map
from sfcore.models.terms import networks, used_weights
from sfcore.results.coefficients import parameter_values
from sfcore.study.project import Analysis, SavedFit
from sfcore.types import Progress, stage


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "Diagnostics")
    views = {
        "Residuals": _residuals,
        "Moran's I": _moran,
        "Local clusters": _clusters,
        "Profile likelihood": _profiles,
        "Skewness": _skewness,
    }
    outputs.tabs("diagnostics", {label: partial(view, workspace, saved) for label, view in views.items()})


def _matrix(workspace: Workspace, saved: SavedFit) -> str:
    names = list(
        dict.fromkeys(
            [*used_weights(saved.result.model, saved.result.frontier), *saved.study.settings.weights]
        )
    )
    if not names:
        links.missing("This check needs weights. Build some, then fit the model again.", "Weights")
    return (
        Form(workspace, "diagnostics").choose("weights", "Weights", names, width=220)
        if len(names) > 1
        else names[0]
    )


def _residuals(workspace: Workspace, saved: SavedFit) -> None:
    study = saved.study
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = _matrix(workspace, saved) if study.settings.weights else None
        st.space("stretch")
        style, weights = (
            map_style.choose(workspace, "residuals", diverging=True),
            study.weights(name) if name else None,
        )
        build = partial(residual_explorer, study, saved.result, canvas_or_blank(study), weights, style)
        on_page = explorer.prepared("results", saved, ("residuals", name, style), build)
        map_exports.buttons(workspace, on_page, "residual-map")
    on_page.show("clamp(520px, 100vh - 230px, 900px)")


def _moran(workspace: Workspace, saved: SavedFit) -> None:
    fit, name = saved.result, _matrix(workspace, saved)
    with st.spinner("Computing Moran's I"):
        table = saved.study.remembered(
            ("moran", name), lambda: diagnostics.morans_i(fit, saved.study.weights(name))
        )
    if table.empty:
        st.info("No period has enough linked units for this test.")
        return
    residuals = table[table["variable"] == "residuals"]
    modelled = networks(fit.model, "u") or networks(fit.model, "v")
    text.say(
        (
            "The residuals are spatially correlated at the 5% level in "
            f"{int((residuals['p_value'] < 0.05).sum())} of {len(residuals)} periods. "
        )
        + (
            "They still hold the spatial errors that this model has, so some correlation is expected."
            if modelled
            else "Correlation that remains suggests a missing spatial term."
        )
    )
    left, right = st.columns(2)
    with left:
        outputs.chart(study_charts.moran_chart(table, fit.periods), "moran-chart")
    with right:
        outputs.table(table, "moran")


def _clusters(workspace: Workspace, saved: SavedFit) -> None:
    fit, form = saved.result, Form(workspace, "clusters")
    toolbar = st.container(horizontal=True, vertical_alignment="bottom")
    with toolbar:
        name = _matrix(workspace, saved)
        what = form.switch("what", "Of", {"Efficiency": "Efficiency", "Residuals": "Residuals"})
        period = form.choose("period", "Period", fit.periods, fit.periods[-1], width=140)
    table, column = (fit.efficiency, "te") if what == "Efficiency" else (fit.tables["residuals"], "residual")
    values = table[table["period"] == period].set_index("unit")[column]
    with st.spinner("Running 999 permutations"):
        clusters = saved.study.remembered(
            ("clusters", name, what, period),
            lambda: diagnostics.local_clusters(values, saved.study.weights(name).in_period(period)),
        )
    if canvas := canvas_of(saved.study):
        on_page = explorer.prepared(
            "clusters",
            clusters,
            None,
            lambda: Explorer(cluster_map(canvas, clusters, what, period), charts=False),
        )
        with toolbar:
            st.space("stretch")
            map_exports.buttons(workspace, on_page, "cluster-map")
        on_page.show("520px")
    st.caption(
        "Local Moran's I at the 5% level, two-sided, with no correction for many tests: "
        "expect one unit in 20 by chance."
    )
    outputs.table(clusters.sort_values("p_value"), "local-clusters")


def _profiles(workspace: Workspace, saved: SavedFit) -> None:
    fit, parameters = saved.result, diagnostics.spatial_parameters(saved.result)
    if fit.loglik is None or not parameters:
        st.info(
            "A Bayesian fit shows ρ's posterior on the Results page."
            if parameters
            else "This fit has no spatial parameter."
        )
        return
    labels = {f"{each.term} ({each.weights})": each for each in parameters}
    now = basis(saved.study, fit.model)

    def work(progress: Progress) -> Analysis:
        design = saved.study.design()
        steps_of = [
            stage(progress, done / len(labels), (done + 1) / len(labels)) for done in range(len(labels))
        ]
        return Analysis(
            now,
            {
                label: diagnostics.profile_likelihood(design, fit, each, step)
                for (label, each), step in zip(labels.items(), steps_of, strict=True)
            },
        )

    st.markdown(
        "Each curve holds one spatial parameter fixed and refits the rest. A flat top or a second peak "
        "means that its standard error understates the doubt."
    )
    if kept := steps.analysis(workspace, f"profile:{now}", "Compute the profiles", now, work):
        for number, (column, (label, each)) in enumerate(
            zip(st.columns(len(labels)), labels.items(), strict=True)
        ):
            with column:
                outputs.chart(
                    study_charts.profile_chart(
                        kept.tables[label],
                        label,
                        parameter_values(fit.coefficients)[each],
                        fit.loglik,
                        fit.model.level,
                    ),
                    f"profile-{number + 1}",
                )
        caveat = (
            ", if the errors are independent: the profile is not clustered" if fit.model.clustered else ""
        )
        st.caption(f"Values above the dotted line form a {percent(fit.model.level)} interval{caveat}.")


def _skewness(workspace: Workspace, saved: SavedFit) -> None:
    skew = diagnostics.least_squares_skew(saved.study.design())
    expected = "left" if saved.result.frontier.sign > 0 else "right"
    st.markdown(
        f"Inefficiency skews the residuals to the {expected}. Those of pooled least squares have skewness "
        f"**{skew.value:.3f}** (one-sided {p_text(skew.p_value)})."
    )
    outputs.chart(
        study_charts.densities(
            "Residuals of this fit", "Residual", {"Residuals": saved.result.tables["residuals"]["residual"]}
        ),
        "residual-density",
    )
