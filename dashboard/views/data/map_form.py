"""The map's half of the Data page, with the join."""

from typing import Any

import pandas as pd
import streamlit as st

from dashboard.parts import text
from dashboard.parts.builtin_maps import offer_builtin_maps
from dashboard.parts.forms import ENCODINGS, Form, optional
from dashboard.views.data.panel_form import use_as_panel
from dashboard.workspace import Workspace
from sfcore.data.builtin.maps import MAPS
from sfcore.data.geography import match_to_map
from sfcore.data.ids import Match, locate_column
from sfcore.data.layers import holds_shapes, read_layer
from sfcore.data.map_formats.layer import SeveralLayers
from sfcore.data.panel import Panel
from sfcore.data.shapes import ROW_NUMBER
from sfcore.data.suggest import guess_coordinates, guess_label, rank_map_keys
from sfcore.data.tables.reading import MAP_SUFFIXES, TABLE_SUFFIXES, read_table
from sfcore.errors import InputError, count, either, listing
from sfcore.files import SHAPEFILE_PARTS, suffix
from sfcore.settings.data import GeometrySettings, TableSettings, columns_of
from sfcore.study.intake import UNCHOSEN

_PAIRED_AT_ONCE = 30


def form(workspace: Workspace, panel: Panel | None) -> bool:
    """Whether the panel can go on: joined to a map, or without one."""
    _upload(workspace)
    geometry = workspace.settings.geometry
    if geometry is None:
        if panel:
            offer_builtin_maps(workspace, panel)
        _offer_coordinates(workspace, panel)
        return True
    _source(workspace, geometry, panel)
    entries = Form.of(workspace, "map", geometry)
    keys, join = st.container(), st.container()
    with st.expander("How the map is read"):
        detected = st.empty()
        if not geometry.builtin:
            _reading_options(entries)
        entries.choose("centroid", "Centroids from", {"main": "The main parts", "all": "All parts"})
    try:
        if not geometry.builtin:
            with keys:
                _keys(entries, panel)
    finally:
        workspace.change(geometry=GeometrySettings(**entries.values))
    if panel is None:
        return False
    shapes, geometry = workspace.study.shapes, workspace.settings.geometry
    assert shapes and geometry
    with detected:
        text.caption(
            f"{count(len(shapes.ids), 'shape')}; "
            f"coordinate system: {shapes.crs.name if shapes.crs else 'unknown'}."
        )
    match = match_to_map(panel, shapes, geometry)
    if match.pairs and (match.left_only or geometry.matches):
        with join:
            _unmatched(entries, match)
        workspace.change(geometry=GeometrySettings(**entries.values))
        if match.left_only and entries.values.get("unmatched") != "drop":
            return False
    return workspace.study.geography is not None


def _upload(workspace: Workspace) -> None:
    Form(workspace, "map").upload(
        "file",
        "**Map** (optional): shapefile, GeoJSON, GeoPackage or KML",
        endings=sorted({*MAP_SUFFIXES, *SHAPEFILE_PARTS, *TABLE_SUFFIXES}),
        take=lambda files: _use(workspace, files),
        several=True,
        help=(
            "A shapefile zipped, or its .shp, .dbf, .shx and .prj together. "
            "TopoJSON, GeoParquet, Stata's _shp.dta and a table of coordinates work too."
        ),
    )


def _offer_coordinates(workspace: Workspace, panel: Panel | None) -> None:
    if panel and len(panel.number_columns) > 1 and st.button("Use coordinate columns of the panel"):
        x, y = guess_coordinates(panel.number_columns) or (UNCHOSEN, UNCHOSEN)
        workspace.change(geometry=GeometrySettings(x=x, y=y))
        st.rerun()


