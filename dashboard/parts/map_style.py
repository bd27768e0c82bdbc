"""A map's classes, colours and title."""

import streamlit as st

from dashboard.parts.forms import Form, numbers_in
from dashboard.workspace import Workspace
from sfcore.figures.classes import DIVERGING_PALETTES, PALETTES
from sfcore.figures.maps.thematic import MapStyle

_SCHEMES = {
    "quantile": "Quantiles",
    "equal-interval": "Equal intervals",
    "natural": "Natural breaks",
    "custom": "Custom breaks",
}
_SIDES = {0: "Both sides of 0", 1: "Only above 0", -1: "Only below 0"}


def choose(
    workspace: Workspace,
    scope: str,
    diverging: bool,
    common: bool = False,
    usual_scheme: str = "quantile",
    has_centers: bool = False,
) -> MapStyle:
    """`common` forces one set of classes, as maps side by side need."""
    form, side, most_marks = Form(workspace, f"style:{scope}:{diverging}"), 0, MapStyle.most_marks
    with st.popover("Style", icon=":material/palette:"):
        left, right = st.columns(2)
        with left:
            scheme = form.choose("scheme", "Classes", _SCHEMES, usual_scheme)
            count = form.choose(
                "count",
                "Number of classes",
                [2, 4, 6, 8, 10] if diverging else list(range(2, 11)),
                6 if diverging else 5,
                disabled=scheme == "custom",
            )
            breaks = (
                form.line("custom", "Breaks", placeholder="0.8, 0.9, 0.95") if scheme == "custom" else None
            )
            pooled = form.flag("common", "Same classes in all periods", diverging, disabled=common)
            base_map = form.flag("base_map", "Base map (needs the internet)")
        with right:
            palette = form.choose("palette", "Palette", DIVERGING_PALETTES if diverging else PALETTES)
            title = form.line("title", "Title", placeholder="Automatic")
            if diverging:
                side = form.choose("side", "Colour", _SIDES)
            if diverging and has_centers:
                most_marks = form.number("marks", "Centers to outline", most_marks, 0, 1000) or 0
    custom = numbers_in(breaks)
    return MapStyle(
        scheme="quantile" if scheme == "custom" and not custom else scheme,
        count=count,
        palette=palette,
        custom=custom,
        common=pooled or common,
        title=title or "",
        base_map=base_map,
        side=side,
        most_marks=most_marks,
    )
