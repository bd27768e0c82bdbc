"""A project file: the study, its files, and every fit and analysis, as JSON and Parquet in a zip.

docs/study-file.md describes the layout. A change to it needs a new PROJECT_FORMAT and a migration.
"""

import io
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from sfcore.design.regressors import is_row_sum
from sfcore.errors import InputError, Notice, Setting, quote, reading
from sfcore.files import FolderFiles, MemoryFiles, digest, file_name, make_zip, unzip
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import regressors_of
from sfcore.results.result import FitResult
from sfcore.settings.frontier import FrontierSettings
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings, check_version

PROJECT_FORMAT = 2
PROJECT_SUFFIX = ".atlas"
MANIFEST = "project.json"
_REFITS = ("comparison", "robustness", "sweep")
_NEEDED_TABLES = {"coefficients", "efficiency", "elasticities", "residuals", "tests"}


@dataclass(frozen=True)
class SavedFit:
    """A fit with the study and files as they were when it was made."""

    study: Study
    result: FitResult


@dataclass(frozen=True)
class Analysis:
    """The outcome of a comparison, check or simulation. `basis` identifies the inputs it rests on."""

    basis: str
    tables: dict[str, pd.DataFrame]
    texts: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def _content(part: bytes | pd.DataFrame) -> bytes:
    return part if isinstance(part, bytes) else part.to_parquet()


class Blobs:
    """Names files and tables by their content. Neither ever changes, so each is encoded and hashed once."""

    def __init__(self) -> None:
        self.used: dict[str, Callable[[], bytes]] = {}
        self._named: dict[int, tuple[object, str]] = {}  # by id; holding the part keeps that id its own

    def start(self) -> None:
        self._named = {key: entry for key, entry in self._named.items() if entry[1] in self.used}
        self.used = {}

    def name_of(self, part: bytes | pd.DataFrame) -> str:
        write = partial(_content, part)
        if id(part) not in self._named:
            content, ending = write(), "" if isinstance(part, bytes) else ".parquet"
            self._named[id(part)] = (part, f"blobs/{digest(content)}{ending}")
            write = partial(_content, content)
        name = self._named[id(part)][1]
        self.used[name] = write
        return name


@dataclass
class Project:
    settings: StudySettings = field(default_factory=StudySettings)
    files: dict[str, bytes] = field(default_factory=dict)
    fits: dict[str, SavedFit] = field(default_factory=dict)
    current: str | None = None
    analyses: dict[str, Analysis] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        blobs = Blobs()
        manifest = self.manifest(blobs)
        return make_zip({MANIFEST: manifest, **{name: write() for name, write in blobs.used.items()}})

    def manifest(self, blobs: Blobs) -> bytes:
        """Afterwards, `blobs.used` holds the parts that it names."""
        blobs.start()

        def files(contents: dict[str, bytes]) -> dict[str, str]:
            return {name: blobs.name_of(content) for name, content in contents.items()}

        def common(item: FitResult | Analysis) -> dict[str, Any]:
            plain = {each.name: getattr(item, each.name) for each in fields(item)}
            tables = {name: blobs.name_of(table) for name, table in item.tables.items()}
            return {**plain, "tables": tables, "notices": [asdict(notice) for notice in item.notices]}

        def fit(saved: SavedFit) -> dict[str, Any]:
            result = {
                **common(saved.result),
                "frontier": saved.result.frontier.to_dict(),
                "model": saved.result.model.to_dict(),
            }
            return {
                "study": saved.study.settings.to_dict(),
                "files": files(saved.study.source_files()),
                "result": result,
            }

        manifest = {
            "format_version": PROJECT_FORMAT,
            "saved_by": f"frontier-atlas {version('frontier-atlas')}",
            "study": self.settings.to_dict(),
            "files": files(self.files),
            "current": self.current,
            "fits": {name: fit(saved) for name, saved in self.fits.items()},
            "analyses": {name: common(analysis) for name, analysis in self.analyses.items()},
        }
        return json.dumps(manifest, indent=1).encode()

    @classmethod
    def from_bytes(cls, content: bytes, name: str) -> "Project":
        return cls.from_members(unzip(content, name), name)

    @classmethod
    def from_members(cls, members: Mapping[str, bytes], name: str = "The project") -> "Project":
        if MANIFEST not in members:
            raise InputError(
                f"{quote(name)} is not a Frontier Atlas project. "
                f"Open a {PROJECT_SUFFIX} file saved from the Export page."
            )

        def blob(path: str) -> bytes:
            if not path.startswith(f"blobs/{digest(members[path])}"):
                raise ValueError("a part does not match its checksum")
            return members[path]

        def files(paths: dict[str, str]) -> dict[str, bytes]:
            if any(file_name(each) != each for each in paths):
                raise ValueError("a file's name is not a plain one")
            return {each: blob(path) for each, path in paths.items()}

        def common(item: dict[str, Any]) -> dict[str, Any]:
            tables = {each: pd.read_parquet(io.BytesIO(blob(path))) for each, path in item["tables"].items()}
            return {**item, "tables": tables, "notices": [_notice(**notice) for notice in item["notices"]]}

        def fit(item: dict[str, Any]) -> SavedFit:
            result = common(item["result"])
            if not set(result["tables"]) >= _NEEDED_TABLES:
                raise ValueError("a fit lacks one of its tables")
            result |= {
                "frontier": FrontierSettings(**result["frontier"]),
                "model": ModelSettings(**result["model"]),
            }
            return SavedFit(
                Study(StudySettings.from_dict(item["study"]), MemoryFiles(files(item["files"]))),
                FitResult(**result),
            )

        with reading(name, "a project"):
            manifest = json.loads(members[MANIFEST])
            check_version(manifest["format_version"], PROJECT_FORMAT, quote(name))
            fits = {each: fit(item) for each, item in manifest["fits"].items()}
            analyses = {each: Analysis(**common(item)) for each, item in manifest["analyses"].items()}
            if manifest["format_version"] == 1:
                fits = {each: _from_format_1(saved) for each, saved in fits.items()}
                analyses |= {each: _without_row_sums(analyses[each]) for each in _REFITS if each in analyses}
            return cls(
                settings=StudySettings.from_dict(manifest["study"]),
                files=files(manifest["files"]),
                fits=fits,
                current=manifest["current"] if manifest["current"] in fits else next(iter(fits), None),
                analyses=analyses,
            )


