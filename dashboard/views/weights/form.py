"""The settings of one weights matrix."""

from typing import Any

import streamlit as st

from dashboard.parts import text
from dashboard.parts.forms import ENCODINGS, Form, optional
from dashboard.workspace import Workspace
from sfcore.data.ids import texts
from sfcore.data.suggest import guess_coordinates
from sfcore.data.tables.reading import TABLE_SUFFIXES, read_table
from sfcore.settings.data import TableSettings
from sfcore.settings.weights import COMMON_WEIGHT_KEYS, WEIGHT_KEYS
from sfcore.study.study_file import weights_settings
from sfcore.weights.build import MAP_KINDS
from sfcore.weights.distance import Space
from sfcore.weights.formats import WEIGHTS_SUFFIXES

_KINDS = {
    "queen": "Share a border or corner (queen)",
    "rook": "Share a border (rook)",
    "knn": "Are the nearest few",
    "band": "Lie within a distance",
    "inverse-distance": "Count less with distance (1/d)",
    "gaussian": "Count less with distance (Gaussian)",
    "group": "Belong to the same group",
    "economic": "Are alike in a variable",
    "overlap": "Have sites in the same areas",
    "file": "Are listed in a file",
}
_NORMALISATIONS = {
    "row": "Rows sum to 1",
    "spectral": "Divide by the largest eigenvalue",
    "max": "Divide by the largest element",
    "none": "Leave as built",
}
_BY_PERIOD = "A matrix for each period"
_ISLANDS = {"keep": "Keep them", "nearest": "Link each to its nearest unit", "drop": "Drop them"}


def form(workspace: Workspace, name: str) -> bool:
    """Store the settings in the study. False while they are not complete."""
    stored = workspace.settings.weights.get(name)
    drafts = workspace.choices.setdefault("weights-drafts", {})
    values = drafts.get(name) or (stored.to_dict() if stored else {})
    before = values.get("kind")
    kind = _choose_kind(Form(workspace, f"weights:{name}", values))
    if kind is None:
        return False
    if kind != before:  # each kind keeps its own settings, for when the user comes back to it
        by_kind = workspace.choices.setdefault(f"weights:{name}:kinds", {})
        by_kind[str(before)] = {key: value for key, value in values.items() if key not in COMMON_WEIGHT_KEYS}
        values = _common(values) | by_kind.get(kind, {})
    entries = Form(workspace, f"weights:{name}:{kind}", values)
    drafts[name] = values
    complete = _own_settings(entries, kind)
    entries.choose("normalize", "Normalisation", _NORMALISATIONS)
    entries.choose("islands", "Units with no neighbour (islands)", _ISLANDS)
    _hand_edits(entries)
    if complete:
        allowed = (*COMMON_WEIGHT_KEYS, *WEIGHT_KEYS[kind])
        settings = weights_settings(name, {key: value for key, value in values.items() if key in allowed})
        workspace.change(weights={**workspace.settings.weights, name: settings})
        del drafts[name]
    return complete


def _common(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key in COMMON_WEIGHT_KEYS}


def _choose_kind(entries: Form) -> str | None:
    study, before = entries.workspace.study, entries.values.get("kind")
    kinds = {
        kind: label
        for kind, label in _KINDS.items()
        if study.geography or kind not in MAP_KINDS or kind == before
    }
    options = kinds if before or study.geography else optional("Choose…", kinds)
    default = "knn" if study.settings.weights else None
    return entries.choose("kind", "Neighbours are units that…", options, default=default)


def _own_settings(entries: Form, kind: str) -> bool:
    """The controls that only this kind has. False while they are not complete."""
    match kind:
        case "queen" | "rook":
            return _contiguity(entries)
        case "knn":
            return entries.number("k", "How many (k)", default=4, low=1) is not None
        case "gaussian":
            return _gaussian(entries)
        case "group":
            return _group(entries)
        case "economic":
            return _economic(entries)
        case "overlap":
            return _overlap(entries)
        case "file":
            return _file(entries)
        case _:
            return _within_reach(entries, kind)


def _contiguity(entries: Form) -> bool:
    left, right = st.columns(2)
    with left:
        entries.number(
            "order", "Up to order", default=1, low=1, high=20, help="2 adds the neighbours' neighbours."
        )
    with right:
        entries.number(
            "snap",
            "Bridge gaps, km",
            default=0.0,
            low=0.0,
            high=1000.0,
            step=0.1,
            help="For borders that do not quite touch.",
        )
    return True


