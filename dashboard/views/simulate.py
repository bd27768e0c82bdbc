"""Simulate: can data of this size and shape recover the model?"""

from collections import Counter

import pandas as pd
import streamlit as st

from dashboard.parts import family_form, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace, basis
from sfcore.analysis.experiment import Experiment, on_lattice
from sfcore.analysis.faults import Faults
from sfcore.analysis.simulation import simulate
from sfcore.design.labels import Labels
from sfcore.design.parameters import parameter_names
from sfcore.errors import percent
from sfcore.export.printed import term_in_words
from sfcore.export.spreadsheets import csv_bytes
from sfcore.figures.charts import study_charts
from sfcore.models.settings import ModelSettings
from sfcore.settings.simulation import SimulationSettings
from sfcore.study.project import Analysis
from sfcore.types import Progress

_SPATIAL = ("rho", "tau", "gamma")


def show(workspace: Workspace) -> None:
    text.title("Simulate")
    st.markdown("Draw data from known values, refit them many times, and see how well each value comes back.")
    project = workspace.project
    entries = Form.of(workspace, "simulation", workspace.settings.simulation)
    left, right = st.columns([2, 3], gap="large")
    with left:
        sources = (
            {"fit": "My data and weights", "lattice": "A lattice"}
            if project.current
            else {"lattice": "A lattice"}
        )
        source = Form(workspace, "simulate").switch("source", "Draw on", sources)
        experiment, label = _own(workspace, entries) if source == "fit" else _lattice(workspace, entries)
        with st.container(horizontal=True):
            entries.number("replications", "Replications", 200, 2, 100_000, step=50)
            entries.number("seed", "Seed", 0, 0)
        _faults(entries)
        st.markdown("**True values** (click one to change it)")
        chosen = _true_values(workspace, experiment, label)
    with right, text.errors_shown():
        settings = SimulationSettings(**{**entries.values, "parameters": chosen})
        # A lattice has its own model here, which the study's [model] does not describe.
        workspace.change(simulation=settings if source == "fit" else settings.replace(parameters={}))
        _run(workspace, experiment.as_in(settings), settings, label)


def _faults(entries: Form) -> None:
    with st.expander("Faults of real panels"):
        st.caption(
            "Plant them in the noise, to see what they do to this model. "
            "Sizes are in its standard deviations."
        )
        left, right = st.columns(2)
        with left:
            entries.number("unit_effects", "Unit effects", 0.0, 0.0, 100.0, step=0.5)
            entries.number("autocorrelation", "Autocorrelation", 0.0, -0.99, 0.99, step=0.1)
            entries.number("heteroskedasticity", "Rise with the first input", 0.0, -2.0, 2.0, step=0.1)
        with right:
            entries.number(
                "unit_effects_correlation", "Their link to the first input", 0.0, -0.99, 0.99, step=0.1
            )
            entries.number("period_shocks", "Period shocks", 0.0, 0.0, 100.0, step=0.5)


def _own(workspace: Workspace, entries: Form) -> tuple[Experiment, str]:
    name = str(workspace.project.current)
    saved = workspace.project.fits[name]
    entries.values.pop("lattice", None)
    text.caption(f"The variables, weights and estimates of {steps.fit_label(workspace, name)}.")
    design = saved.study.remembered(("design",), saved.study.design)
    return Experiment.from_fit(design, saved.result), basis(saved.study, saved.result.model)


def _lattice(workspace: Workspace, entries: Form) -> tuple[Experiment, str]:
    grid = Form(workspace, "lattice")
    with st.container(horizontal=True):
        rows, columns = grid.number("rows", "Rows", 10, 2, 200), grid.number("columns", "Columns", 10, 2, 200)
        periods = grid.number("periods", "Periods", 10, 1, 100)
    contiguity = grid.switch("contiguity", "Neighbours", {"queen": "Queen", "rook": "Rook"})
    persistence = grid.number("persistence", "Autocorrelation of the variables", 0.0, -0.99, 0.99, step=0.1)
    with st.expander("Family and spatial terms"):
        model = grid.values.get("model", ModelSettings(starts="quick"))
        model = grid.values["model"] = family_form.choose(
            workspace, "lattice", model, ["lattice", "shuffled"], periods, rows * columns
        )
    settings = SimulationSettings(
        lattice=(rows, columns),
        periods=periods,
        contiguity=contiguity,
        seed=entries.values.get("seed", 0),
        input_autocorrelation=persistence or 0.0,
    )
    waiting = st.empty()

    def show_wait(_: float, doing: str) -> None:
        waiting.info(f"{doing}…")

    experiment = workspace.study.remembered(
        ("lattice", settings, model), lambda: on_lattice(settings, model, progress=show_wait)
    )
    waiting.empty()
    return experiment, repr((settings, model))


