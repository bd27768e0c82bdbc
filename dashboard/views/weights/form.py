"""The settings of one weights matrix."""

import streamlit as st

from dashboard.parts import text
from dashboard.parts.forms import ENCODINGS, Form, optional
from dashboard.workspace import Workspace
from sfcore.data.ids import texts
from sfcore.data.suggest import guess_coordinates
from sfcore.data.tables.table import TABLE_SUFFIXES, read_table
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
_ISLANDS = {"keep": "Keep them", "nearest": "Link each to its nearest unit", "drop": "Drop them"}


def form(workspace: Workspace, name: str) -> bool:
    """Store the settings in the study. False while they are not complete."""
    study, stored = workspace.study, workspace.settings.weights.get(name)
    drafts = workspace.choices.setdefault("weights-drafts", {})
    values = drafts.get(name) or (stored.to_dict() if stored else {})
    before = values.get("kind")
    kinds = {
        kind: label
        for kind, label in _KINDS.items()
        if study.geography or kind not in MAP_KINDS or kind == before
    }
    options = kinds if before or study.geography else optional("Choose…", kinds)
    kind = Form(workspace, f"weights:{name}", values).choose(
        "kind", "Neighbours are units that…", options, "knn" if study.settings.weights else None
    )
    if kind is None:
        return False
    if kind != before:  # each kind keeps its own settings, for when the user comes back to it
        by_kind = workspace.choices.setdefault(f"weights:{name}:kinds", {})
        by_kind[str(before)] = {key: value for key, value in values.items() if key not in COMMON_WEIGHT_KEYS}
        values = {key: value for key, value in values.items() if key in COMMON_WEIGHT_KEYS} | by_kind.get(
            kind, {}
        )
    entries = Form(workspace, f"weights:{name}:{kind}", values)
    drafts[name] = values
    complete = {"file": _file, "overlap": _overlap, "group": _column, "economic": _column}.get(
        kind, _geometric
    )(entries, kind)
    entries.choose("normalize", "Normalisation", _NORMALISATIONS)
    entries.choose("islands", "Units with no neighbour (islands)", _ISLANDS)
    _hand_edits(entries)
    if complete:
        allowed = (*COMMON_WEIGHT_KEYS, *WEIGHT_KEYS[kind])
        settings = weights_settings(name, {key: value for key, value in values.items() if key in allowed})
        workspace.change(weights={**workspace.settings.weights, name: settings})
        del drafts[name]
    return complete


def _geometric(entries: Form, kind: str) -> bool:
    values, geography = entries.values, entries.workspace.study.geography
    if kind in ("queen", "rook"):
        left, right = st.columns(2)
        with left:
            entries.number("order", "Up to order", 1, 1, 20, help="2 adds the neighbours' neighbours.")
        with right:
            entries.number(
                "snap",
                "Bridge gaps, km",
                0.0,
                0.0,
                1000.0,
                step=0.1,
                help="For borders that do not quite touch.",
            )
        return True
    if kind == "knn":
        return entries.number("k", "How many (k)", 4, 1) is not None
    smallest = (
        float(f"{1.005 * Space.of(geography.matched).smallest_cutoff():.3g}") or 1.0 if geography else 1.0
    )
    if kind == "gaussian":
        entries.number(
            "bandwidth",
            "Bandwidth h, km",
            smallest,
            1e-6,
            step=smallest / 10,
            help="The weight is exp(−d²/h²).",
        )
        return "bandwidth" in values
    reaches = {"auto": "The smallest that leaves no island", "km": "A distance that I give"}
    if kind == "inverse-distance":
        entries.number("power", "Power", 1.0, 0.1, 20.0, step=0.5)
        reaches = {"all": "None: every unit counts", "k": "The nearest few", **reaches}
    current = (
        "k"
        if "k" in values
        else "auto"
        if values.get("cutoff") == "auto"
        else "km"
        if "cutoff" in values
        else None
    )
    reach = Form(entries.workspace, entries.scope, {"reach": current}).choose("reach", "Cut-off", reaches)
    if reach != current:
        values.pop("k", None)
        values.pop("cutoff", None)
    if reach == "auto":
        values["cutoff"] = "auto"
    elif reach == "km":
        entries.number("cutoff", "Distance, km", smallest, 1e-6, step=smallest / 10)
    elif reach == "k":
        entries.number("k", "How many (k)", 8, 1)
    return kind != "band" or "cutoff" in values


def _column(entries: Form, kind: str) -> bool:
    panel = entries.workspace.study.joined_panel
    if kind == "economic":
        entries.typed(
            "column", "Variable (its mean over time)", panel.number_columns, placeholder="Choose or type"
        )
        entries.number("k", "Only the most alike (k)", None, 1, placeholder="All units")
        entries.number("power", "Power of 1/difference", 1.0, 0.1, 20.0, step=0.5)
    else:
        steady = panel.frame.groupby(level=0, sort=False).nunique().max() <= 1
        entries.typed(
            "column",
            "Group column",
            [c for c in panel.frame if steady[c] and 1 < panel.frame[c].nunique() < len(panel.units)],
            placeholder="Choose",
        )
    return "column" in entries.values