def _starting_distance(entries: Form) -> float:
    """The smallest that leaves no island, widened so that rounding it makes none."""
    geography = entries.workspace.study.geography
    if geography is None:
        return 1.0
    widened = 1.005 * Space.of(geography.matched).smallest_cutoff()
    return float(f"{widened:.3g}") or 1.0


def _power(entries: Form, label: str = "Power") -> None:
    entries.number("power", label, default=1.0, low=0.1, high=20.0, step=0.5)


def _gaussian(entries: Form) -> bool:
    start = _starting_distance(entries)
    entries.number(
        "bandwidth",
        "Bandwidth h, km",
        default=start,
        low=1e-6,
        step=start / 10,
        help="The weight is exp(−d²/h²).",
    )
    return "bandwidth" in entries.values


def _current_reach(values: dict[str, Any]) -> str | None:
    if "k" in values:
        return "k"
    if "cutoff" not in values:
        return None
    return "auto" if values["cutoff"] == "auto" else "km"


def _within_reach(entries: Form, kind: str) -> bool:
    """A distance band, or inverse distance."""
    values, start = entries.values, _starting_distance(entries)
    reaches = {"auto": "The smallest that leaves no island", "km": "A distance that I give"}
    if kind == "inverse-distance":
        _power(entries)
        reaches = {"all": "None: every unit counts", "k": "The nearest few", **reaches}
    current = _current_reach(values)
    reach = Form(entries.workspace, entries.scope, {"reach": current}).choose("reach", "Cut-off", reaches)
    if reach != current:
        values.pop("k", None)
        values.pop("cutoff", None)
    if reach == "auto":
        values["cutoff"] = "auto"
    elif reach == "km":
        entries.number("cutoff", "Distance, km", default=start, low=1e-6, step=start / 10)
    elif reach == "k":
        entries.number("k", "How many (k)", default=8, low=1)
    return kind != "band" or "cutoff" in values


def _economic(entries: Form) -> bool:
    panel = entries.workspace.study.joined_panel
    entries.typed("column", "Variable", panel.number_columns, placeholder="Choose or type")
    entries.flag("by_period", _BY_PERIOD, help="Otherwise, the variable's mean over time is used.")
    entries.number("k", "Only the most alike (k)", default=None, low=1, placeholder="All units")
    _power(entries, "Power of 1/difference")
    return "column" in entries.values


def _group(entries: Form) -> bool:
    panel = entries.workspace.study.joined_panel
    steady = panel.frame.groupby(level=0, sort=False).nunique().max() <= 1
    columns = [c for c in panel.frame if steady[c] and 1 < panel.frame[c].nunique() < len(panel.units)]
    entries.typed("column", "Group column", columns, placeholder="Choose")
    return "column" in entries.values


def _upload(entries: Form, label: str, endings: tuple[str, ...]) -> bool:
    workspace, name = entries.workspace, entries.scope.split(":")[1]

    def take(files: dict[str, bytes]) -> None:
        draft = {**_common(entries.values), "path": workspace.add_files(files)[0]}
        workspace.choices.setdefault("weights-drafts", {})[name] = draft

    entries.upload("file", label, endings, take)
    if "path" in entries.values:
        text.caption(entries.values["path"])
    return "path" in entries.values


def _file(entries: Form) -> bool:
    if not _upload(entries, "GAL, GWT, KWT, edge list or square matrix", WEIGHTS_SUFFIXES):
        return False
    meanings = {
        None: "Automatic (ask if in doubt)",
        "weights": "Weights",
        "distances": "Distances: use their inverse",
        "ignore": "Ignore them: every link is 1",
    }
    if entries.choose("values", "The file's numbers are", meanings) == "distances":
        _power(entries)
    entries.line(
        "period", "Period column", placeholder="None: the same links in all periods", help="Of an edge list."
    )
    with st.expander("How the file is read"):
        _reading_options(entries)
    return True


