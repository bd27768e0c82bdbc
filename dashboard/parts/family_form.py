"""The choice of family and its options, for the Model and Simulate pages."""

from typing import Any

import streamlit as st

from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore import limits
from sfcore.design.specification import Specification
from sfcore.models.settings import FAMILY_KEYS, ModelSettings
from sfcore.models.terms import matrix_for

_QUESTIONS = {
    "sdf-csd": (
        "Where does the spatial dependence lie?",
        "sdf-csd: 20 nested models. Efficiency differs only through determinants.",
    ),
    "sar-sf": (
        "How efficient is each unit in each period?",
        "sar-sf: the classical, SAR or Durbin frontier. Works on any data.",
    ),
    "stsfa": (
        "How much inefficiency comes from neighbours?",
        "stsfa: a lasting level for each unit, which may fade over time.",
    ),
    "bayes": (
        "The same, with probabilities of each rank",
        "bayes: Bayesian, and fit for thousands of units.",
    ),
    "multi-network": (
        "Who spreads productivity growth?",
        "multi-network: several networks; lasting and passing inefficiency.",
    ),
}
_SWITCHES = {
    "y": ("Neighbours' output, ρ", "y: a unit's output depends on its neighbours' output."),
    "x": ("Neighbours' inputs, θ", "x: a unit's output depends on its neighbours' inputs."),
    "u": ("Neighbours' inefficiency, τ", "u: inefficiency spreads between neighbours."),
    "v": ("Neighbours' shocks, γ", "v: the noise is correlated between neighbours."),
}


def form(workspace: Workspace, periods: int, units: int) -> None:
    settings = workspace.settings
    model = settings.model
    if (
        settings.frontier is None and model == ModelSettings()
    ):  # no determinants yet, so sdf-csd would map nothing
        model = ModelSettings(family="sdf-csd" if periods >= 5 and settings.weights else "sar-sf")
    workspace.change(model=choose(workspace, "model", model, list(settings.weights), periods, units))


def _cautions(names: list[str], periods: int, units: int) -> dict[str, str]:
    return {
        "sdf-csd": "Your data have too few periods for it." * (periods < 5),
        "stsfa": "Too many units for its spatial form." * (units > limits.FULL_LIKELIHOOD_UNITS),
        "bayes": "Needs weights." * (not names),
        "multi-network": "Needs two periods or more." if periods < 2 else "Needs weights." * (not names),
    }


def choose(
    workspace: Workspace, scope: str, model: ModelSettings, names: list[str], periods: int, units: int
) -> ModelSettings:
    cautions, families = _cautions(names, periods, units), list(_QUESTIONS)
    captions = [
        about + (f" :orange[{cautions[family]}]" if cautions.get(family) else "")
        for family, (_, about) in _QUESTIONS.items()
    ]
    key = Form(workspace, scope).key("family")
    family = st.radio(
        "Your question",
        families,
        families.index(model.family),
        lambda each: _QUESTIONS[each][0],
        key,
        captions=captions,
    )
    remembered = workspace.choices.setdefault(f"{scope}:families", {})
    remembered[model.family] = model
    known = family in remembered
    model = remembered[family] if known else model
    entries = Form(workspace, f"{scope}:{family}", model.to_dict() if known else {"balance": model.balance})
    values = entries.values
    first = next((name for letter in "yxuv" if (name := matrix_for(model, letter)) in names), None)
    if family in ("sdf-csd", "sar-sf"):
        _switches(entries, "yxuv" if family == "sdf-csd" else "yx", names, first)
    elif family == "multi-network":
        _networks(entries, names, first)
    else:
        options: dict[Any, str] = {name: name for name in names} | (
            {None: "None (Battese and Coelli)"} if family == "stsfa" or not names else {}
        )
        values["weights"] = first if known else first or next(iter(names), None)
        entries.choose("weights", "Weights through which inefficiency spreads, ρ", options)
        if family == "stsfa":
            entries.switch(
                "time", "Inefficiency over time", {"invariant": "Constant", "decay": "Decays or grows, η"}
            )
    with st.expander("Estimation options"):
        _options(entries, family)
    return ModelSettings.of(
        **{
            key: value for key, value in values.items() if key in ("weights", "balance", *FAMILY_KEYS[family])
        },
        family=family,
    )


