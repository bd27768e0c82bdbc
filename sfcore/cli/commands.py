"""What each `sfcore` command does. A command returns its files, which are written only if it succeeds."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sfcore.analysis.checkpoint import is_checkpoint
from sfcore.analysis.coverage import coverage
from sfcore.analysis.reproduce import reproduce
from sfcore.analysis.simulation import bootstrap, simulate
from sfcore.analysis.what_if.change import what_if
from sfcore.analysis.what_if.scenario import Scenario
from sfcore.cli import output
from sfcore.errors import InputError, Notice, quote
from sfcore.export.results import OPTIONAL_FILES, result_files
from sfcore.export.spreadsheets import csv_bytes
from sfcore.files import SHAPEFILE_PARTS, suffix
from sfcore.models.terms import used_weights
from sfcore.numerics.parallel import Workers
from sfcore.study.project import SavedFit
from sfcore.study.refits import across_weights, experiment_of, sweep
from sfcore.study.samples import sample_folder
from sfcore.study.study import Study, load_study

Output = dict[str, bytes]
CHECKPOINT = "replications.sqlite"


def _progress(share: float, doing: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{share:4.0%} {doing[:70]:70}\r", end="", file=sys.stderr, flush=True)


def _tell(notices: Iterable[Notice]) -> None:
    for notice in dict.fromkeys(notices):
        print(f"notice [{notice.code}]: {notice.text}", file=sys.stderr)


def _show(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, na_rep="", float_format=lambda value: f"{value:.6g}"))


def _workers(arguments: Namespace) -> Workers:
    return Workers(arguments.workers, arguments.scheduler)


def _checkpoint(arguments: Namespace) -> Path:
    path = arguments.out / CHECKPOINT
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        if path.exists() and not is_checkpoint(path):
            _tell([output.backup_notice(path, path.rename(output.backup_name(path)))])
    except OSError as error:
        raise output.cannot_write(error, path) from error
    return path


def _data(study: Study, arguments: Namespace) -> Output:
    _tell(study.panel.notices)
    return {"panel.csv": csv_bytes(study.panel.to_frame())}


def _weights(study: Study, arguments: Namespace) -> Output:
    if not study.settings.weights:
        raise InputError(
            'The study defines no weights. Add a section such as [weights.border] with kind = "queen".'
        )
    built = [study.weights(name) for name in study.settings.weights]
    _tell(
        [
            *study.joined_panel.notices,
            *(notice for each in built for notice in (*each.notices, *each.island_notices())),
        ]
    )
    for each in built:
        print(f"{each.name}: {each.in_words}")
    return {f"{each.name}.csv": csv_bytes(each.tidy()) for each in built}


def _fit(study: Study, arguments: Namespace) -> Output:
    fit = study.fit(_progress)
    if arguments.bootstrap:
        seed = study.settings.simulation.seed
        fit = bootstrap(
            study.design(),
            fit,
            arguments.bootstrap,
            seed,
            workers=_workers(arguments),
            checkpoint=_checkpoint(arguments),
            progress=_progress,
        )
    files = result_files(fit)
    if arguments.report:
        from sfcore.export.report import report_files  # slow to load

        files |= report_files(study, fit)
    recorded = output.recorded(arguments.out)
    others = [name for name in OPTIONAL_FILES if name not in {*files, *recorded}]
    _tell(output.left_over_notices([name for name in others if (arguments.out / name).exists()]))
    print(fit.summary(notices=False))
    _tell(fit.notices)
    return files


def _compare(study: Study, arguments: Namespace) -> Output:
    comparison = study.compare(arguments.workers, arguments.scheduler, _progress)
    _show(comparison.table)
    print(f"\nRecommended: {comparison.recommended}. {comparison.reason}")
    _tell(comparison.notices)
    return {"comparison.csv": csv_bytes(comparison.table.drop(columns="notices"))}


def _refits(study: Study, arguments: Namespace) -> Output:
    if arguments.command == "sweep":
        refits = sweep(
            study, arguments.weights, arguments.setting, arguments.values, _workers(arguments), _progress
        )
    else:
        refits = across_weights(study, list(study.settings.weights), _workers(arguments), _progress)
    _show(refits.table)
    _tell(study.joined_panel.notices)
    files = {f"{arguments.command}.csv": csv_bytes(refits.table)}
    files[f"{arguments.command}_slopes.csv"] = csv_bytes(refits.slopes)
    if refits.effects is not None:
        files[f"{arguments.command}_effects.csv"] = csv_bytes(refits.effects)
    if refits.higher is not None:
        files["rho_higher.csv"] = csv_bytes(refits.higher.reset_index(names="P(row > column)"))
    return files


def _diagnose(study: Study, arguments: Namespace) -> Output:
    from sfcore.analysis import diagnostics  # slow to load

    design, fit = study.design(), study.fit(_progress)
    skew = diagnostics.least_squares_skew(design)
    print(
        f"Skewness of the pooled least-squares residuals: {skew.value:.4f} (one-sided p = {skew.p_value:.3g})"
    )
    files = {}
    if names := used_weights(fit.model, fit.frontier) or list(study.settings.weights):
        tables = [diagnostics.morans_i(fit, study.weights(name)).assign(weights=name) for name in names]
        files["moran.csv"] = csv_bytes(pd.concat(tables))
    if fit.loglik is not None and (parameters := diagnostics.spatial_parameters(fit)):
        profiles = [
            diagnostics.profile_likelihood(design, fit, each, _progress).assign(
                term=each.term, weights=each.weights
            )
            for each in parameters
        ]
        files["profiles.csv"] = csv_bytes(pd.concat(profiles))
    _tell(fit.notices)
    return files


def _what_if(study: Study, arguments: Namespace) -> Output:
    scenario = Scenario.of(study.design(), arguments.term, arguments.add, arguments.units)
    fit = study.fit(_progress)
    outcome = what_if(fit, scenario)
    print(outcome.heading)
    _show(outcome.summary)
    _tell([*fit.notices, *outcome.notices])
    return {
        "what_if.csv": csv_bytes(outcome.changes),
        "what_if_intervals.csv": csv_bytes(outcome.intervals),
        "what_if_summary.csv": csv_bytes(outcome.summary),
    }


def _simulate(study: Study, arguments: Namespace) -> Output:
    settings = study.settings.simulation
    seed = settings.seed if arguments.seed is None else arguments.seed
    settings = settings.replace(seed=seed, replications=arguments.replications or settings.replications)
    experiment = experiment_of(study.changed(simulation=settings))
    result = simulate(
        experiment, settings.replications, seed, _workers(arguments), _checkpoint(arguments), _progress
    )
    _show(result.summary)
    _tell([*experiment.design.notices, *result.notices])
    return {"simulation.csv": csv_bytes(result.summary), "replications.csv": csv_bytes(result.replications)}


def _reproduce(arguments: Namespace) -> Output:
    replications, seed = arguments.replications or 1000, arguments.seed or 0
    table = reproduce(
        arguments.paper,
        arguments.contiguity,
        replications,
        seed,
        workers=_workers(arguments),
        checkpoint=_checkpoint(arguments),
        progress=_progress,
    )
    _show(table)
    return {f"{arguments.paper}.csv": csv_bytes(table)}


def _coverage(arguments: Namespace) -> Output:
    replications, seed = arguments.replications or 400, arguments.seed or 0
    table = coverage(replications, seed, _workers(arguments), _checkpoint(arguments), _progress)
    _show(table.round(3))
    return {"coverage.csv": csv_bytes(table)}


def _table(arguments: Namespace) -> Output:
    from sfcore.export.paper import paper_files  # slow to load

    studies = {
        f"({number}) {path.stem}": load_study(path) for number, path in enumerate(arguments.studies, 1)
    }
    fits = {name: study.fit(_progress) for name, study in studies.items()}
    _tell(
        replace(each, message=f"{name}: {each.message}") for name, fit in fits.items() for each in fit.notices
    )
    return paper_files(
        {name: SavedFit(studies[name], fit) for name, fit in fits.items()}, arguments.intervals
    )


def _sample(arguments: Namespace) -> Output:
    files = {
        path.name: path.read_bytes() for path in sample_folder(arguments.name).iterdir() if path.is_file()
    }
    if taken := [name for name in files if (arguments.out / name).exists()]:
        raise InputError(f"{quote(arguments.out / taken[0])} already exists. Give an empty folder as --out.")
    return files


_ON_A_STUDY: dict[str, Callable[[Study, Namespace], Output]] = {
    "data": _data,
    "weights": _weights,
    "fit": _fit,
    "compare": _compare,
    "robustness": _refits,
    "sweep": _refits,
    "diagnose": _diagnose,
    "what-if": _what_if,
    "simulate": _simulate,
}
_OTHERS = {"reproduce": _reproduce, "coverage": _coverage, "table": _table, "sample": _sample}


def _inputs(arguments: Namespace) -> list[Path]:
    """Each study file, and the files that it names."""
    paths = []
    for study in [arguments.study] if "study" in arguments else getattr(arguments, "studies", []):
        named = [study.parent / path for path in load_study(study).paths]
        paths += [study, *named]
        paths += [
            path.with_suffix(part)
            for path in named
            if suffix(path.name) == ".shp"
            for part in SHAPEFILE_PARTS
        ]
    return paths


def run(arguments: Namespace) -> None:
    if arguments.command in _OTHERS:
        files = _OTHERS[arguments.command](arguments)
    else:
        files = _ON_A_STUDY[arguments.command](load_study(arguments.study), arguments)
    # A sample's files become the user's own, so they are never recorded as ours.
    command = None if arguments.command == "sample" else arguments.command
    if arguments.command == "reproduce":
        command = f"reproduce {arguments.paper}"
    _tell(output.write_all(arguments.out, files, command, _inputs(arguments)))
