"""Export: the project, the study, the report, tables and map layers."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.parts import links, outputs, steps, text
from dashboard.parts.forms import Form
from dashboard.workspace import Workspace
from sfcore.export import layers
from sfcore.export.paper import TITLES, TableStyle, paper_table
from sfcore.export.report import report_files, report_html
from sfcore.export.results import result_files
from sfcore.export.spreadsheets import for_excel, xlsx_bytes
from sfcore.figures.maps.study_maps import canvas_of
from sfcore.files import make_zip
from sfcore.study.bundle import study_bundle
from sfcore.study.project import PROJECT_SUFFIX, SavedFit


def show(workspace: Workspace) -> None:
    project = workspace.project
    if not project.fits:
        text.title("Export")
        if project.settings.data is None:
            links.missing("There is nothing to export yet.", "Start")
        with st.container(border=True):
            _keep(workspace, None)
        links.missing("Fit a model to export its report, tables and maps.", "Model")
    saved = steps.shown_fit(workspace, "Export")
    keep, publish = st.columns(2, border=True)
    with keep:
        _keep(workspace, saved)
    with publish:
        _publish(saved)
    tables, gis = st.columns(2, border=True)
    with gis:
        _layers(workspace, saved)
    with tables:
        _tables(workspace)


def _keep(workspace: Workspace, saved: SavedFit | None) -> None:
    st.markdown("**Keep your work**")
    st.caption(
        "The project holds your data, settings and every fit; open it from the Start page. The study is "
        "one fit's settings and data, with a script that reruns it."
    )
    study = saved.study if saved else workspace.snapshot()
    with st.container(horizontal=True):
        outputs.download(
            "Save project", workspace.project.to_bytes, f"project{PROJECT_SUFFIX}", type="primary"
        )
        outputs.download("Study, data and script", partial(study_bundle, study), "study.zip")


def _publish(saved: SavedFit) -> None:
    study, fit = saved.study, saved.result
    st.markdown("**Report and results**")
    st.caption(
        "The report is one page with the data, estimates, maps and a methods paragraph. Each map and chart "
        "also exports from its own page."
    )
    with st.container(horizontal=True):
        outputs.download("Report", partial(report_html, study, fit), "report.html")
        outputs.download(
            "All tables (Excel)",
            partial(xlsx_bytes, fit.tables),
            "results.xlsx",
            disabled=max(map(len, fit.tables.values())) > 1_000_000,
        )
        outputs.download("Everything (zip)", partial(_everything, saved), "results.zip")


def _everything(saved: SavedFit) -> bytes:
    files = result_files(saved.result) | report_files(saved.study, saved.result)
    return make_zip({name: for_excel(name, content) for name, content in files.items()})


def _layers(workspace: Workspace, saved: SavedFit) -> None:
    st.markdown("**Results joined to the shapes**")
    fit, canvas = saved.result, canvas_of(saved.study)
    if canvas is None:
        st.caption("This study has no map.")
        return
    period = Form(workspace, "layers").choose("period", "Period", fit.periods, fit.periods[-1])
    st.caption("The GeoPackage also holds each unit's means and a table of all periods.")
    with st.container(horizontal=True):
        outputs.download("GeoPackage", partial(layers.geopackage, canvas, fit, period), "results.gpkg")
        outputs.download(
            "Shapefile (zip)", partial(layers.zipped_shapefile, canvas, fit, period), "results-shapefile.zip"
        )


def _tables(workspace: Workspace) -> None:
    project, form = workspace.project, Form(workspace, "journal")
    st.markdown("**Tables for the paper**")
    kind = form.choose("kind", "Table", TITLES)
    names = Form(workspace, f"journal:{project.current}").several(
        "fits", "Fits, side by side", list(project.fits), [str(project.current)]
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        style = TableStyle(decimals=form.number("decimals", "Decimals", 3, 1, 8, width=130) or 3)
        if kind == "table":
            style = replace(
                style,
                effects=form.flag("effects", "Effects", True),
                stars=form.flag("stars", "Stars", True),
                dummies=form.flag("dummies", "Period dummies"),
                intervals=form.flag("intervals", "Intervals", help="In place of standard errors."),
            )
    if not names:
        return
    with text.errors_shown():
        table = paper_table(kind, {name: project.fits[name] for name in names}, style)
        with st.container(horizontal=True):
            outputs.table_downloads(lambda: table, kind, len(table.rows))
        with st.expander("Preview"):
            st.dataframe(table.frame(), hide_index=True)
            text.caption(table.note)