def _in_words(experiment: Experiment) -> dict[str, str]:
    """Each parameter's label, by its name in a study file."""
    labels = Labels(experiment.design.frontier)
    several = Counter(each[:2] for each in experiment.truth)
    words = {}
    for each, name in parameter_names(experiment.truth).items():
        term = term_in_words(each.block, each.term, labels)
        words[name] = each._replace(term=term).label + (f" ({each.weights})" if several[each[:2]] > 1 else "")
    return words


def _true_values(workspace: Workspace, experiment: Experiment, label: str) -> dict[str, float]:
    """Those that the user changed."""
    start = experiment.values
    kept = workspace.choices.setdefault(f"truth:{list(start.items())}", {})
    table = pd.DataFrame(
        {
            "Parameter": list(_in_words(experiment).values()),
            "Value": [kept.get(name, value) for name, value in start.items()],
        }
    )
    config = {"Value": st.column_config.NumberColumn(format="%.4g", required=True)}
    edited = st.data_editor(
        table,
        hide_index=True,
        disabled=["Parameter"],
        column_config=config,
        key=f"truth:{workspace.revision}:{hash(label)}",
    )
    kept.clear()
    kept.update(
        {
            name: float(value)
            for name, value in zip(start, edited["Value"], strict=True)
            if value != start[name] and pd.notna(value)
        }
    )
    return dict(kept)


def _run(workspace: Workspace, experiment: Experiment, settings: SimulationSettings, label: str) -> None:
    workers, level = workspace.workers, experiment.model.level
    faults = [experiment.faults] if experiment.faults != Faults() else []
    now = repr((label, experiment.values, settings.replications, settings.seed, *faults))

    def work(progress: Progress) -> Analysis:
        found = simulate(
            experiment, settings.replications, settings.seed, workers, workspace.checkpoint, progress
        )
        return Analysis(
            now, {"summary": found.summary, "replications": found.replications}, notices=found.notices
        )

    kept = steps.analysis(workspace, "simulation", "Run the simulation", now, work)
    if kept is None:
        st.caption(
            "You get each parameter's bias, standard deviation and mean squared error, and how often its "
            f"{percent(level)} interval holds the true value."
        )
        return
    summary, draws = kept.tables["summary"], kept.tables["replications"]
    words = _in_words(experiment)
    summary = summary.assign(label=summary["parameter"].replace(words))
    spatial = summary[summary["parameter"].str.split(":").str[0].isin(_SPATIAL)].dropna(subset="sd")
    sentences = [
        f"{row.label} comes back as {row.mean:.2f} ± {row.sd:.2f} (true {row.true:.2f})"
        for row in spatial.itertuples()
    ]
    low = summary[summary["coverage"] < level - 3 * (level * (1 - level) / summary["intervals"]) ** 0.5]
    coverage = (
        f"The {percent(level)} intervals are too narrow for {', '.join(low['label'])}."
        if len(low)
        else f"No interval covers clearly less than {percent(level)}."
    )
    recovered = f"{'; '.join(sentences)}. " if sentences else ""
    failures = f"{summary['failures'].iloc[0]} of {summary['replications'].iloc[0]} fits failed."
    text.say(f"{recovered}{coverage} {failures}")
    text.notices(kept.notices)
    table = summary.drop(columns=["replications", "failures", "label"])
    outputs.table(table, "simulation", height=560, on_page=table.assign(parameter=summary["label"]))
    if len(spatial):
        samples = {words.get(name, name): draws[name].to_numpy() for name in spatial["parameter"]}
        outputs.chart(
            study_charts.densities("Estimates of the spatial parameters", "Estimate", samples),
            "simulation-densities",
            320,
        )
    outputs.download(
        "Download every replication (CSV)",
        lambda: csv_bytes(draws),
        "replications.csv",
        type="tertiary",
        icon=":material/download:",
    )