def _source(workspace: Workspace, geometry: GeometrySettings, panel: Panel | None) -> None:
    """Where the map comes from, with the buttons that act on it."""
    with st.container(horizontal=True, vertical_alignment="center"):
        if geometry.builtin:
            about = MAPS[geometry.builtin]
            text.caption(f"The built-in map of {about.title}. Borders follow {about.source}.")
        else:
            text.caption(geometry.path or "Points from the panel's columns")
        if panel is None and geometry.path and st.button("Use its table as the panel", type="tertiary"):
            use_as_panel(workspace, geometry.path)
            st.rerun()
        if st.button("Remove", type="tertiary", key="remove-map"):
            workspace.change(geometry=None)
            workspace.reset_widgets()
            st.rerun()


def _use(workspace: Workspace, files: dict[str, bytes]) -> None:
    names = workspace.add_files(files)
    main = min(names, key=lambda name: (suffix(name) != ".shp", suffix(name) in SHAPEFILE_PARTS))
    current = workspace.settings.geometry
    if current and current.path and (current.path == main or suffix(main) in SHAPEFILE_PARTS[1:]):
        return  # a corrected file, or a part that was missing
    is_table = suffix(main) in TABLE_SUFFIXES and not holds_shapes(workspace.study.files, main)
    axes = {"x": UNCHOSEN, "y": UNCHOSEN} if is_table else {}
    workspace.change(geometry=GeometrySettings.of(path=main, key=UNCHOSEN, **axes))


def _attributes(entries: Form) -> pd.DataFrame:
    study, values = entries.workspace.study, entries.values
    path, encoding = values["path"], values.get("encoding")

    def read(layer: str | None) -> Any:
        try:
            if "x" in values:
                return read_table(study.files, TableSettings(path=path, sheet=layer, encoding=encoding)).frame
            return read_layer(study.files, path, layer=layer, encoding=encoding).attributes
        except SeveralLayers as several:
            return several.layers

    found = study.remembered(("attributes", path, None, encoding), lambda: read(None))
    if isinstance(found, list):
        layers = list(found)
        if "layer" in values and values["layer"] not in layers:
            layers.append(values["layer"])
        layer = entries.choose("layer", "Layer", layers)
        found = study.remembered(("attributes", path, layer, encoding), lambda: read(layer))
    if isinstance(found, list):
        raise InputError(f"Choose one of the layers {listing(found)}.")
    return found


def _keys(entries: Form, panel: Panel | None) -> None:
    values = entries.values
    attributes = _attributes(entries) if "path" in values else None
    columns: list[str] = []
    if attributes is not None:
        columns = list(attributes.columns)
    elif panel:
        columns = panel.columns
    for name in ("x", "y", "key", "label"):
        if found := isinstance(values.get(name), str) and locate_column(columns, values[name]):
            values[name] = found
    if "x" in values and columns:
        _coordinate_columns(entries, columns)
    if attributes is not None and panel is not None:
        _id_and_name_columns(entries, attributes, panel)


def _coordinate_columns(entries: Form, columns: list[str]) -> None:
    """Unless their names say which they are, the user must."""
    x, y = guess_coordinates(columns) or (UNCHOSEN, UNCHOSEN)
    values, options = entries.values, {UNCHOSEN: "Choose…", **{column: column for column in columns}}
    values |= {axis: guess for axis, guess in (("x", x), ("y", y)) if values[axis] not in columns}
    left, right = st.columns(2)
    with left:
        entries.choose("x", "Longitude (x)", options)
    with right:
        entries.choose("y", "Latitude (y)", options)
    if UNCHOSEN in (values["x"], values["y"]) or values["x"] == values["y"]:
        raise InputError(
            "Which two columns hold the coordinates? A table can be a map only if it has them. "
            "If this is your panel, remove it here and give it as the panel."
        )


