"""Model: the variables, the family and its spatial terms, and the fit."""

from contextlib import suppress
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.parts import family_form, jobs, links, steps, text
from dashboard.parts.forms import Form
from dashboard.views.model import constraints, presets
from dashboard.workspace import Workspace
from sfcore.analysis.diagnostics import least_squares_skew
from sfcore.data.panel import Panel
from sfcore.data.suggest import guess_variables, offered_terms, usual_term
from sfcore.design.balance import Unbalanced
from sfcore.design.design import Design
from sfcore.errors import InputError, listing, p_text
from sfcore.models.terms import networks, used_weights
from sfcore.settings.frontier import FrontierSettings

_EXPRESSIONS = "Pick from the list, or type an expression such as log(gsp / emp) or region == 'West'."
_FURTHER = (
    "controls",
    "categorical",
    "other_outputs",
    "noise_determinants",
    "lagged_inputs",
    "lagged_determinants",
)


def show(workspace: Workspace) -> None:
    text.title("Model")
    panel = steps.need_data(workspace).joined_panel
    if not panel.number_columns:
        links.missing(f"The panel has no number column. {next(iter(panel.faults.values()), '')}", "Data")
    top = st.container(border=True)
    left, right = st.columns(2, gap="large")
    preset, of_constraints, problem, design = left.container(), None, None, None
    try:
        with left:
            family_form.form(workspace, len(panel.periods), len(panel.units))
        with right:
            of_constraints = _variables(workspace, panel)
    except InputError as error:
        problem = error
    with preset:
        presets.offer(workspace)
    with top:
        if problem:
            text.error(problem)
        else:
            design = _fit_bar(workspace)
    if of_constraints:
        with of_constraints, suppress(InputError):  # the fit bar shows any fault
            constraints.form(workspace, design)


def _first_guess(panel: Panel) -> dict[str, object]:
    output, inputs = guess_variables(panel)
    return {
        "output": usual_term(panel, output or panel.number_columns[0]),
        "inputs": [usual_term(panel, column) for column in inputs],
    }


def _variables(workspace: Workspace, panel: Panel) -> DeltaGenerator:
    """Returns the place for the constraints, which can be offered only once the terms are known."""
    stored = workspace.settings.frontier
    entries = Form(workspace, "frontier", stored.to_dict() if stored else _first_guess(panel))
    values, aside = entries.values, workspace.choices.setdefault("set-aside", {})
    logs, plain = offered_terms(panel)

    def only_if(
        applies: bool, name: str, label: str, options: list[str], hint: str, typed: bool = True
    ) -> None:
        """Terms that do not apply are set aside, and come back when they do."""
        if applies:
            values.setdefault(name, aside.pop(name, []))
            entries.several(name, label, options, typed=typed, help=hint)
        elif values.get(name):
            aside[name] = values.pop(name)

    with st.container(horizontal=True):
        orientation = entries.switch(
            "orientation", "Frontier", {"production": "Production", "cost": "Cost", "revenue": "Revenue"}
        )
        entries.switch("form", "Form", {"cobb-douglas": "Cobb-Douglas", "translog": "Translog"})
    dependent = {"production": "Output", "cost": "Cost", "revenue": "Revenue"}[orientation]
    entries.typed("output", f"{dependent}, y", logs + plain, help=_EXPRESSIONS)
    entries.several(
        "inputs",
        "Outputs, x" if orientation == "cost" else "Inputs, x",
        logs + plain,
        typed=True,
        help=_EXPRESSIONS,
    )
    only_if(
        orientation != "production",
        "prices",
        "Prices, in logs",
        logs + plain,
        "The first divides the dependent variable and the other prices.",
    )
    model = workspace.settings.model
    family = model.description
    of_the_mean = family.options.get("mean_determinants")
    only_if(
        bool(of_the_mean and (not of_the_mean.only or of_the_mean.only.holds(model))),
        "mean_determinants",
        "Determinants of mean inefficiency, m",
        plain + logs,
        "They shift the mean of the truncated normal, as in Battese and Coelli (1995).",
    )
    only_if(
        "determinants" in family.options,
        "determinants",
        "Determinants of inefficiency, z",
        plain + logs,
        "What makes a unit more or less efficient. They scale its inefficiency.",
    )
    if family.without_determinants and not values.get("determinants"):
        st.caption(f":orange[{family.without_determinants}]")
    if aside.get("determinants"):
        text.caption(
            f"This family takes no determinants, so these are set aside: {', '.join(aside['determinants'])}."
        )
    if aside.get("mean_determinants"):
        text.caption(
            "Only the classical frontier's truncated normal has determinants of its mean, "
            f"so these are set aside: {', '.join(aside['mean_determinants'])}."
        )
    with st.container(horizontal=True):
        entries.flag(
            "trend",
            "Time trend",
            disabled=len(panel.periods) < 2 and not values.get("trend"),
            help="Needed for TFP growth.",
        )
        entries.flag("period_dummies", "Period dummies", disabled=len(panel.periods) < 2)
    with st.expander(
        "Controls, lags, constraints and labels",
        expanded=bool(model.constraints) or any(values.get(name) for name in _FURTHER),
        key="further-terms",
    ):
        entries.several(
            "controls", "Controls", plain + logs, typed=True, help="Entered as they are, and never lagged."
        )
        entries.several(
            "categorical",
            "Categories",
            list(panel.frame.columns),
            typed=True,
            help="A dummy for each level but the first.",
        )
        only_if(
            orientation == "production",
            "other_outputs",
            "Other outputs, in logs",
            logs + plain,
            "These make an output distance function.",
        )
        only_if(
            "noise_determinants" in family.options,
            "noise_determinants",
            "Determinants of the noise",
            logs + plain,
            "What makes the noise larger or smaller.",
        )
        determinants = list(
            dict.fromkeys([*values.get("determinants", ()), *values.get("mean_determinants", ())])
        )
        only_if(
            bool("lagged_determinants" in family.options and workspace.settings.weights and determinants),
            "lagged_determinants",
            "Determinants that are also lagged",
            determinants,
            "The neighbours' values of these are determinants too.",
            typed=False,
        )
        if "output" not in values:
            raise InputError(f"Choose the dependent variable: {dependent}, y.")
        _lagged_inputs(entries, shown=bool(networks(model, "x")))
        of_constraints = st.container()
        _labels(workspace, values)
    frontier = FrontierSettings(**values)
    workspace.change(frontier=frontier)
    workspace.relabel_fits(frontier)
    return of_constraints


