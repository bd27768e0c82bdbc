"""Everything that one user has made. Pages read and change this, never each other's widgets."""

import os
import secrets
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dashboard.job import Job
from dashboard.launcher import SCHEDULER_VARIABLE
from dashboard.saves import Saves
from sfcore.errors import InputError
from sfcore.files import SHAPEFILE_PARTS, MemoryFiles, digest, file_name, stem, suffix, with_parts
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.result import FitResult
from sfcore.settings.frontier import FrontierSettings
from sfcore.study.project import Blobs, Project, SavedFit
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings


def _new_name() -> str:
    return secrets.token_hex(8)


def _snapshot(project: Project) -> Project:
    return replace(
        project, files=dict(project.files), fits=dict(project.fits), analyses=dict(project.analyses)
    )


def _same(one: Project, other: Project) -> bool:
    """Files, fits and analyses are replaced, never changed, so it is enough to compare their identities."""

    def parts(project: Project) -> list[list[tuple[str, int]]]:
        groups: list[Mapping[str, object]] = [project.files, project.fits, project.analyses]
        return [[(name, id(part)) for name, part in group.items()] for group in groups]

    return (one.settings, one.current, parts(one)) == (other.settings, other.current, parts(other))


@dataclass
class Workspace:
    project: Project = field(default_factory=Project)
    previous: Project | None = None  # what the last sample or opened file replaced
    sample: StudySettings | None = None  # the sample that is open, as it came
    choices: dict[str, dict[str, Any]] = field(default_factory=dict)  # view settings, by form
    revision: int = 0
    job: Job | None = None
    saves: Saves | None = None
    name: str = field(default_factory=_new_name)  # of its autosave
    why_not_saved: str = ""
    _saved: Project = field(default_factory=Project)  # as the autosave has it
    _blobs: Blobs = field(default_factory=Blobs)
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def title(self) -> str:
        data = self.settings.data
        return self.settings.title or (data.path if data else "No data yet")

    @property
    def is_working(self) -> bool:
        return bool(self.job and not self.job.finished.is_set())

    @property
    def megabytes(self) -> float:
        """Roughly: a file takes several times its size once it is read."""
        tables = [table for saved in self.project.fits.values() for table in saved.result.tables.values()]
        return (5 * sum(map(len, self.project.files.values())) + 8 * sum(each.size for each in tables)) / 1e6

    def copy(self) -> "Workspace":
        """For another tab. It gets an autosave of its own once it is changed."""
        project = _snapshot(self.project)
        return Workspace(
            project, sample=self.sample, saves=self.saves, _saved=_snapshot(project), _cache=dict(self._cache)
        )

    def autosave(self) -> None:
        project = _snapshot(self.project)
        if not self.saves or not project.files or _same(project, self._saved):
            return
        try:
            self.saves.save(self.name, self.title, project, self._blobs)
            self._saved, self.why_not_saved = project, ""
        except InputError as error:
            self.why_not_saved = str(error)

    def reopen(self, name: str, as_copy: bool = False) -> None:
        assert self.saves
        self.open(self.saves.load(name))
        self.name, self._saved = self.name if as_copy else name, _snapshot(self.project)

    @property
    def settings(self) -> StudySettings:
        return self.project.settings

    @property
    def study(self) -> Study:
        return Study(self.settings, MemoryFiles(self.project.files), self._cache)

    @property
    def workers(self) -> Workers:
        return Workers(scheduler=os.environ.get(SCHEDULER_VARIABLE))

    @cached_property
    def _scratch(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="frontier-atlas-")

    @property
    def checkpoint(self) -> Path:
        """Lets a cancelled simulation or bootstrap resume. It goes when the workspace does."""
        return Path(self._scratch.name, "replications.sqlite")

    def reset_widgets(self) -> None:
        """Widget keys hold the revision, so the forms fill in again from the settings."""
        self.revision += 1

    def change(self, **sections: Any) -> None:
        self.project.settings = replace(self.settings, **sections)

    def add_files(self, uploads: Mapping[str, bytes]) -> list[str]:
        """A new shapefile replaces all parts of an old one of the same name."""
        named = {file_name(name): content for name, content in uploads.items()}
        shapefiles = {stem(name) for name in named if suffix(name) == ".shp" and name in self.project.files}
        kept = {
            name: content
            for name, content in self.project.files.items()
            if not (stem(name) in shapefiles and suffix(name) in SHAPEFILE_PARTS)
        }
        self.project.files, self._cache = kept | named, {}
        self.reset_widgets()
        return list(named)

    def open(self, project: Project) -> None:
        if self.job:
            self.job.cancelled.set()
        if (
            self.project.files and self.settings != self.sample
        ):  # an untouched sample is one click away anyway
            self.previous = self.project
        self.autosave()
        self.sample, self.name = None, _new_name()
        self.project, self._cache, self.choices, self.job = project, {}, {}, None
        self.reset_widgets()

    def start_study(self, study: Study | None = None) -> None:
        """Put another study, or none, in place of this one. The fits stay."""
        settings, files = (study.settings, study.source_files()) if study else (StudySettings(), {})
        self.open(
            Project(
                settings, files, dict(self.project.fits), self.project.current, dict(self.project.analyses)
            )
        )

    def amend(self, study: Study | None) -> None:
        """The same, for a study that is still being put together: it is not worth going back to."""
        previous, name = self.previous, self.name
        self.start_study(study)
        self.previous, self.name = previous or self.previous, name if study else self.name

    def go_back(self) -> None:
        """Return to the previous study, with the fits made since."""
        assert self.previous is not None
        previous, self.previous = self.previous, None
        previous.fits = {**self.project.fits, **previous.fits}
        previous.current = previous.current or self.project.current
        self.open(previous)

    def restore(self, saved: SavedFit) -> None:
        """Take up a fit's settings.

        On the same data and map, matrices that it did not use stay as they are.
        """
        now, then = inputs(self.study, []), inputs(saved.study, [])
        if (now["data"], now["map"]) != (then["data"], then["map"]):
            self.start_study(saved.study)
            return
        used = {
            name: saved.study.settings.weights[name]
            for name in used_weights(saved.result.model, saved.result.frontier)
        }
        self.add_files(saved.study.changed(weights=used).source_files())
        self.project.settings, self.choices = (
            replace(saved.study.settings, weights=self.settings.weights | used),
            {},
        )

    def snapshot(self) -> Study:
        """The study as it is now, safe from later edits."""
        return Study(self.settings, MemoryFiles(self.study.source_files()), dict(self._cache))

    def keep_fit(self, study: Study, result: FitResult) -> None:
        self.choices.pop("dropped", None)  # further files now start another study
        fits = self.project.fits
        number = len(fits) + 1
        while any(name.startswith(f"({number})") for name in fits):
            number += 1
        name = f"({number}) {result.model.in_words}"
        self.project.fits, self.project.current = {**fits, name: SavedFit(study, result)}, name

    def relabel_fits(self, frontier: FrontierSettings) -> None:
        """Labels change no number, so earlier fits of the same data take them without a refit."""
        for name, saved in self.project.fits.items():
            own = saved.result.frontier
            wanted = {each: label for each, label in own.labels.items() if each not in frontier.labellable}
            wanted |= {each: label for each, label in frontier.labels.items() if each in own.labellable}
            if wanted == own.labels or saved.study.settings.data != self.settings.data:
                continue
            with suppress(InputError):  # in that fit, two variables would share a label
                own = own.replace(labels=wanted)
                relabelled = SavedFit(saved.study.changed(frontier=own), replace(saved.result, frontier=own))
                self.project.fits = {**self.project.fits, name: relabelled}

    def why_out_of_date(self, saved: SavedFit) -> str | None:
        """Matrices count by their settings, not their names."""

        def described(study: Study, model: ModelSettings) -> dict[str, str]:
            terms = [networks(model, letter) for letter in "yxuv"]
            rest = repr((model.replace(weights=None), [len(names) for names in terms]))
            return {**inputs(study, [name for names in terms for name in names]), "model": rest}

        try:
            now, then = described(self.study, self.study.model), described(saved.study, saved.result.model)
        except InputError:
            return "model"
        changed = [name for name in then if now[name] != then[name]]
        if "model" in changed and "weights" in changed:  # another model has other terms to weight
            changed.remove("weights")
        return " and ".join(changed[:2]) or None


def inputs(study: Study, weights: list[str]) -> dict[str, str]:
    """What a fit rests on besides its model, by the name that the user knows it by."""

    def described(*sections: Any) -> str:
        paths = [section.path for section in sections if section and section.path]
        contents = [study.remembered(("digest", path), partial(_digests, study, path)) for path in paths]
        return repr((sections, contents))

    settings = study.settings
    return {
        "data": described(settings.data, *(settings.data.files if settings.data else ())),
        "map": described(settings.geometry and settings.geometry.replace(label=None)),
        "weights": described(*(settings.weights.get(name) for name in weights)),
        "variables": repr(settings.frontier),
    }


def _digests(study: Study, path: str) -> list[str]:
    return sorted(digest(content) for content in with_parts(study.files, path).values())


def basis(study: Study, *more: object) -> str:
    """A digest of the study's inputs and whatever else an analysis rests on."""
    return digest(repr((inputs(study, list(study.settings.weights)), more)).encode())
