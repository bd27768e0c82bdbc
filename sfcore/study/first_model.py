"""A first model for someone who has chosen only their variables."""

from dataclasses import replace

from sfcore.errors import InputError, Notice
from sfcore.models.registry import first_models
from sfcore.models.settings import ModelSettings
from sfcore.results.checks.verdicts import failed_titles
from sfcore.results.measures import no_differences
from sfcore.results.result import FitResult
from sfcore.study.project import SavedFit
from sfcore.study.study import Study
from sfcore.types import Progress, stage

_UNSOUND = ("not-converged", "no-noise")


def _faults(fit: FitResult) -> tuple[bool, bool, list[str]]:
    """Whether it finds no differences, whether it is degenerate, and the checks that it fails."""
    codes = {notice.code for notice in fit.notices}
    return (
        no_differences(fit),
        bool(codes & set(_UNSOUND)),
        failed_titles(fit.notices),
    )


def _outcome(fit: FitResult) -> str:
    flat, unsound, failed = _faults(fit)
    faults = [
        *["finds no differences in efficiency"] * flat,
        *["does not reach a proper maximum"] * unsound,
        *[f"fails for {', '.join(failed)}"] * bool(failed),
    ]
    return f"“{fit.model.in_words}” {' and '.join(faults) or 'passes its checks'}"


def fit_first_model(study: Study, progress: Progress) -> SavedFit:
    """The first of a few sound models that passes its checks and tells units apart, or else the nearest."""
    assert study.settings.frontier is not None
    periods = len(study.joined_panel.periods)
    study = study.changed(frontier=study.settings.frontier.replace(period_dummies=periods > 1))
    models = first_models(periods, next(iter(study.settings.weights), None))
    tried: list[SavedFit] = []
    for done, keys in enumerate(models):
        candidate = study.changed(model=ModelSettings.of(**keys))
        step = stage(progress, done / len(models), (done + 1) / len(models))
        try:
            tried.append(SavedFit(candidate, candidate.fit(step)))
        except InputError:
            # A model that the data do not suit is passed over. If none suits them, the last says why.
            if keys is models[-1] and not tried:
                raise
        if tried and not any(_faults(tried[-1].result)):
            break

    def distance(saved: SavedFit) -> tuple[bool, bool, int]:
        flat, unsound, failed = _faults(saved.result)
        return unsound, flat, len(failed)

    chosen = min(tried, key=distance)
    if len(tried) == 1:
        return chosen
    notice = Notice(
        "chosen-among-several",
        f"This model was chosen among {len(tried)}: {'; '.join(_outcome(each.result) for each in tried)}.",
        "Its tests do not allow for that choice. Report the others too.",
    )
    return replace(chosen, result=replace(chosen.result, notices=[*chosen.result.notices, notice]))
