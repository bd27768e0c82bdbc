"""The study file: TOML in, validated settings, TOML out."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import tomli_w

from sfcore.data.encoding import decode, detect_encoding
from sfcore.errors import InputError, listing, quote
from sfcore.models.settings import ModelSettings
from sfcore.settings.data import DataSettings, GeometrySettings
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.simulation import SimulationSettings
from sfcore.settings.weights import WeightsSettings

STUDY_FORMAT = 1
_SECTIONS = ("format_version", "title", "data", "geometry", "weights", "frontier", "model", "simulation")


@dataclass(frozen=True)
class StudySettings:
    data: DataSettings | None = None
    geometry: GeometrySettings | None = None
    weights: dict[str, WeightsSettings] = field(default_factory=dict)
    frontier: FrontierSettings | None = None
    model: ModelSettings = field(default_factory=ModelSettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    title: str = ""

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "StudySettings":
        check_version(document.get("format_version", 1), STUDY_FORMAT, "The study")
        if unknown := [key for key in document if key not in _SECTIONS]:
            raise InputError(
                f"Unknown key {listing(unknown)} in the study. Its parts are {listing(_SECTIONS)}."
            )
        if not isinstance(document.get("title", ""), str):
            raise InputError("'title' must be text. Put it in quotation marks.")

        def table(name: str) -> dict[str, Any]:
            return _table(document.get(name, {}), name)

        return cls(
            data=DataSettings(**_with_inherited_keys(table("data"))) if "data" in document else None,
            geometry=GeometrySettings(**table("geometry")) if "geometry" in document else None,
            weights={name: weights_settings(name, section) for name, section in table("weights").items()},
            frontier=FrontierSettings(**table("frontier")) if "frontier" in document else None,
            model=ModelSettings(**table("model")),
            simulation=SimulationSettings(**table("simulation")),
            title=document.get("title", ""),
        )

    @classmethod
    def parse(cls, content: bytes, name: str) -> "StudySettings":
        try:
            document = tomllib.loads(decode(content, name, detect_encoding(content)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{quote(name)} is not valid TOML: {error}. Correct that line.") from error
        return cls.from_dict(document)

    def to_dict(self) -> dict[str, Any]:
        sections = {
            "title": self.title,
            "data": self.data and self.data.to_dict(),
            "geometry": self.geometry and self.geometry.to_dict(),
            "weights": {name: settings.to_dict() for name, settings in self.weights.items()},
            "frontier": self.frontier and self.frontier.to_dict(),
            "model": {"family": self.model.family, **self.model.to_dict()},
            "simulation": self.simulation.to_dict(),
        }
        return {
            "format_version": STUDY_FORMAT,
            **{name: section for name, section in sections.items() if section},
        }

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())


def check_version(version: Any, newest: int, what: str) -> None:
    if type(version) is not int or version < 1:
        raise InputError(
            f"{what} has the 'format_version' {quote(version)}, which is not a version. Use {newest}."
        )
    if version > newest:
        raise InputError(
            f"{what} has format_version {version}: a newer Frontier Atlas saved it, and this one reads up to "
            f"{newest}. Upgrade to open it."
        )


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{quote(name)} must be a section. Write [{name}] with its keys on the lines below.")
    return dict(value)


def _with_inherited_keys(data: dict[str, Any]) -> dict[str, Any]:
    """Further files use the first one's unit and period columns unless they name their own."""
    if not isinstance(data.get("files"), list):
        return data
    inherited = {key: data[key] for key in ("unit", "period") if key in data}
    files = [_table(each, "data.files") for each in data["files"]]
    return {**data, "files": [each if "unit" in each else {**inherited, **each} for each in files]}


def weights_settings(name: str, section: Any) -> WeightsSettings:
    # The name becomes a file name in `sfcore weights`.
    if not (0 < len(name) <= 60 and name[0].isalnum() and all(c.isalnum() or c in "_- ." for c in name)):
        raise InputError(
            f"Weights cannot be named {quote(name)}. Use up to 60 letters, digits, spaces, '-' and '_'."
        )
    if not isinstance(section, Mapping):
        raise InputError(
            f"[weights] holds named matrices. Put {quote(name)} under a heading such as [weights.border]."
        )
    try:
        return WeightsSettings(**section)
    except InputError as error:
        raise InputError(str(error).replace("[weights]", f"[weights.{name}]")) from None
