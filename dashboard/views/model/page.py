"""Model: the variables, the family and its spatial terms, and the fit."""

from typing import Any

import streamlit as st

from dashboard.parts import family_form, jobs, links, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.analysis.diagnostics import least_squares_skew
from sfcore.data.panel import Panel
from sfcore.data.suggest import guess_variables, offered_terms, usual_term
from sfcore.design.balance import Unbalanced
from sfcore.errors import InputError, listing, p_text
from sfcore.models.terms import used_weights
from sfcore.settings.frontier import FrontierSettings

_EXPRESSIONS = "Pick from the list, or type an expression such as log(gsp / emp) or region == 'West'."


def show(workspace: Workspace) -> None:
    text.title("Model")
    panel = steps.need_data(workspace).joined_panel
    if not panel.number_columns:
        links.missing(f"The panel has no number column. {next(iter(panel.faults.values()), '')}", "Data")
    top = st.container(border=True)
    left, right = st.columns(2, gap="large")
    try:
        with left:
            family_form.form(workspace, len(panel.periods), len(panel.units))
        with right:
            _variables(workspace, panel)
    except InputError as error:
        with top:
            text.error(error)
        return
    with top:
        _fit_bar(workspace)


def _first_guess(panel: Panel) -> dict[str, object]:
    output, inputs = guess_variables(panel)
    return {
        "output": usual_term(panel, output or panel.number_columns[0]),
        "inputs": [usual_term(panel, column) for column in inputs],
    }


def _variables(workspace: Workspace, panel: Panel) -> None:
    stored = workspace.settings.frontier
    entries = Form(workspace, "frontier", stored.to_dict() if stored else _first_guess(panel))
    values, aside = entries.values, workspace.choices.setdefault("set-aside", {})
    logs, plain = offered_terms(panel)

    def only_if(applies: bool, name: str, label: str, options: list[str], hint: str) -> None:
        """Terms that do not apply are set aside, and come back when they do."""
        if applies:
            values.setdefault(name, aside.pop(name, []))
            entries.several(name, label, options, typed=True, help=hint)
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
    family = workspace.settings.model.description
    only_if(
        "determinants" in family.options,
        "determinants",
        "Determinants of inefficiency, z",
        plain + logs,
        "What makes a unit more or less efficient.",
    )
    if family.without_determinants and not values.get("determinants"):
        st.caption(f":orange[{family.without_determinants}]")
    if aside.get("determinants"):
        text.caption(
            f"This family takes no determinants, so these are set aside: {', '.join(aside['determinants'])}."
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
        "Controls and further outputs",
        expanded=any(
            values.get(name) for name in ("controls", "categorical", "other_outputs", "noise_determinants")
        ),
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
    if "output" not in values:
        raise InputError(f"Choose the dependent variable: {dependent}, y.")
    _labels(workspace, values)
    frontier = FrontierSettings(**values)
    workspace.change(frontier=frontier)
    workspace.relabel_fits(frontier)


def _labels(workspace: Workspace, values: dict[str, Any]) -> None:
    """A variable that leaves the model finds its label again when it returns."""
    entries = Form(workspace, "labels")
    for name, label in values.pop("labels", {}).items():
        entries.values.setdefault(name, label)
    with st.expander("Labels for tables and figures", key="labels"):
        names = FrontierSettings(**values).labellable
        typed = {name: entries.line(name, f"Label of {text.plain(name)}") for name in names}
    values["labels"] = {name: label for name, label in typed.items() if label}


def _fit_bar(workspace: Workspace) -> None:
    study = workspace.study
    formula, action = st.columns([5, 1], vertical_alignment="center")
    problem, skew = None, None
    try:
        assert study.settings.frontier is not None
        lines = study.model.description.equation(study.settings.frontier, study.model)
        formula.latex(r"\begin{gathered}" + r" \\[2pt] ".join(lines) + r"\end{gathered}")
        if unfinished := set(used_weights(study.model)) & set(workspace.choices.get("weights-drafts", {})):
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
    if skew:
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