def _upload(entries: Form, label: str, endings: tuple[str, ...]) -> bool:
    workspace, name = entries.workspace, entries.scope.split(":")[1]

    def take(files: dict[str, bytes]) -> None:
        kept = {key: value for key, value in entries.values.items() if key in COMMON_WEIGHT_KEYS}
        workspace.choices.setdefault("weights-drafts", {})[name] = {
            **kept,
            "path": workspace.add_files(files)[0],
        }

    entries.upload("file", label, endings, take)
    if "path" in entries.values:
        text.caption(entries.values["path"])
    return "path" in entries.values


def _file(entries: Form, kind: str) -> bool:
    if not _upload(entries, "GAL, GWT, edge list or square matrix", WEIGHTS_SUFFIXES):
        return False
    study = entries.workspace.study
    meanings = {
        None: "Automatic (ask if in doubt)",
        "weights": "Weights",
        "distances": "Distances: use their inverse",
        "ignore": "Ignore them: every link is 1",
    }
    if entries.choose("values", "The file's numbers are", meanings) == "distances":
        entries.number("power", "Power", 1.0, 0.1, 20.0, step=0.5)
    with st.expander("How the file is read"):
        orders = {
            None: "By id; sorted ids if it has none",
            "sorted": "In the order of the sorted ids",
            "panel": "In the panel file's order",
            "map": "In the map's order",
        }
        entries.choose("row_order", "Pair its rows with units", orders)
        columns = [
            *study.panel.frame.columns,
            *(study.geography.matched.attributes.columns if study.geography else ()),
        ]
        entries.typed(
            "key",
            "Its ids are those of the column",
            list(dict.fromkeys(columns)),
            placeholder="The unit column",
        )
        entries.line("sheet", "Sheet or MATLAB variable", placeholder="Automatic")
        entries.typed("encoding", "Encoding", ENCODINGS, placeholder="Automatic")
        entries.choose("decimal", "Decimal mark", {None: "Automatic", ".": "Point", ",": "Comma"})
        entries.flag("symmetric", "Each link runs both ways")
    return True


def _overlap(entries: Form, kind: str) -> bool:
    if not _upload(entries, "Table of sites: a row for each branch or plant", TABLE_SUFFIXES):
        return False
    study, values = entries.workspace.study, entries.values
    options = TableSettings(path=values["path"], sheet=values.get("sheet"), encoding=values.get("encoding"))
    frame = study.remembered(("table", options), lambda: read_table(study.files, options)).frame
    columns = list(frame.columns)
    left, right = st.columns(2)
    with left:
        entries.choose("unit", "Owner", columns, "unit")
    with right:
        entries.choose(
            "area", "Area", columns, "area" if "area" in columns else columns[min(1, len(columns) - 1)]
        )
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
    labels = (
        {unit: study.geography.labels.get(key, unit) for key, unit in study.geography.unit_of_shape.items()}
        if study.geography
        else {}
    )
    edits = [(rule, pair) for rule in ("add", "remove") for pair in values.get(rule, [])]
    panel = st.expander(f"Links by hand ({len(edits)})", key="hand-edits", on_change="rerun")
    if not panel.open:
        return
    with panel:
        units, pick = (
            {unit: labels.get(unit, unit) for unit in study.joined_panel.units},
            Form(workspace, "hand"),
        )
        pair = [
            pick.choose("one", "One unit", units),
            pick.choose("other", "Other unit", units, list(units)[-1]),
        ]
        changed = False
        with st.container(horizontal=True):
            for rule, opposite, label in (("add", "remove", "Add link"), ("remove", "add", "Remove link")):
                if st.button(label, disabled=pair[0] == pair[1]):
                    undone = [each for each in values.get(opposite, []) if set(each) == set(pair)]
                    values[opposite] = [each for each in values.get(opposite, []) if each not in undone]
                    values[rule] = [each for each in values.get(rule, []) if set(each) != set(pair)] + [
                        pair
                    ] * (not undone)
                    changed = True
        for number, (rule, edited) in enumerate(edits):
            with st.container(horizontal=True, vertical_alignment="center"):
                text.caption(
                    f"{'Added' if rule == 'add' else 'Removed'}: "
                    f"{' and '.join(labels.get(unit, unit) for unit in edited)}"
                )
                if st.button("Undo", key=f"undo:{number}", type="tertiary"):
                    values[rule], changed = [each for each in values[rule] if each != edited], True
    if changed:
        st.rerun()
