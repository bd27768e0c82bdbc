"""Results: the estimates of the fit, and how to read them."""

from functools import partial

import streamlit as st

from dashboard.parts import explorer, links, map_exports, map_style, outputs, remedies, steps, text
from dashboard.parts.bootstrap import bootstrap_panel
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.design.labels import Labels
from sfcore.errors import InputError, count, quote
from sfcore.export.printed import STARS_NOTE, stars_of
from sfcore.figures.charts import study_charts
from sfcore.figures.explorer.scenes import plain_explorer
from sfcore.figures.maps.study_maps import canvas_or_blank, determinant_map
from sfcore.narrative import findings, methods
from sfcore.narrative.answers import answers
from sfcore.results.determinant_effects import EFFECTS
from sfcore.results.result import FitResult
from sfcore.study.project import SavedFit


def show(workspace: Workspace) -> None:
    saved = steps.shown_fit(workspace, "Results")
    fit = saved.result
    _answers(fit)
    remedies.show(workspace, saved)
    views = {"Coefficients": partial(_coefficients, workspace, fit)}
    if fit.checks is not None:
        views["Checks"] = partial(_checks, fit)
    if fit.effects is not None:
        views["Effects"] = partial(_effects, fit)
    if fit.determinant_effects is not None and fit.determinant_effects["estimate"].notna().any():
        views["Determinants"] = partial(_determinants, workspace, saved)
    if len(fit.elasticities):
        views["Elasticities"] = partial(_elasticities, fit)
    if "draws" in fit.tables:
        views["Posterior"] = partial(_posterior, workspace, fit)
    views |= {
        "Bootstrap": partial(bootstrap_panel, workspace, saved),
        "About this fit": partial(_about, workspace, saved),
    }
    outputs.tabs("results", views)
    _figures(fit)
    links.link("Efficiency", "Next: Efficiency")


def _answers(fit: FitResult) -> None:
    if fit.checks is not None and not fit.checks["passed"].all():
        st.caption(
            ":orange[This fit fails some of its checks, so these answers may not hold. "
            "The remedies are below.]"
        )
    found = answers(fit)
    for column, answer in zip(st.columns(len(found), border=True), found, strict=True):
        with column:
            st.caption(answer.question)
            st.markdown(f"##### {text.plain(answer.verdict)}", anchors=False)
            st.markdown("  \n".join(f":small[{text.plain(line)}]" for line in answer.evidence))


def _figures(fit: FitResult) -> None:
    figures = [f"Mean efficiency {fit.efficiency['te'].mean():.3f}", count(fit.n_obs, "observation")]
    if fit.loglik is None:
        figures.append(f"{fit.statistics['chains']:.0f} × {fit.statistics['draws']:,.0f} draws")
        figures.append(f"largest R-hat {fit.coefficients['r_hat'].max():.3f}")
    else:
        figures += [f"log-likelihood {fit.loglik:,.3f}", f"AIC {fit.aic:,.1f}", f"BIC {fit.bic:,.1f}"]
    text.caption(" · ".join(figures))


def _coefficients(workspace: Workspace, fit: FitResult) -> None:
    if (chart := study_charts.estimates_chart(fit)).categories:
        outputs.chart(chart, "estimates", 320)
    table, notes = fit.coefficients.copy(), []
    dummies = table["term"].str.startswith("period=") & fit.frontier.period_dummies
    label = f"Show the {dummies.sum()} period dummies"
    if dummies.sum() > 1 and not Form(workspace, "coefficients").flag("dummies", label):
        table = table[~dummies]
    if fit.bayesian:
        notes.append("Estimate and Std. error are the posterior mean and standard deviation.")
    else:
        table.insert(list(table).index("estimate") + 1, "stars", table["p_value"].map(stars_of))
        notes.append(STARS_NOTE)
    if fit.model.clustered:
        notes.append("Standard errors are clustered by unit.")
    outputs.table(
        fit.coefficients,
        "coefficients",
        height=900,
        level=fit.model.level,
        labels=Labels(fit.frontier),
        on_page=table,
    )
    text.caption(" ".join(notes))
    if len(fit.tests):
        st.markdown("**Tests**")
        outputs.table(fit.tests, "tests")


