"""A study: settings and files, run step by step from the panel to the fit."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sfcore.analysis.comparison import Comparison, compare_design, largest_specification
from sfcore.data.geography import Geography, join, read_shapes, shapes_from_columns
from sfcore.data.panel import Panel, read_panel
from sfcore.data.shapes import Shapes
from sfcore.design.build import build_design
from sfcore.design.design import Design
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.files import Files, FolderFiles, with_parts
from sfcore.models.settings import ModelSettings, resolve, with_changes
from sfcore.models.terms import named_weights, used_weights
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import fit_design, spare_weights
from sfcore.results.result import FitResult
from sfcore.study.study_file import StudySettings
from sfcore.types import Progress, silent
from sfcore.weights.build import build
from sfcore.weights.matrix import Weights

T = TypeVar("T")
_STEPS_KEPT = 24


class Study:
    """A study file with its data. `load_study` and `load_sample` make one. Each step runs when first needed.

    >>> import sfcore
    >>> study = sfcore.load_sample("us-states")
    >>> study.weights("border").summary()["links"]
    214
    >>> round(study.fit().loglik, 3)
    945.939
    """

    def __init__(
        self, settings: StudySettings, files: Files, cache: dict[Hashable, Any] | None = None
    ) -> None:
        # Studies over the same files may share a cache.
        self.settings, self.files = settings, files
        self._cache = {} if cache is None else cache

    def changed(self, **sections: Any) -> "Study":
        return Study(replace(self.settings, **sections), self.files, self._cache)

    def remedied(self, notice: Notice) -> "Study":
        """The study with the settings that a notice names as its remedy."""
        model, frontier = (
            {key: value for section, key, value in notice.settings if section == name}
            for name in ("model", "frontier")
        )
        assert self.settings.frontier is not None
        return self.changed(
            model=with_changes(self.model, model), frontier=self.settings.frontier.replace(**frontier)
        )

    def remembered(self, key: tuple[Any, ...], run: Callable[[], T]) -> T:
        """The outcome of a step, run only if its key is new. Not part of the public API."""
        name = repr(key)
        value = self._cache.pop(name) if name in self._cache else run()
        self._cache[name] = value  # last, so that the least recently used goes first
        if len(self._cache) > _STEPS_KEPT:
            self._cache.pop(next(iter(self._cache)), None)
        return value

    @property
    def panel(self) -> Panel:
        """The panel as read, before it is joined to the map. Its `to_frame()` is a long DataFrame."""
        data = self.settings.data
        if data is None:
            raise InputError("The study has no [data] section. Add one with 'path' and 'unit'.")
        return self.remembered(("panel", data), lambda: read_panel(self.files, data))

    @property
    def shapes(self) -> Shapes | None:
        geometry = self.settings.geometry
        if geometry is None:
            return None
        reading = geometry.replace(matches={}, unmatched="stop")
        if geometry.path is None and not geometry.builtin:
            return self.remembered(
                ("shapes", self.settings.data, reading), lambda: shapes_from_columns(self.panel, geometry)
            )
        return self.remembered(("shapes", reading), lambda: read_shapes(self.files, geometry))

    @property
    def geography(self) -> Geography | None:
        shapes, geometry = self.shapes, self.settings.geometry
        if shapes is None or geometry is None:
            return None
        return self.remembered(
            ("join", self.settings.data, geometry), lambda: join(self.panel, shapes, geometry)
        )

    @property
    def joined_panel(self) -> Panel:
        """The panel's units that have a shape; all of them if there is no map."""
        panel, geography = self.panel, self.geography
        if geography is None:
            return panel

        def run() -> Panel:
            noted = replace(panel, notices=[*panel.notices, *geography.notices])
            return noted.keep_units(geography.matched.ids, "that have no shape")

        return self.remembered(("joined", self.settings.data, self.settings.geometry), run)

    def weights(self, name: str) -> Weights:
        """The matrix that the section [weights.NAME] describes."""
        settings = self.settings
        if name not in settings.weights:
            raise InputError(
                f"The study has no weights {quote(name)}. It has: {listing(settings.weights) or 'none'}."
            )
        key = ("weights", settings.data, settings.geometry, name, settings.weights[name])
        return self.remembered(
            key, lambda: build(name, settings.weights[name], self.joined_panel, self.geography, self.files)
        )

    @property
    def model(self) -> ModelSettings:
        """The model with its defaults filled in."""
        return resolve(self.settings.model, self.settings.weights)

    def design(self, also: tuple[str, ...] = ()) -> Design:
        """`also` names further matrices, so that fits under each rest on the same units."""
        frontier, model = self.settings.frontier, self.model
        if frontier is None:
            raise InputError("The study has no [frontier] section. Add one with 'output' and 'inputs'.")
        weights = {name: self.weights(name) for name in (*used_weights(model, frontier), *also)}
        return build_design(self.joined_panel, frontier, weights, model.balance)

    def fit(self, progress: Progress = silent) -> FitResult:
        """Fit the study's model. `progress(share, doing)` is called on the way, and may raise `Cancelled`."""
        progress(0.0, "Reading the data and building the weights")
        design, model = self.design(), self.model
        offered = [
            name for name in (*named_weights(model), *self.settings.weights) if name in self.settings.weights
        ]
        spare = spare_weights(design, (partial(self.weights, name) for name in offered))
        return fit_design(design, model, progress, spare)

    def compare(
        self, workers: int | None = None, scheduler: str | None = None, progress: Progress = silent
    ) -> Comparison:
        """Fit every nested specification of the study's family, and test each against the largest.

        Args:
            workers: The processes to use. By default, all cores if the work proves long.
            scheduler: The address of a Dask cluster to use in their place.
            progress: As in `fit`.

        Returns:
            An object with `table`, `recommended`, `reason` and `notices`.

        >>> import sfcore
        >>> len(sfcore.load_sample("us-states").compare().table)
        20
        """
        model = largest_specification(self.settings.model, self.settings.weights)
        design = self.changed(model=model).design()
        return compare_design(design, model, Workers(workers, scheduler), progress)

    @property
    def paths(self) -> list[str]:
        settings = self.settings
        sections = [
            settings.data,
            *(settings.data.files if settings.data else ()),
            settings.geometry,
            *settings.weights.values(),
        ]
        return [path for section in sections if section and (path := section.path)]

    def source_files(self) -> dict[str, bytes]:
        """Every file that the study names, with a shapefile's other parts."""
        return {
            name: content for path in self.paths for name, content in with_parts(self.files, path).items()
        }


def load_study(path: str | Path) -> Study:
    """Open a study file. Its data are read when first needed.

    Args:
        path: A TOML file, as docs/study-file.md describes. The paths in it are relative to its folder.

    Raises:
        InputError: If the file is missing, or has a key or value that cannot be used.

    After `sfcore sample us-states --out us`:

    >>> import sfcore
    >>> sfcore.load_study("us/study.toml").fit().n_obs
    816
    """
    path = Path(path)
    files = FolderFiles(path.parent)
    if not path.is_file():
        raise InputError(f"There is no study file {quote(path)}. Check the path.")
    return Study(StudySettings.parse(files.read(path.name), path.name), files)