def _id_and_name_columns(entries: Form, attributes: pd.DataFrame, panel: Panel) -> None:
    study, values = entries.workspace.study, entries.values
    ranked = study.remembered(
        ("keys", values["path"], values.get("layer"), values.get("encoding"), study.settings.data),
        lambda: rank_map_keys(attributes, panel.units),
    )
    options = {column: f"{column} (matches {hits:,} of {len(panel.units):,})" for column, hits in ranked}
    options[ROW_NUMBER] = "The row number"
    *outer, values["key"] = columns_of(values["key"])
    if values["key"] not in options and "label" not in values:
        values["label"] = guess_label(attributes)
    left, right = st.columns([3, 2])
    with left:
        entries.choose("key", "Column with the unit ids", options)
        if outer or (study.settings.data and not isinstance(study.settings.data.unit, str)):
            within = Form(entries.workspace, entries.scope, {"within": outer})
            if outer := within.several("within", "Within, on the map", list(attributes)):
                values["key"] = [*outer, values["key"]]
    with right:
        entries.choose("label", "Names to show", optional("The ids", attributes.columns))


def _reading_options(entries: Form) -> None:
    left, right = st.columns(2)
    with left:
        entries.line(
            "crs",
            "Coordinate system",
            placeholder="Automatic",
            help="A code such as EPSG:3035. It overrules the file's own.",
        )
        entries.choose(
            "units",
            "Or plane coordinates in",
            {None: "Automatic", "m": "metres", "km": "kilometres", "ft": "feet", "mi": "miles"},
        )
    with right:
        entries.typed("encoding", "Encoding", ENCODINGS, placeholder="Automatic")


def _unmatched(entries: Form, match: Match) -> None:
    """Likely partners are offered; none is applied until the user picks it."""
    workspace, values = entries.workspace, entries.values
    confirmed = dict(values.get("matches", {}))
    if match.left_only:
        spare = "" if "builtin" in values else f" Shapes without data: {listing(match.right_only) or 'none'}."
        text.warning(
            f"No shape matches {count(len(match.left_only), 'unit')}: {listing(match.left_only)}.{spare}"
        )
        leave = Form(workspace, "map", {"unmatched": values.get("unmatched") == "drop"})
        values["unmatched"] = (
            "drop" if leave.flag("unmatched", "Leave out the units that have no shape") else "stop"
        )
    with st.expander(
        f"Pair units with shapes ({len(confirmed)} paired)",
        expanded=bool(match.left_only) and values.get("unmatched") != "drop",
        key="pairing",
    ):
        chosen = _pairs(workspace, confirmed, match, spare_shapes=match.right_only)
    if chosen != confirmed:
        workspace.change(geometry=GeometrySettings(**{**values, "matches": chosen}))
        workspace.reset_widgets()
        st.rerun()


def _pairs(
    workspace: Workspace, confirmed: dict[str, str], match: Match, spare_shapes: list[str]
) -> dict[str, str]:
    """A drop-down for each unit that is paired by hand or has no shape. Returns the pairs as chosen."""
    chosen, likely = dict(confirmed), match.suggestions()
    listed = sorted(match.left_only, key=lambda unit: unit not in {*likely, *match.ambiguous})[
        :_PAIRED_AT_ONCE
    ]
    for unit in [*confirmed, *listed]:
        free = [key for key in spare_shapes if key == confirmed.get(unit) or key not in confirmed.values()]
        if unit in confirmed:
            free.append(confirmed[unit])
        label = f"**{text.plain(unit)}**"
        options: dict[Any, str] = {None: "Not paired"}
        if unit in likely:
            label += f": likely {text.plain(likely[unit])}"
            options[likely[unit]] = f"{likely[unit]} (likely)"
        if unit in match.ambiguous:
            label += f": {text.plain(either(match.ambiguous[unit]))}"
        options |= {key: key for key in [*match.ambiguous.get(unit, []), *free] if key not in options}
        Form(workspace, "matches", chosen).choose(unit, label, options)
    offered = {unit: key for unit, key in likely.items() if unit in listed}
    label = f"Confirm the {len(offered)} marked likely" if len(offered) > 1 else "Confirm the likely match"
    if offered and st.button(label):
        chosen |= offered
    return chosen
