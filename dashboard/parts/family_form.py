"""The choice of family and its options, for the Model and Simulate pages. Each family says what it takes."""

from typing import Any

import streamlit as st

from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.design.specification import Specification
from sfcore.models.family import Family, WeightsUse
from sfcore.models.options import CONTROLS, ModelOptions
from sfcore.models.registry import FAMILIES, families_taking, first_choice
from sfcore.models.settings import FOR_EVERY_FAMILY, ModelSettings
from sfcore.models.terms import matrix_for

_SWITCHES = {
    "y": ("Neighbours' output, ρ", "y: a unit's output depends on its neighbours' output."),
    "x": ("Neighbours' inputs, θ", "x: a unit's output depends on its neighbours' inputs."),
    "u": ("Neighbours' inefficiency, τ", "u: inefficiency spreads between neighbours."),
    "v": ("Neighbours' shocks, γ", "v: the noise is correlated between neighbours."),
}
# They are about the data or the technology, so they go along to any family that takes them.
_CARRIED = ("unit_intercepts", "mundlak", "constant_returns", "constraints")


def form(workspace: Workspace, periods: int, units: int) -> None:
    settings = workspace.settings
    model = settings.model
    if settings.frontier is None and model == ModelSettings():
        errors = "clustered" if periods > 1 else "information"
        model = ModelSettings.of(family=first_choice(periods, bool(settings.weights)), standard_errors=errors)
    workspace.change(model=choose(workspace, "model", model, list(settings.weights), periods, units))


def choose(
    workspace: Workspace, scope: str, model: ModelSettings, names: list[str], periods: int, units: int
) -> ModelSettings:
    """`names` are the matrices on offer. Each family's options are remembered while another is tried."""
    family = _question(Form(workspace, scope).key("family"), model.family, periods, units, bool(names))
    remembered = workspace.choices.setdefault(f"{scope}:families", {})
    remembered[model.family] = model
    known = family.name in remembered
    model = remembered[family.name] if known else model
    stored = model.to_dict()
    carried = {key: stored[key] for key in FOR_EVERY_FAMILY if key in stored}
    carried |= {
        key: stored[key]
        for key in _CARRIED
        if key in stored and family.name in families_taking(key, stored[key])
    }
    if "standard_errors" in family.options and any(each.clustered for each in remembered.values()):
        carried["standard_errors"] = "clustered"
    entries = Form(workspace, f"{scope}:{family.name}", stored if known else carried)
    first = next((name for letter in "yxuv" if (name := matrix_for(model, letter)) in names), None)
    if family.weights is WeightsUse.PER_TERM:
        _switches(entries, family, names, first)
    elif family.weights is WeightsUse.NETWORKS:
        _networks(entries, names, first)
    elif family.spreads_inefficiency:
        _one_matrix(entries, family, names, first if known else first or next(iter(names), None))
    offered = [key for key in family.options if key in CONTROLS]
    prominent = [key for key in offered if family.options[key].prominent]
    with st.container(horizontal=True):
        _controls(entries, family, prominent)
    with st.expander("Estimation options"):
        _controls(entries, family, [*FOR_EVERY_FAMILY, *(key for key in offered if key not in prominent)])
    return ModelSettings.of(**{**entries.values, "family": family.name})


def _question(key: str, current: str, periods: int, units: int, has_weights: bool) -> Family:
    def caption(family: Family) -> str:
        about, caution = (
            f"The {family.short_title}: {family.summary}",
            family.caution(periods, units, has_weights),
        )
        return f"{about} :orange[{caution}]" if caution else about

    name = st.radio(
        "Your question",
        list(FAMILIES),
        index=list(FAMILIES).index(current),
        format_func=lambda each: FAMILIES[each].question,
        key=key,
        captions=[caption(family) for family in FAMILIES.values()],
    )
    return FAMILIES[name]


def _switches(entries: Form, family: Family, names: list[str], first: str | None) -> None:
    values, letters = entries.values, family.letters
    spec = Specification.named(str(values.get("spatial", family.default_spatial)) if names else "none")
    switches = Form(
        entries.workspace,
        f"{entries.scope}:{bool(names)}",
        {letter: getattr(spec, letter) for letter in letters} | {"tied": spec.tied},
    )
    columns = st.columns(2)
    for number, letter in enumerate(letters):
        label, hint = _SWITCHES[letter]
        with columns[number % 2]:
            switches.flag(letter, label, help=hint, disabled=not names)
    on = {letter: switches.values[letter] for letter in letters}
    tied = bool(on.get("u") and on.get("v")) and switches.flag("tied", "One parameter for both errors, τ = γ")
    values["spatial"] = Specification(**on, tied=tied).name
    if names:
        _matrices(entries, letters, names, first)
    else:
        values.pop("weights", None)
        st.caption("Spatial terms need weights. Build some on the Weights page.")


def _matrices(entries: Form, letters: str, names: list[str], first: str | None) -> None:
    values = entries.values
    per_term = values["weights"] if isinstance(values.get("weights"), dict) else None
    apart = Form(entries.workspace, entries.scope, {"each": bool(per_term)})
    if len(names) > 1 and apart.flag("each", "A different matrix for each term"):
        chosen = Form(entries.workspace, f"{entries.scope}:terms", dict(per_term or {}))
        for column, letter in zip(st.columns(len(letters)), letters, strict=True):
            with column:
                chosen.choose(letter, f"W for {letter}", names, first)
        values["weights"] = chosen.values
    else:
        values["weights"] = first or names[0]
        if len(names) > 1:
            entries.choose("weights", "Weights, W", names)


def _networks(entries: Form, names: list[str], first: str | None) -> None:
    values = entries.values
    if not isinstance(values.get("weights"), list):
        values["weights"] = [first] if first else names[:1]
    entries.several("weights", "Networks, each with its own ρ", names)
    label, hint = _SWITCHES["x"]
    durbin = Form(entries.workspace, entries.scope, {"x": values.get("spatial") == "yx"})
    values["spatial"] = "yx" if durbin.flag("x", label, help=hint) else "y"


def _one_matrix(entries: Form, family: Family, names: list[str], current: str | None) -> None:
    options: dict[Any, str] = {name: name for name in names}
    if family.weights is WeightsUse.INEFFICIENCY_OR_NONE or not names:
        options[None] = family.without_weights
    entries.values["weights"] = current
    entries.choose("weights", "Weights through which inefficiency spreads, ρ", options)


def _controls(entries: Form, family: Family, keys: list[str]) -> None:
    numbers = [key for key in keys if CONTROLS[key].limits]
    for key in keys:
        if key not in numbers:
            _control(entries, family, key)
    columns = st.columns(2) if numbers else []
    for position, key in enumerate(numbers):
        with columns[position % 2]:
            _control(entries, family, key)


def _control(entries: Form, family: Family, key: str) -> None:
    control, default = CONTROLS[key], ModelSettings.model_fields[key].default
    condition = family.options[key].only if key in family.options else None
    if condition and not condition.holds(ModelOptions.of(**entries.values)):
        entries.values.pop(key, None)
        reason = f"It can be chosen only {condition.text}: {condition.reason}."
        st.selectbox(control.label, [control.choices.get(default, default)], help=reason, disabled=True)
    elif control.choices:
        taken = family.options[key].values or control.choices
        entries.choose(
            key, control.label, {each: control.choices[each] for each in taken}, default, help=control.help
        )
    elif control.limits:
        low, high = control.limits
        entries.number(
            key,
            control.label,
            default,
            low,
            high,
            step=control.step,
            placeholder=control.blank,
            help=control.help,
        )
    else:
        entries.flag(key, control.label, default, help=control.help)