def _lagged_inputs(entries: Form, shown: bool) -> None:
    """With all of them chosen, an input that is added later is lagged too."""
    values = entries.values
    stored = values.pop("lagged_inputs", None)
    offered = FrontierSettings(**{**values, "labels": {}}).laggable
    chosen = offered if stored is None else [name for name in stored if name in offered]
    if shown:
        chosen = entries.several("lagged_inputs", "Inputs that are lagged", offered, chosen)
    values["lagged_inputs"] = None if set(chosen) == set(offered) and chosen != stored else chosen


def _labels(workspace: Workspace, values: dict[str, Any]) -> None:
    """A variable that leaves the model finds its label again when it returns."""
    entries = Form(workspace, "labels")
    for name, label in values.pop("labels", {}).items():
        entries.values.setdefault(name, label)
    with st.expander("Labels for tables and figures", key="labels"):
        names = FrontierSettings(**values).labellable
        typed = {name: entries.line(name, f"Label of {text.plain(name)}") for name in names}
    values["labels"] = {name: label for name, label in typed.items() if label}


def _fit_bar(workspace: Workspace) -> Design | None:
    study = workspace.study
    formula, action = st.columns([5, 1], vertical_alignment="center")
    problem, skew, design = None, None, None
    try:
        assert study.settings.frontier is not None
        lines = study.model.description.equation(study.settings.frontier, study.model)
        formula.latex(r"\begin{gathered}" + r" \\[2pt] ".join(lines) + r"\end{gathered}")
        if unfinished := set(used_weights(study.model, study.settings.frontier)) & set(
            workspace.choices.get("weights-drafts", {})
        ):
            raise InputError(
                f"The weights {listing(unfinished)} are not finished. Complete them on the Weights page."
            )
        design = study.design()
        study.model.check_design(design)
        skew = least_squares_skew(design)
    except InputError as error:
        problem = error
    with action:
        if st.button(
            "Fit model", type="primary", width="stretch", disabled=bool(problem) or jobs.busy(workspace)
        ):
            steps.start_fit(workspace)
    if problem:
        text.error(problem)
    if isinstance(problem, Unbalanced) and st.button("Use the largest balanced subset"):
        workspace.change(model=workspace.settings.model.replace(balance=True))
        workspace.reset_widgets()
        st.rerun()
    if design and skew:
        verdict = (
            f"as inefficiency would make it ({p_text(skew.p_value)})"
            if skew.as_expected
            else "the opposite of what inefficiency gives, so pooled models may find none"
        )
        text.caption(
            f"{design.n_obs:,} observations of {len(design.units):,} units. The skewness of the "
            f"least-squares residuals is {skew.value:.3f}: {verdict}."
        )
        text.notices(
            (notice for notice in design.notices if notice.code in ("dropped-rows", "islands")), folded=True
        )
    return design
