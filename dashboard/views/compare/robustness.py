"""The two tabs of Compare that refit the model under other weights."""

import streamlit as st

from dashboard.parts import links, outputs, steps, text
from dashboard.parts.forms import Form, numbers_in
from dashboard.workspace import Workspace, basis
from sfcore.analysis.robustness import Refits
from sfcore.design.labels import Labels
from sfcore.figures.charts import study_charts
from sfcore.models.options import DEFAULT_LEVEL
from sfcore.models.terms import used_weights
from sfcore.settings.weights import WEIGHT_KEYS, WeightsSettings
from sfcore.study.project import Analysis
from sfcore.study.refits import SWEEPABLE, across_weights, sweep
from sfcore.study.study import Study
from sfcore.weights.distance import Space

_SETTINGS = {
    "cutoff": "Cut-off, km",
    "bandwidth": "Bandwidth, km",
    "k": "Number of neighbours",
    "order": "Order of contiguity",
    "power": "Power",
}


def _spatial_study(workspace: Workspace) -> Study:
    if not used_weights(steps.need_model(workspace).model, workspace.settings.frontier):
        links.missing("The model has no spatial term, so the weights do not matter to it.", "Model")
    return workspace.snapshot()


def _kept(now: str, refits: Refits, study: Study) -> Analysis:
    higher = {} if refits.higher is None else {"higher": refits.higher.reset_index(names="ρ under ")}
    return Analysis(now, refits.tables() | higher, {"level": str(study.settings.model.level)})


def _level(kept: Analysis) -> float:
    return float(kept.texts.get("level", DEFAULT_LEVEL))


def _show(kept: Analysis, name: str, study: Study) -> None:
    text.notices(kept.notices)
    table = kept.tables["table"]
    best = table[table["best"].astype(bool)]
    if len(best):
        case = ", ".join(
            f"{column} = {best[column].iloc[0]}"
            for column in table.columns[: table.columns.get_loc("term")]
            if column != "problem"
        )
        st.success(text.plain(f"The best fit, by AIC, has {case}."))
    elif "higher" not in kept.tables:
        st.info("No best fit is marked, because the fits do not rest on the same observations.")
    outputs.table(
        table if table["problem"].astype(bool).any() else table.drop(columns="problem"),
        name,
        height=460,
        level=_level(kept),
    )
    labels = Labels(study.settings.frontier) if study.settings.frontier else str
    for key, heading in (("slopes", "Slopes"), ("effects", "Effects")):
        if key in kept.tables:
            st.markdown(f"**{heading}**")
            outputs.table(kept.tables[key], f"{name}-{key}", level=_level(kept), labels=labels)
    if "higher" in kept.tables:
        st.markdown("**The probability that ρ is higher under the row's weights than under the column's**")
        outputs.table(kept.tables["higher"].round(3), f"{name}-probabilities", headings=False)


def across(workspace: Workspace) -> None:
    study, workers = _spatial_study(workspace), workspace.workers
    defined = list(study.settings.weights)
    if len(defined) < 2:
        links.missing(
            "Add a second matrix under Manage, to see whether the results depend on the weights.", "Weights"
        )
    names = Form(workspace, f"across:{defined}").several("names", "Matrices to try", defined, defined)
    st.caption(
        "A model with terms in both the frontier and the errors is fitted under each pair of matrices."
    )
    now = basis(study, study.settings.model, names)
    if kept := steps.analysis(
        workspace,
        "robustness",
        "Refit under each",
        now,
        lambda progress: _kept(now, across_weights(study, names, workers, progress), study),
    ):
        _show(kept, "robustness", study)


def _usual_values(study: Study, settings: WeightsSettings, key: str) -> str:
    if key in ("cutoff", "bandwidth") and study.geography:
        base = (
            settings.bandwidth
            if key == "bandwidth"
            else 1.005 * Space.of(study.geography.matched).smallest_cutoff()
        )
        factors = (0.5, 0.75, 1, 1.5, 2, 3) if key == "bandwidth" else (1, 1.25, 1.5, 2, 2.5, 3)
        return ", ".join(f"{float(f'{(base or 1) * factor:.3g}'):g}" for factor in factors)
    return {"k": "2, 3, 4, 6, 8, 10", "order": "1, 2, 3"}.get(key, "0.5, 1, 2, 3")


def swept(workspace: Workspace) -> None:
    study, workers = _spatial_study(workspace), workspace.workers
    weights = study.settings.weights

    def keys(settings: WeightsSettings) -> list[str]:
        excluded = {"cutoff": settings.k, "k": settings.cutoff}  # a matrix takes one or the other
        possible = (
            [] if settings.kind == "file" and settings.values != "distances" else WEIGHT_KEYS[settings.kind]
        )
        return [key for key in possible if key in SWEEPABLE and not excluded.get(key)]

    names = [name for name in used_weights(study.model, study.settings.frontier) if keys(weights[name])]
    if not names:
        links.missing("The model's weights have no cut-off, bandwidth, order or k to vary.", "Weights")
    form = Form(workspace, "sweep")
    with st.container(horizontal=True):
        name = form.choose("name", "Matrix", names, width=200)
        key = form.choose(
            "key", "Setting", {each: _SETTINGS[each] for each in keys(weights[name])}, width=220
        )
        entries = Form(workspace, f"sweep:{name}:{key}")
        entries.values.setdefault("values", _usual_values(study, weights[name], key))
        values = numbers_in(entries.line("values", "Values"))
    now = basis(study, study.settings.model, name, key, values)
    if kept := steps.analysis(
        workspace,
        "sweep",
        "Run the sweep",
        now,
        lambda progress: _kept(now, sweep(study, name, key, values, workers, progress), study),
    ):
        drawn = study_charts.sweep_charts(kept.tables["table"], _level(kept))
        for column, chart, label in zip(
            st.columns(len(drawn)), drawn, ("sweep-estimates", "sweep-fit"), strict=False
        ):
            with column:
                outputs.chart(chart, label)
        _show(kept, "sweep", study)
