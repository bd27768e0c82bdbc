"""[data] and [geometry]: the panel's files and the map."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    StrictBool,
    model_validator,
)

from sfcore.errors import InputError
from sfcore.settings.section import Count, Name, Names, Section, Text, Texts

EVERY_SHEET = "*"
Key = Name | Annotated[tuple[Name, ...], Field(min_length=1)]  # one column, or several that identify together


def columns_of(key: str | tuple[str, ...]) -> list[str]:
    return [key] if isinstance(key, str) else list(key)


class TableSettings(Section):
    heading = "[data]"
    later_keys = ("header_rows", "zero")
    path: Name
    sheet: Text | None = None
    encoding: Name | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n\x00]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Count | None = None
    missing: Texts = ()
    header_rows: Annotated[Count, Field(le=20)] | None = None
    zero: Texts = ()


class SourceSettings(TableSettings):
    """One file of the panel."""

    heading = "[[data.files]]"
    unit: Key
    period: Name | None = None
    layout: Literal["long", "wide"] | None = None
    value: Name = "value"
    variable: Name | None = None
    keep: dict[str, Texts] = Field(default={})
    drop: dict[str, Texts] = Field(default={})
    value_labels: StrictBool = True
    date_order: Literal["day-first", "month-first"] | None = None


class DataSettings(SourceSettings):
    heading = "[data]"
    files: tuple[SourceSettings, ...] = ()
    where: Name | None = None
    first_period: Name | None = None
    last_period: Name | None = None
    period_order: Names = ()


class GeometrySettings(Section):
    heading = "[geometry]"
    later_keys = ("builtin",)
    path: Name | None = None
    key: Key | None = None
    x: Name | None = None
    y: Name | None = None
    layer: Name | None = None
    label: Name | None = None
    encoding: Name | None = None
    # A code only: other PROJ forms can name files to open.
    crs: Annotated[Text, Field(pattern=r"^([A-Za-z]+:)?\d+$")] | None = None
    units: Literal["m", "km", "ft", "mi"] | None = None
    centroid: Literal["main", "all"] = "main"
    matches: dict[str, Text] = Field(default={})
    unmatched: Literal["stop", "drop"] = "stop"
    builtin: Literal["countries", "us-states", "us-counties"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.builtin:
            self._allow_only({"builtin", "label", "centroid", "matches", "unmatched"}, "a built-in map")
            return self
        if (self.x is None) != (self.y is None) or (self.path is None and self.x is None):
            raise InputError(
                "[geometry] needs 'path' and 'key', the coordinate columns 'x' and 'y', or a 'builtin' map."
            )
        if self.path is not None and self.key is None:
            raise InputError("[geometry] needs 'key': the map's column that holds the panel's unit ids.")
        return self
