"""An explorer's exports and its print preview. All follow the period, selection and extent on the screen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import streamlit as st

from dashboard.parts import outputs, text
from dashboard.parts.explorer import OnPage
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.export.figure_files import Writers, all_frames_csv, chart_writers, map_writers
from sfcore.figures.explorer.charts import charts_of
from sfcore.figures.maps.layout import layout_of
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.thematic import ThematicMap, side_by_side
from sfcore.figures.maps.view import View
from sfcore.figures.printing import PRINT_FORMATS, can_print

_NAMES = {"marked": "Of the outlined units", "all": "Of all that fit", "none": "None"}
_MOST_PANELS = 16
_MAP, _PERIODS = "Map", "Periods"


@dataclass(frozen=True)
class Panels:
    """Other maps that can stand beside the one shown, by their labels."""

    shown: str
    maps: Mapping[str, Callable[[], ThematicMap]]


def buttons(
    workspace: Workspace, on_page: OnPage, name: str, others: Mapping[str, Panels] | None = None
) -> None:
    """`others` are further kinds of small multiples, such as "Fits"."""
    thematic = on_page.explorer.thematic
    with st.popover("Export", icon=":material/download:", key=f"export:{name}"):
        outputs.download("The explorer (HTML, offline)", on_page.html, f"{name}.html", width="stretch")
        figures = [_MAP] * thematic.canvas.has_shapes + list(charts_of(on_page.explorer))
        figure = figures[0]
        if len(figures) > 1:
            figure = Form(workspace, "export").choose("figure", "Or one figure, as on the screen", figures)
        writers = partial(_writers, workspace, on_page, figure)
        file = name if figure == _MAP else f"{name}-{figure.lower().replace(' ', '-')}"
        endings = (*PRINT_FORMATS, "geojson", "csv") if figure == _MAP else (*PRINT_FORMATS, "csv")
        outputs.formats(file, {each: partial(lambda ending: writers()[ending](), each) for each in endings})
        if figure == _MAP and PrintStyle(**workspace.choices.get("print", {})) != PrintStyle():
            st.caption("Images take the settings that you chose in Print preview.")
        if figure == _MAP and len(thematic.frames) > 1:
            write = partial(all_frames_csv, thematic)
            outputs.download("All periods (CSV)", write, f"{name}-all-periods.csv", width="stretch")
    if thematic.canvas.has_shapes and st.button("Print preview", icon=":material/print:", key=f"see:{name}"):
        _preview(
            workspace,
            on_page,
            name,
            {kind: each for kind, each in (others or {}).items() if len(each.maps) > 1},
        )


def _writers(workspace: Workspace, on_page: OnPage, figure: str) -> Writers:
    if figure == _MAP:
        return map_writers(on_page.explorer.thematic, on_page.view, _kept_style(workspace, on_page))
    return chart_writers(charts_of(on_page.explorer)[figure](on_page.view))


def _kept_style(workspace: Workspace, on_page: OnPage) -> PrintStyle:
    style = PrintStyle(**workspace.choices.get("print", {}))
    return replace(style, selection_label="Changed", arrows=False) if on_page.explorer.picking else style


@st.dialog("Print preview", width="large", on_dismiss="rerun")
def _preview(workspace: Workspace, on_page: OnPage, name: str, others: Mapping[str, Panels]) -> None:
    thematic, view = on_page.explorer.thematic, on_page.view
    options, picture = st.columns([1, 3], gap="medium")
    form = Form(workspace, f"panels:{name}:{view.frames}")
    with options, text.errors_shown():
        thematic, view = _panels(form, thematic, view, others)
        if view.extent and not form.flag("zoomed", "Only the part on the screen", True):
            view = replace(view, extent=None)
        if view.selection and not form.flag("selection", "Mark the selection", True):
            view = replace(view, selection=())
    with options:
        _choose_style(Form(workspace, "print"), layout_of(thematic.canvas).local)
    style = _kept_style(workspace, on_page)
    with picture, text.errors_shown():
        with st.container(horizontal=True):
            for kind in PRINT_FORMATS:
                write = partial(to_image, thematic, view, kind, style=style)
                outputs.download(f"Save {kind.upper()}", write, f"{name}.{kind}")
        st.image(to_image(thematic, view, "png", 150, style), width=int(min(style.width_cm * 38, 900)))
        if not can_print("".join(thematic.canvas.names.values())):
            st.caption(
                "No font here has the letters of some names, so their ids are printed. Install Noto Sans CJK."
            )
        if len(view.frames) > 1:
            st.caption("The panels share one set of classes.")


def _panels(
    form: Form, thematic: ThematicMap, view: View, others: Mapping[str, Panels]
) -> tuple[ThematicMap, View]:
    kinds = [_PERIODS] * (len(thematic.frames) > 1) + list(others if len(view.frames) == 1 else ())
    if not kinds:
        return thematic, view
    kind = form.choose("kind", "Small multiples of", kinds) if len(kinds) > 1 else kinds[0]
    if kind == _PERIODS:
        chosen = form.several(kind, kind, thematic.frames, view.frames, max_selections=_MOST_PANELS)
        return thematic, replace(
            view, frames=tuple(each for each in thematic.frames if each in chosen) or view.frames
        )
    panels = others[kind]
    chosen = form.several(kind, kind, list(panels.maps), [panels.shown], max_selections=_MOST_PANELS)
    if chosen in ([], [panels.shown]):
        return thematic, view
    joined = side_by_side({label: panels.maps[label]() for label in chosen}, view.frames[0])
    return joined, replace(view, frames=tuple(chosen))


def _choose_style(form: Form, local: bool) -> None:
    why_not = None if local else "It needs a known projection, and cannot hold across a world map."
    form.number("width_cm", "Width, cm", PrintStyle.width_cm, 6.0, 60.0, step=1.0)
    form.choose("names", "Names", _NAMES)
    form.flag("titled", "Title", True)
    form.flag("scale_bar", "Scale bar", disabled=not local, help=why_not)
    form.flag("north_arrow", "North arrow", disabled=not local, help=why_not)
    form.flag("arrows", "Arrows of a selected unit", True)
    form.flag("greyscale", "Greyscale")