def _switches(entries: Form, letters: str, names: list[str], first: str | None) -> None:
    values = entries.values
    spec = Specification.named(
        values.get("spatial", letters if letters == "yxuv" else "y") if names else "none"
    )
    switches = Form(
        entries.workspace,
        f"{entries.scope}:{bool(names)}",
        {letter: getattr(spec, letter) for letter in letters} | {"tied": spec.tied},
    )
    columns = st.columns(2)
    for number, letter in enumerate(letters):
        with columns[number % 2]:
            switches.flag(letter, _SWITCHES[letter][0], help=_SWITCHES[letter][1], disabled=not names)
    on = {letter: switches.values[letter] for letter in letters}
    tied = bool(on.get("u") and on.get("v")) and switches.flag("tied", "One parameter for both errors, τ = γ")
    values["spatial"] = Specification(**on, tied=tied).name
    if not names:
        values.pop("weights", None)
        st.caption("Spatial terms need weights. Build some on the Weights page.")
        return
    per_term = values["weights"] if isinstance(values.get("weights"), dict) else None
    if len(names) > 1 and Form(entries.workspace, entries.scope, {"each": bool(per_term)}).flag(
        "each", "A different matrix for each term"
    ):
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
    values["weights"] = (
        values["weights"] if isinstance(values.get("weights"), list) else [first] if first else names[:1]
    )
    entries.several("weights", "Networks, each with its own ρ", names)
    durbin = Form(entries.workspace, entries.scope, {"x": values.get("spatial") == "yx"}).flag(
        "x", _SWITCHES["x"][0], help=_SWITCHES["x"][1]
    )
    values["spatial"] = "yx" if durbin else "y"
    means = {"none": "None", "inputs": "Of the inputs", "inputs+lags": "Of the inputs and their lags"}
    entries.choose(
        "mundlak",
        "Mundlak means",
        means,
        help="They let a unit's lasting effect be correlated with its inputs.",
    )


def _options(entries: Form, family: str) -> None:
    keys = FAMILY_KEYS[family]
    entries.flag("balance", "Use only the largest balanced subset")
    if "starts" in keys:
        entries.choose(
            "starts",
            "Starting points",
            {"thorough": "Thorough: through every nested model", "quick": "Quick: two starts"},
        )
    if "scale_factor" in keys:
        entries.choose(
            "scale_factor",
            "Scale factor in TFP growth",
            {"standard": "Standard: (E − 1)/E", "printed": "As printed by Glass et al.: (E + 1)/E"},
        )
    if "likelihood" in keys:
        entries.choose("likelihood", "Likelihood", {"full": "Full", "printed": "As printed by Fusco et al."})
    if family != "bayes":
        return
    left, right = st.columns(2)
    with left:
        entries.number("chains", "Chains", 4, 1, 32)
        entries.number("draws", "Draws a chain", None, 20, 2_000_000, placeholder="Until converged")
        entries.number("max_draws", "At most", 200_000, 20, 2_000_000)
        entries.number("seed", "Seed", 0, 0)
        entries.choose(
            "rho_range",
            "Prior of ρ: uniform on",
            {"positive": "0 to its upper bound", "full": "Its whole range"},
        )
    with right:
        entries.number("prior_efficiency", "Prior median efficiency", 0.875, 0.01, 0.999, step=0.025)
        entries.number("prior_beta_sd", "Prior SD of each β", None, 1e-6, placeholder="Flat")
        entries.number("prior_noise_shape", "Noise precision: prior shape", 1e-3, 1e-9)
        entries.number("prior_noise_rate", "Noise precision: prior rate", 1e-6, 1e-12)
