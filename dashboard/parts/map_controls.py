"""A map's style, its exports and its print preview."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from dashboard.parts import outputs, text
from dashboard.parts.forms import Form, numbers_in
from dashboard.workspace import Workspace
from sfcore.export.figure_files import map_writers
from sfcore.figures.classes import DIVERGING_PALETTES, PALETTES
from sfcore.figures.maps.layout import layout_of
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import MapStyle, ThematicMap
from sfcore.figures.printing import PRINT_FORMATS, can_print

_SCHEMES = {
    "quantile": "Quantiles",
    "equal-interval": "Equal intervals",
    "natural": "Natural breaks",
    "custom": "Custom breaks",
}
_SIDES = {0: "Both sides of 0", 1: "Only above 0", -1: "Only below 0"}
_NAMES = {"marked": "Of the outlined units", "all": "Of all that fit", "none": "None"}
_MOST_PANELS = 16


def style(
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


def export(workspace: Workspace, thematic: ThematicMap, name: str, together: bool = False) -> None:
    """With `together`, all the frames go side by side in one figure."""
    printing = Form(workspace, "print")
    with st.popover("Export map", icon=":material/download:", key=f"export:{name}"):
        frames = thematic.frames
        if len(frames) > 1 and not together:
            frames = [
                Form(workspace, name).choose(
                    "printed", "Period for the image and GeoJSON", frames, frames[-1]
                )
            ]
        outputs.formats(name, map_writers(thematic, frames, PrintStyle(**printing.values)))
    if st.button("Print preview", icon=":material/print:", key=f"preview:{name}"):
        _preview(workspace, thematic, name, frames)


@st.dialog("Print preview", width="large", on_dismiss="rerun")
def _preview(workspace: Workspace, thematic: ThematicMap, name: str, frames: Sequence[str]) -> None:
    options, picture = st.columns([1, 3], gap="medium")
    with options:
        if len(thematic.frames) > 1:
            chosen = Form(workspace, f"panels:{name}:{frames}").several(
                "frames", "Periods", thematic.frames, frames, max_selections=_MOST_PANELS
            )
            frames = [each for each in thematic.frames if each in chosen] or frames
        look = _print_style(Form(workspace, "print"), layout_of(thematic.canvas).local)
    with picture, text.errors_shown():
        with st.container(horizontal=True):
            for kind in PRINT_FORMATS:
                write = partial(to_image, thematic, frames, kind, style=look)
                outputs.download(f"Save {kind.upper()}", write, f"{name}.{kind}")
        st.image(to_image(thematic, frames, "png", 150, look), width=int(min(look.width_cm * 38, 900)))
        if not can_print("".join(thematic.canvas.names.values())):
            st.caption(
                "No font here has the letters of some names, so their ids are printed. Install Noto Sans CJK."
            )
        if len(frames) > 1:
            st.caption("The panels share one set of classes.")


def _print_style(form: Form, local: bool) -> PrintStyle:
    why_not = None if local else "It needs a known projection, and cannot hold across a world map."
    form.number("width_cm", "Width, cm", PrintStyle.width_cm, 6.0, 60.0, step=1.0)
    form.choose("names", "Names", _NAMES)
    form.flag("titled", "Title", True)
    form.flag("scale_bar", "Scale bar", disabled=not local, help=why_not)
    form.flag("north_arrow", "North arrow", disabled=not local, help=why_not)
    form.flag("greyscale", "Greyscale")
    return PrintStyle(**form.values)
