"""[weights.NAME]: how one matrix is built."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    StrictBool,
    model_validator,
)

from sfcore.errors import InputError, quote
from sfcore.settings.section import Count, Name, Names, Number, Positive, Section, Text

WEIGHT_KEYS: dict[str, tuple[str, ...]] = {
    "queen": ("order", "snap"),
    "rook": ("order", "snap"),
    "knn": ("k",),
    "band": ("cutoff",),
    "inverse-distance": ("power", "cutoff", "k"),
    "gaussian": ("bandwidth", "cutoff"),
    "group": ("column",),
    "economic": ("column", "power", "k", "by_period"),
    "overlap": (
        "path",
        "sheet",
        "encoding",
        "unit",
        "area",
        "period",
        "type",
        "types",
        "x",
        "y",
        "by_period",
    ),
    "file": ("path", "sheet", "encoding", "decimal", "values", "power", "row_order", "key", "period"),
}
_REQUIRED_WEIGHT_KEY = {
    "knn": "k",
    "band": "cutoff",
    "gaussian": "bandwidth",
    "group": "column",
    "economic": "column",
    "overlap": "path",
    "file": "path",
}
COMMON_WEIGHT_KEYS = ("kind", "normalize", "islands", "add", "remove", "symmetric")

NORMALISATIONS = {
    "row": "row-standardised",
    "spectral": "divided by the largest eigenvalue",
    "max": "divided by the largest element",
    "none": "not normalised",
}


class WeightsSettings(Section):
    heading = "[weights]"
    later_keys = ("by_period",)
    kind: Literal[
        "queen", "rook", "knn", "band", "inverse-distance", "gaussian", "group", "economic", "overlap", "file"
    ]
    normalize: Literal["row", "spectral", "max", "none"] = "row"
    islands: Literal["keep", "nearest", "drop"] = "keep"
    add: tuple[tuple[Name, Name], ...] = ()
    remove: tuple[tuple[Name, Name], ...] = ()
    symmetric: StrictBool = False
    order: Count = 1
    snap: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    k: Count | None = None
    cutoff: Positive | Literal["auto"] | None = None
    power: Annotated[Number, Field(gt=0, le=20)] = 1.0
    bandwidth: Positive | None = None
    column: Name | None = None
    path: Name | None = None
    sheet: Text | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None
    values: Literal["weights", "distances", "ignore"] | None = None
    row_order: Literal["sorted", "panel", "map"] | None = None
    key: Name | None = None
    unit: Name = "unit"
    area: Name = "area"
    period: Name | None = None
    type: Name | None = None
    types: Names = ()
    x: Name | None = None
    y: Name | None = None
    by_period: StrictBool = False

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        self._allow_only({*COMMON_WEIGHT_KEYS, *WEIGHT_KEYS[self.kind]}, f"kind {quote(self.kind)}")
        required = _REQUIRED_WEIGHT_KEY.get(self.kind)
        if required and getattr(self, required) is None:
            raise InputError(f"Weights of kind {quote(self.kind)} need the key {quote(required)}. Add it.")
        if self.k is not None and self.cutoff is not None:
            raise InputError("[weights] takes 'k' or 'cutoff', not both. Remove one.")
        return self

    @property
    def changes_over_time(self) -> bool:
        return self.by_period or (self.kind == "file" and self.period is not None)