def _checks(fit: FitResult) -> None:
    for check, outcome in findings.checks_in_words(fit).itertuples(index=False):
        st.markdown(f"**{check}.** {text.plain(outcome)}")
    st.caption(
        "A check fails only for what the model does not already allow for. Passing is no proof that it holds."
    )
    outputs.table(fit.tables["checks"], "checks")


def _effects(fit: FitResult) -> None:
    text.say(findings.read_effects(fit))
    outputs.table(
        fit.tables["effects"], "effects", height=600, level=fit.model.level, labels=Labels(fit.frontier)
    )
    st.markdown("**For each unit.** Its spill-in comes from all other units; its spill-out goes to them.")
    outputs.table(fit.tables["unit_effects"], "unit-effects", labels=Labels(fit.frontier))


def _determinants(workspace: Workspace, saved: SavedFit) -> None:
    fit, form = saved.result, Form(workspace, "determinants")
    labels, table = Labels(fit.frontier), fit.tables["determinant_effects"]
    text.say(findings.read_determinants(fit))
    spreads = table["estimate"][table["effect"] == "indirect"].abs().max() > 1e-12
    rows = table if spreads else table[table["effect"] == "total"]
    outputs.table(rows, "determinant-effects", level=fit.model.level, labels=labels)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        term = form.choose(
            "term", "Map the effect of", {each: labels(each) for each in table["term"]}, width=260
        )
        effect = "total"
        if spreads:
            effect = form.switch("effect", "Effect", {each: each.capitalize() for each in EFFECTS}, "total")
        st.space("stretch")
        units = fit.tables["unit_determinant_effects"]
        shown = units["estimate"][(units["term"] == term) & (units["effect"] == effect)]
        style = map_style.choose(workspace, "determinants", diverging=bool(shown.min() < 0 < shown.max()))
        on_page = explorer.prepared(
            "determinants",
            saved,
            (term, effect, style, fit.frontier.labels),
            lambda: plain_explorer(determinant_map(canvas_or_blank(saved.study), fit, term, effect, style)),
        )
        map_exports.buttons(workspace, on_page, "determinant-map")
    if shown.max() - shown.min() < 0.05 * shown.abs().max():
        st.caption("The effect is nearly the same in every unit: the colours show differences of under 5%.")
    on_page.show("560px")
    st.markdown("**For each unit**, as means over its periods")
    outputs.table(units, "unit-determinant-effects", labels=labels)


def _elasticities(fit: FitResult) -> None:
    text.say(
        "These describe a unit's own frontier at the sample mean, with its neighbours held fixed. "
        f"Monotonicity fails in {fit.statistics['share_not_monotone']:.1%} of the observations."
    )
    outputs.table(fit.elasticities, "elasticities", labels=Labels(fit.frontier))


def _posterior(workspace: Workspace, fit: FitResult) -> None:
    draws = fit.tables["draws"]
    column = Form(workspace, "posterior").choose(
        "column", "Parameter", list(draws.columns[2:]), "rho", width=320
    )
    left, right = st.columns(2)
    with left:
        outputs.chart(
            study_charts.densities(f"Posterior density of {column}", column, {column: draws[column]}),
            "posterior-density",
        )
    with right:
        outputs.chart(study_charts.traces(fit, column), "trace")
    st.caption("Chains that have converged overlap, with no drift.")


def _about(workspace: Workspace, saved: SavedFit) -> None:
    fit, project = saved.result, workspace.project
    for line in fit.model.description.equation(fit.frontier, fit.model):
        st.latex(line)
    text.say(methods.methods_paragraph(fit, saved.study.settings.weights)[0])
    st.caption(f"Estimates and standard errors took {fit.fit_seconds:.2f} s.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = (
            st.text_input("Name of this fit", project.current, key=f"name:{project.current}", width=340) or ""
        )
        remove = st.button("Delete this fit")
    if remove or (name.strip() and name != project.current):
        if not remove and name in project.fits:
            raise InputError(f"Another fit is named {quote(name)}. Choose another name.")
        project.fits = {
            name if kept is saved else each: kept
            for each, kept in project.fits.items()
            if not (remove and kept is saved)
        }
        project.current = next(reversed(project.fits), None) if remove else name
        st.rerun()
