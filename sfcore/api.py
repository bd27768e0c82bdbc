"""Fit models and build weights from DataFrames."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

from sfcore.data.geography import join, shapes_from_columns
from sfcore.data.ids import as_text, match_ids
from sfcore.data.layers import read_layer
from sfcore.data.map_formats.layer import Layer
from sfcore.data.panel import Panel, panel_from_frame, read_panel
from sfcore.data.shapes import key_values, shapes_from_layer
from sfcore.data.tables.reading import read_table
from sfcore.design.build import build_design
from sfcore.errors import InputError, listing, quote
from sfcore.files import FolderFiles
from sfcore.models.options import DEFAULT_FAMILY
from sfcore.models.settings import ModelSettings, resolve
from sfcore.models.terms import used_weights
from sfcore.results.fitting import fit_design, spare_weights
from sfcore.results.result import FitResult
from sfcore.settings.data import DataSettings, GeometrySettings, TableSettings
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.types import Progress, silent
from sfcore.weights.build import MAP_KINDS, build
from sfcore.weights.foreign import is_graph
from sfcore.weights.matrix import Weights


def build_weights(
    frame: Any,
    key: str | Sequence[str],
    kind: str = "queen",
    *,
    units: Iterable[Any] | None = None,
    coordinates: tuple[str, str] | None = None,
    name: str = "W",
    **options: Any,
) -> Weights:
    """Weights among the units of a GeoDataFrame, or of a DataFrame that has a row for each.

    Args:
        frame: The units, with their shapes or with the columns that `kind` needs. It may also be a polars
            frame, or the path of a map or a table.
        key: The column or index level that holds the unit ids, or a list of columns.
        kind: queen, rook, knn, band, inverse-distance, gaussian, group, economic, overlap or file.
        units: The ids that have data. Other shapes are left out before nearest neighbours are chosen.
        coordinates: The longitude and latitude, or x and y, columns of a plain DataFrame.
        name: What results call this matrix.
        options: The other keys of a [weights.NAME] section, such as `k`, `cutoff` or `normalize`. Also `crs`,
            a coordinate system such as 3035 or "EPSG:3035" that overrules the frame's own. For economic
            weights with `by_period`, `period` names the frame's period column.

    Returns:
        The matrix, row-standardised unless `normalize` says otherwise, with its ids and notices.

    Raises:
        InputError: If an id, a shape or an option cannot be used.

    >>> import pandas as pd, sfcore
    >>> towns = pd.DataFrame({"town": ["a", "b", "c"], "lon": [0.0, 1.0, 3.0], "lat": [0.0, 0.0, 0.0]})
    >>> sfcore.build_weights(towns, "town", "knn", coordinates=("lon", "lat"), k=1).tidy()["to"].tolist()
    ['b', 'a', 'b']
    """
    crs = options.pop("crs", None)
    period = options.pop("period", None) if kind == "economic" and options.get("by_period") else None
    settings = WeightsSettings.of(kind=kind, **options)
    frame, code = _map_or_frame(frame, is_map=coordinates is None and kind in MAP_KINDS), _code_of(crs)
    if coordinates is not None and (isinstance(coordinates, str) or len(coordinates) != 2):
        raise InputError("'coordinates' must name two columns, x and then y.")
    key = key if isinstance(key, str) else tuple(key)
    has_shapes = hasattr(frame, "crs") and coordinates is None
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name) if hasattr(frame, "crs") else frame)
    attributes = attributes.reset_index(drop=key in attributes or key not in attributes.index.names)
    keys = key_values(attributes, key, "the data")
    panel = _panel_for_weights(attributes.assign(**{"#unit": keys}), settings, period)
    if units is not None:
        match = match_ids(map(as_text, units), panel.units)
        if match.left_only:
            raise InputError(
                f"These 'units' are not in the column {quote(key)}: {match.describe_left()}. Correct them."
            )
        panel = panel.keep_units(list(match.pairs.values()), "not asked for")
    geography = None
    if has_shapes:
        geometry = GeometrySettings(path="the map", key=key, crs=code)
        layer = Layer(attributes, frame.geometry.to_numpy(), frame.crs)
        geography = join(panel, shapes_from_layer(layer, geometry, "The map"), geometry)
    elif coordinates:
        geometry = GeometrySettings(x=coordinates[0], y=coordinates[1], crs=code)
        geography = join(panel, shapes_from_columns(panel, geometry), geometry)
    weights = build(name, settings, panel, geography, FolderFiles(Path()))
    return replace(weights, notices=[*(geography.notices if geography else []), *weights.notices])


def fit(
    data: Any,
    *,
    unit: str | Sequence[str],
    period: str | None = None,
    output: str,
    inputs: Sequence[str] = (),
    weights: Any = None,
    family: str = DEFAULT_FAMILY,
    progress: Progress = silent,
    **options: Any,
) -> FitResult:
    """Fit a frontier to a long panel.

    Args:
        data: A row for each unit and period, in any order: a pandas or polars frame, or a file's path.
        unit: The column of unit ids, or a list of columns.
        period: The column of periods. Leave it out for a cross-section.
        output: The dependent variable, as an expression in the columns, such as "log(gsp)".
        inputs: Expressions for the inputs, or for the outputs of a cost frontier.
        weights: One matrix, a list of networks, or a mapping from "y", "x", "u" and "v" to matrices.
            Each is aligned with the data by id, and normalised afresh on the data's units. A libpysal
            Graph or W, a labelled DataFrame or a file's path serves as a matrix, and is row-standardised.
        family: The kind of model. docs/choosing-a-model.md compares them.
        progress: Called with the share done and a description. It may raise `Cancelled`.
        options: The other keys of [frontier] and [model], such as `determinants`, `form` or `spatial`.

    Returns:
        The estimates, efficiencies and notices. Notices are not printed: `summary()` ends with them.

    Raises:
        InputError: If the data, the weights or an option cannot be used.

    >>> import sfcore
    >>> farms = sfcore.load_sample("rice-farms").panel.to_frame()
    >>> result = sfcore.fit(farms, unit="unit", period="period", output="log(goutput)",
    ...                     inputs=["log(size)", "log(totlabor)"], family="stsfa")
    >>> result.n_units, result.tidy()["term"].tolist()
    (171, ['const', 'log(size)', 'log(totlabor)', 'sigma_u2', 'sigma_v2'])
    """
    frontier_keys = {key: options.pop(key) for key in list(options) if key in FrontierSettings.model_fields}
    if unknown := [key for key in options if key not in ModelSettings.model_fields]:
        raise InputError(
            f"fit() has no option {listing(unknown)}. It takes the keys of [frontier] and [model]."
        )
    frontier = FrontierSettings.of(output=output, inputs=inputs, **frontier_keys)
    if isinstance(data, str | os.PathLike):
        panel = read_panel(
            FolderFiles(Path()), DataSettings.of(path=os.fspath(data), unit=unit, period=period)
        )
    else:
        panel = panel_from_frame(_frame(data), unit, period)
    named, choice = _named(weights, panel)
    model = resolve(ModelSettings.of(family=family, weights=choice, **options), named)
    used = {name: named[name] for name in used_weights(model, frontier)}
    design = build_design(panel, frontier, used, model.balance)
    spare = spare_weights(design, (partial(named.__getitem__, name) for name in named))
    return fit_design(design, model, progress, spare)


def _named(weights: Any, panel: Panel) -> tuple[dict[str, Weights], Any]:
    """A distinct name for each matrix, and the value of `weights` in [model] that refers to them."""
    named: dict[str, Weights] = {}
    converted: dict[int, Weights] = {}

    def name_of(matrix: Any) -> str:
        matrix = converted.setdefault(id(matrix), _as_weights(matrix, panel))
        name = next((name for name, known in named.items() if known is matrix), matrix.name)
        while named.setdefault(name, matrix) is not matrix:
            name = f"{name}{len(named) + 1}"
        return name

    if weights is None:
        return named, None
    if isinstance(weights, Mapping):
        return named, {term: name_of(matrix) for term, matrix in weights.items()}
    if isinstance(weights, list | tuple):
        return named, [name_of(matrix) for matrix in weights]
    return named, name_of(weights)


def _as_weights(matrix: Any, panel: Panel) -> Weights:
    if isinstance(matrix, Weights):
        return matrix
    if isinstance(matrix, str | os.PathLike):
        return build(
            "W", WeightsSettings(kind="file", path=os.fspath(matrix)), panel, None, FolderFiles(Path())
        )
    if isinstance(matrix, pd.DataFrame) or is_graph(matrix):
        return Weights.from_matrix(matrix)
    raise InputError(
        "'weights' must carry unit ids. Use build_weights(), or Weights.from_matrix(matrix, ids)."
    )


def _frame(data: Any) -> pd.DataFrame:
    """polars and Arrow convert themselves."""
    data = data.collect() if hasattr(data, "collect_schema") and hasattr(data, "collect") else data
    frame = data.to_pandas() if hasattr(data, "to_pandas") and not isinstance(data, pd.DataFrame) else data
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The data are a {type(data).__name__}. Give a pandas or polars frame, or a file's path."
        )
    return frame


def _map_or_frame(source: Any, is_map: bool) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike):
        return _frame(source)
    files, path = FolderFiles(Path()), os.fspath(source)
    if not is_map:
        return read_table(files, TableSettings(path=path)).frame
    import geopandas

    layer = read_layer(files, path)
    return geopandas.GeoDataFrame(layer.attributes, geometry=layer.geometry, crs=layer.crs)


def _panel_for_weights(rows: pd.DataFrame, settings: WeightsSettings, period: str | None) -> Panel:
    if settings.kind == "economic" and settings.by_period:
        if period is None:
            raise InputError(
                "Economic weights by period need the frame's period column. Name it in 'period'."
            )
        return panel_from_frame(rows, "#unit", period)
    if settings.changes_over_time:  # the file says which periods there are
        return panel_from_frame(rows.drop_duplicates("#unit"), "#unit", None)
    # Repeated keys are a panel's periods or a map's parts; either way they need telling apart.
    return panel_from_frame(rows.assign(**{"#row": rows.groupby("#unit").cumcount()}), "#unit", "#row")


def _code_of(crs: Any) -> str | None:
    if crs is None:
        return None
    try:
        authority = pyproj.CRS.from_user_input(crs.item() if hasattr(crs, "item") else crs).to_authority()
    except pyproj.exceptions.CRSError:
        authority = None
    if authority is None:
        raise InputError(f"Unknown 'crs' {quote(crs)}. Use a code such as EPSG:3035, or set the frame's own.")
    return "EPSG:4326" if authority == ("OGC", "CRS84") else ":".join(authority)