def _reading_options(entries: Form) -> None:
    study = entries.workspace.study
    orders = {
        None: "By id; sorted ids if it has none",
        "sorted": "In the order of the sorted ids",
        "panel": "In the panel file's order",
        "map": "In the map's order",
    }
    entries.choose("row_order", "Pair its rows with units", orders)
    columns = list(study.panel.frame.columns)
    if study.geography:
        columns.extend(study.geography.matched.attributes.columns)
    entries.typed(
        "key", "Its ids are those of the column", list(dict.fromkeys(columns)), placeholder="The unit column"
    )
    entries.line("sheet", "Sheet or MATLAB variable", placeholder="Automatic")
    entries.typed("encoding", "Encoding", ENCODINGS, placeholder="Automatic")
    entries.choose("decimal", "Decimal mark", {None: "Automatic", ".": "Point", ",": "Comma"})
    entries.flag("symmetric", "Each link runs both ways")


def _overlap(entries: Form) -> bool:
    if not _upload(entries, "Table of sites: a row for each branch or plant", TABLE_SUFFIXES):
        return False
    study, values = entries.workspace.study, entries.values
    options = TableSettings(path=values["path"], sheet=values.get("sheet"), encoding=values.get("encoding"))
    frame = study.remembered(("table", options), lambda: read_table(study.files, options)).frame
    columns = list(frame.columns)
    left, right = st.columns(2)
    with left:
        entries.choose("unit", "Owner", columns, default="unit")
    with right:
        area = "area" if "area" in columns else columns[min(1, len(columns) - 1)]
        entries.choose("area", "Area", columns, default=area)
    entries.flag("by_period", _BY_PERIOD, help="Otherwise, the mean over the periods is used.")
    with st.expander("Periods, types and coordinates"):
        entries.choose("period", "Period", optional("Automatic: a column named period", columns))
        column = entries.choose("type", "Type", optional("Automatic: a column named type", columns)) or "type"
        if column in frame:
            entries.several(
                "types", "Only these types", list(texts(frame[column]).unique()[:200]), placeholder="All"
            )
        guess = guess_coordinates(columns) or ("none found", "none found")
        for name, label, found in zip("xy", ("Longitude", "Latitude"), guess, strict=True):
            entries.choose(name, label, optional(f"Automatic: {found}", columns))
    return True


def _hand_edits(entries: Form) -> None:
    workspace, values = entries.workspace, entries.values
    study = workspace.study
    labels = {}
    if geography := study.geography:
        labels = {unit: geography.labels.get(key, unit) for key, unit in geography.unit_of_shape.items()}
    edits = [(rule, pair) for rule in ("add", "remove") for pair in values.get(rule, [])]
    panel = st.expander(f"Links by hand ({len(edits)})", key="hand-edits", on_change="rerun")
    if not panel.open:
        return
    with panel:
        edited = _edit_buttons(
            entries, units={unit: labels.get(unit, unit) for unit in study.joined_panel.units}
        )
        undone = _undo_buttons(values, edits, labels)
    if edited or undone:
        st.rerun()


def _edit_buttons(entries: Form, units: dict[str, str]) -> bool:
    """Whether the user added or removed a link."""
    pick = Form(entries.workspace, "hand")
    one = pick.choose("one", "One unit", units)
    other = pick.choose("other", "Other unit", units, default=list(units)[-1])
    with st.container(horizontal=True):
        add = st.button("Add link", disabled=one == other)
        remove = st.button("Remove link", disabled=one == other)
    if add:
        _record_edit(entries.values, [one, other], rule="add", opposite="remove")
    if remove:
        _record_edit(entries.values, [one, other], rule="remove", opposite="add")
    return add or remove


def _record_edit(values: dict[str, Any], pair: list[str], rule: str, opposite: str) -> None:
    """An edit that reverses an earlier one only cancels it."""
    reverses = any(set(each) == set(pair) for each in values.get(opposite, []))
    for key in (opposite, rule):
        values[key] = [each for each in values.get(key, []) if set(each) != set(pair)]
    if not reverses:
        values[rule].append(pair)


def _undo_buttons(values: dict[str, Any], edits: list[tuple[str, list[str]]], labels: dict[str, str]) -> bool:
    """Whether the user undid an edit."""
    undone = False
    for number, (rule, pair) in enumerate(edits):
        with st.container(horizontal=True, vertical_alignment="center"):
            names = " and ".join(labels.get(unit, unit) for unit in pair)
            text.caption(f"{'Added' if rule == 'add' else 'Removed'}: {names}")
            if st.button("Undo", key=f"undo:{number}", type="tertiary"):
                values[rule] = [each for each in values[rule] if each != pair]
                undone = True
    return undone