def _notice(settings: Iterable[list[Any]] = (), **words: str) -> Notice:
    changes = [
        Setting(section, key, tuple(value) if isinstance(value, list) else value)
        for section, key, value in settings
    ]
    return Notice(settings=tuple(changes), **words)


def _from_format_1(saved: SavedFit) -> SavedFit:
    """Its fits had no row-sum term. Where one would now be added, their settings must switch it off."""
    study, result = saved.study, saved.result
    try:
        parameters = regressors_of(study.design(), result.model).parameters
    except InputError:  # a saved fit must open even if its data can no longer be read
        return saved
    if not any(map(is_row_sum, parameters)):
        return saved
    notice = Notice(
        "no-row-sum-term",
        "This fit was made without the row-sum term, although the rows of its weights do not all sum alike. "
        "Its estimates depend on the units that the data are measured in.",
        "Fit it again with the term.",
        (Setting("model", "row_sum_term", True),),
    )
    return SavedFit(
        study.changed(model=study.settings.model.replace(row_sum_term=False)),
        replace(result, model=result.model.replace(row_sum_term=False), notices=[*result.notices, notice]),
    )


def _without_row_sums(analysis: Analysis) -> Analysis:
    notice = Notice(
        "no-row-sum-term",
        "This was run without the row-sum term.",
        "Run it again if any of its weights has islands or is not normalised by row.",
    )
    return replace(analysis, notices=[*analysis.notices, notice])


@dataclass(frozen=True)
class SavedProject:
    """The content of a project file, as `load_project` gives it.

    Attributes:
        fits: Each fit as it was saved, by the name that it has in the dashboard.
        studies: By the same names, the settings and data that each fit was made from.

    >>> import sfcore
    >>> project = sfcore.load_project("project.atlas")
    >>> list(project.studies) == list(project.fits)
    True
    """

    fits: dict[str, FitResult]
    studies: dict[str, Study]


def load_project(path: str | Path) -> SavedProject:
    """Open a project that the dashboard saved. Nothing is refitted.

    Args:
        path: An .atlas file, from this release or any earlier one.

    Raises:
        InputError: If the file is missing, damaged or from a newer release.

    >>> import sfcore
    >>> project = sfcore.load_project("project.atlas")
    >>> {fit.n_units for fit in project.fits.values()}
    {48}
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no project file {quote(path)}. Check the path.")
    fits = Project.from_bytes(FolderFiles(path.parent).read(path.name), path.name).fits
    return SavedProject(
        fits={name: saved.result for name, saved in fits.items()},
        studies={name: saved.study for name, saved in fits.items()},
    )
