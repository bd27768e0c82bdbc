"""From a [weights] section to a matrix: build, edit by hand, and deal with islands."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sfcore.data.geography import Geography
from sfcore.data.ids import match_ids
from sfcore.data.panel import Panel
from sfcore.data.shapes import Shapes
from sfcore.errors import InputError, Notice, listing, quote
from sfcore.files import Files
from sfcore.settings.weights import WeightsSettings
from sfcore.weights.contiguity import contiguity
from sfcore.weights.distance import Space, distance_weights, kernel, require_km
from sfcore.weights.economic import economic_weights
from sfcore.weights.formats import read_links
from sfcore.weights.imported import imported_weights
from sfcore.weights.matrix import Weights, links_to_matrix, mean_of
from sfcore.weights.membership import group_weights, overlap_weights

Pairs = list[tuple[int, int]]
DISTANCE_KINDS = ("knn", "band", "inverse-distance", "gaussian")
MAP_KINDS = ("queen", "rook", *DISTANCE_KINDS)


def build(
    name: str, settings: WeightsSettings, panel: Panel, geography: Geography | None, files: Files
) -> Weights:
    """Weights among the panel's units, in the panel's order."""
    if len(panel.units) < 2:
        raise InputError(f"Weights need at least two units, and {quote(panel.name)} has one. Check 'unit'.")
    notices: list[Notice] = []
    shapes = geography.matched if geography else None
    spaces: dict[str, Space] = {}
    sites = None
    # By period, or under "" where one matrix serves all periods
    if settings.kind in MAP_KINDS:
        if shapes is None:
            raise InputError(
                f"The weights {quote(name)} of kind {quote(settings.kind)} need a map or coordinates. "
                "Add [geometry], or use group, economic or file weights."
            )
        built = {"": _from_map(shapes, settings, notices)}
    elif settings.kind == "group":
        built = {"": group_weights(panel, str(settings.column))}
    elif settings.kind == "economic":
        built, spaces = economic_weights(panel, settings, notices)
    elif settings.kind == "overlap":
        built, sites = overlap_weights(files, panel, settings, notices)
    else:
        built = imported_weights(read_links(files, settings), panel, geography, settings, notices)
    if settings.symmetric:
        built = {period: raw.maximum(raw.T) for period, raw in built.items()}
    if not spaces and shapes is not None and (settings.add or settings.islands == "nearest"):
        spaces = dict.fromkeys(built, Space.of(shapes))
    weights = Weights(
        panel.units,
        mean_of(built.values()),
        normalize=settings.normalize,
        name=name,
        notices=notices,
        sites=sites,
        kind=settings.kind,
    )
    added, removed = _edits(weights, settings, geography)
    for period, raw in built.items():
        built[period] = _edited(replace(weights, raw=raw), added, removed, settings, spaces.get(period)).raw
    notices[:] = dict.fromkeys(notices)
    weights = replace(weights, raw=mean_of(built.values()), by_period={} if "" in built else built)
    weights.require_links()
    return _islands_dropped(weights) if settings.islands == "drop" else weights


def _from_map(shapes: Shapes, settings: WeightsSettings, notices: list[Notice]) -> sparse.csr_array:
    if settings.kind not in DISTANCE_KINDS:
        return contiguity(shapes, rook=settings.kind == "rook", order=settings.order, snap_km=settings.snap)
    scale_shows = settings.kind == "inverse-distance" and settings.normalize == "none"
    if settings.cutoff or settings.bandwidth or scale_shows:
        require_km(shapes, f"The kind {quote(settings.kind)}")
    notices += shapes.centroid_notices
    return distance_weights(Space.of(shapes), shapes.ids, settings, notices)


def _with_links(weights: Weights, pairs: Pairs, settings: WeightsSettings, space: Space | None) -> Weights:
    """Link each pair both ways: by the kind's own kernel, or else as strongly as the row's other links."""
    rows, columns = np.array(sorted({*pairs, *((b, a) for a, b in pairs)})).T
    new = weights.raw[rows, columns] == 0
    rows, columns = rows[new], columns[new]
    if not len(rows):
        return weights
    if space is not None and settings.kind in (*DISTANCE_KINDS, "economic"):
        values = kernel(space.between(rows, columns), settings, weights.notices)
    else:
        counts = weights.neighbour_counts[rows]
        usual = weights.raw.data.mean() if weights.raw.nnz else 1.0
        values = np.where(counts > 0, weights.raw.sum(axis=1)[rows] / np.maximum(counts, 1), usual)
    return replace(weights, raw=weights.raw + links_to_matrix(len(weights.ids), rows, columns, values))


def _edits(weights: Weights, settings: WeightsSettings, geography: Geography | None) -> tuple[Pairs, Pairs]:
    """The links to add and to remove, by position."""
    labelled = {}
    if geography:
        labelled = {geography.labels.get(key): unit for key, unit in geography.unit_of_shape.items()}

    def position(unit: str) -> int:
        match = match_ids([unit], weights.ids)
        found = match.pairs.get(unit, labelled.get(unit))
        if found is None:
            raise InputError(
                f"A link in {quote(weights.name)} names an unknown unit: {match.describe_left()}. Correct it."
            )
        return weights.ids.index(found)

    added = [(position(a), position(b)) for a, b in settings.add]
    removed = [(position(a), position(b)) for a, b in settings.remove]
    if any(one == other for one, other in added):
        raise InputError(f"'add' in {quote(weights.name)} links a unit to itself. Name two different units.")
    for one, other in removed:
        if not (
            weights.raw[one, other] or weights.raw[other, one] or {(one, other), (other, one)} & set(added)
        ):
            raise InputError(
                f"{quote(weights.ids[one])} and {quote(weights.ids[other])} "
                f"are not linked in {quote(weights.name)}. Undo the removal of that link."
            )
    return added, removed


def _edited(
    weights: Weights, added: Pairs, removed: Pairs, settings: WeightsSettings, space: Space | None
) -> Weights:
    if added:
        weights = _with_links(weights, added, settings, space)
    if removed:
        raw = weights.raw.tolil()
        for one, other in removed:
            raw[one, other] = raw[other, one] = 0
        weights = replace(weights, raw=sparse.csr_array(raw))
    if settings.islands == "nearest" and weights.raw.nnz and weights.islands:
        weights = _islands_linked(weights, settings, space)
    return weights


def _islands_linked(weights: Weights, settings: WeightsSettings, space: Space | None) -> Weights:
    if space is None:
        raise InputError(
            f'islands = "nearest" in {quote(weights.name)} needs a map. Add [geometry], or add links by hand.'
        )
    nearest = space.nearest(1)[1]
    pairs = [(int(island), int(nearest[island])) for island in np.flatnonzero(weights.neighbour_counts == 0)]
    named = ", ".join(f"{quote(weights.ids[a])} with {quote(weights.ids[b])}" for a, b in pairs[:8])
    more = f" and {len(pairs) - 8} more" if len(pairs) > 8 else ""
    weights.notices.append(
        Notice(
            "islands", f"Islands in {quote(weights.name)} were linked to their nearest unit: {named}{more}."
        )
    )
    return _with_links(weights, pairs, settings, space)


def _islands_dropped(weights: Weights) -> Weights:
    dropped: list[str] = []
    while weights.islands:  # with one-way links, dropping an island can make another
        dropped += weights.islands
        weights = weights.take(np.flatnonzero(weights.neighbour_counts > 0))
        weights.require_links()
    if dropped:
        weights.notices.append(
            Notice("islands", f"Islands in {quote(weights.name)} were dropped: {listing(dropped)}.")
        )
    return replace(weights, dropped=tuple(dropped))
