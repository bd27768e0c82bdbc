"""The features of a map file."""

from dataclasses import dataclass, field
from pathlib import PurePosixPath

import pandas as pd
import pyproj

from sfcore.errors import InputError, Notice, listing, quote
from sfcore.files import stem
from sfcore.types import Array


@dataclass(frozen=True)
class Layer:
    attributes: pd.DataFrame
    geometry: Array
    crs: pyproj.CRS | None
    notices: list[Notice] = field(default_factory=list)


class SeveralLayers(InputError):
    """Carries the choices, so that a page can offer them."""

    def __init__(self, name: str, layers: list[str]) -> None:
        super().__init__(f"{quote(name)} holds the layers {listing(layers)}. Name one of them in 'layer'.")
        self.layers = layers


def choose_layer(layers: list[str], wanted: str | None, name: str) -> str:
    chosen = [each for each in layers if wanted in (None, each, stem(each), PurePosixPath(each).name)]
    if len(chosen) != 1:
        raise SeveralLayers(name, layers)
    return chosen[0]
