"""report.html: one self-contained page with everything about a fit, and its figures as files."""

import base64
from functools import partial
from importlib import resources
from importlib.metadata import version
from platform import python_version
from typing import Any

import jinja2
import pandas as pd

from sfcore.design.labels import Labels
from sfcore.errors import percent
from sfcore.export.figure_files import all_frames_csv, chart_writers, map_writers
from sfcore.export.printed import printed
from sfcore.export.summaries import descriptive_statistics, efficiency_summary
from sfcore.figures.charts import study_charts
from sfcore.figures.charts.chart import Chart
from sfcore.figures.explorer.charts import by_group
from sfcore.figures.explorer.explorer import Explorer
from sfcore.figures.explorer.page import to_html
from sfcore.figures.explorer.scenes import measure_explorer
from sfcore.figures.maps.print_map import to_image
from sfcore.figures.maps.print_style import PrintStyle
from sfcore.figures.maps.study_maps import canvas_of, canvas_or_blank
from sfcore.figures.maps.thematic import MapStyle
from sfcore.figures.maps.view import View
from sfcore.figures.printing import render
from sfcore.models.terms import used_weights
from sfcore.narrative import findings, methods
from sfcore.narrative.answers import answers
from sfcore.results.centers import ABOUT_CENTERS
from sfcore.results.measures import MEASURES, by_name, periods_of, range_name, ranking
from sfcore.results.result import FitResult
from sfcore.study.study import Study

_PACKAGES = ("frontier-atlas", "numpy", "scipy", "pandas", "shapely", "geopandas", "numba")
_MAPS = {
    "efficiency": "te",
    "efficiency-centers": "net",
    "efficiency-performance": "net_performance",
    "growth-centers": "net_tfp",
    "growth-performance": "net_tfp_performance",
}


def _last(explorer: Explorer) -> View:
    return View(tuple(explorer.thematic.frames[-1:]))


def standard_figures(study: Study, fit: FitResult) -> dict[str, Explorer | Chart]:
    """By file name."""
    figures: dict[str, Explorer | Chart] = {}
    canvas = canvas_or_blank(study)
    for name, measure in _MAPS.items():
        if periods := periods_of(fit, measure):
            style = MapStyle(palette="RdBu" if MEASURES[measure].net else "viridis")
            ranges = {range_name(periods): periods} if measure.startswith("net_tfp") else None
            explorer = measure_explorer(study, fit, canvas, measure, style, ranges)
            if canvas.has_shapes:
                figures[f"maps/{name}"] = explorer
            else:
                figures[f"figures/{name}-by-group"] = by_group(explorer, _last(explorer))
    figures["figures/efficiency-density"] = study_charts.density_by_period(
        fit, "te", study_charts.spread_of(fit.periods)
    )
    if "net" in fit.efficiency:
        figures["figures/efficiency-spillovers"] = study_charts.spillover_densities(fit)
    if periods_of(fit, "net_tfp"):
        figures["figures/growth"] = study_charts.yearly_growth(fit, "in", "total")
    if "draws" in fit.tables:
        figures["figures/rho-density"] = study_charts.densities(
            "Posterior of ρ", "ρ", {"ρ": fit.tables["draws"]["rho"]}
        )
        figures["figures/rho-trace"] = study_charts.traces(fit, "rho")
    return figures


def _uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _equation_image(lines: tuple[str, str]) -> str:
    def draw(figure: Any) -> None:
        for line, height in zip(lines, (0.68, 0.2), strict=True):
            figure.text(
                0.5,
                height,
                f"${line}$",
                ha="center",
                va="center",
                fontsize=11,
                parse_math=True,
                math_fontfamily="cm",
            )

    return _uri(render(draw, 20, 2.6, "svg"), "svg+xml")


def report_html(study: Study, fit: FitResult, figures: dict[str, Explorer | Chart] | None = None) -> bytes:
    weights = {name: study.settings.weights[name] for name in used_weights(fit.model, fit.frontier)}
    paragraph, references = methods.methods_paragraph(fit, weights)
    canvas, last = canvas_of(study), fit.periods[-1]
    ranked = ranking(fit, "te", [last], canvas.names if canvas else {})
    shown = [
        {
            "title": each.thematic.heading,
            "image": _uri(to_image(each.thematic, _last(each), "png", 150), "png"),
            "page": to_html(each),
        }
        if isinstance(each, Explorer)
        else {"title": each.title, "image": _uri(each.to_image("png", 150), "png")}
        for each in (figures or standard_figures(study, fit)).values()
    ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    labels = Labels(fit.frontier)
    environment.filters["printed"] = partial(printed, labels=labels, level=fit.model.level)
    template = environment.from_string(
        (resources.files("sfcore.export") / "report.html.jinja").read_text(encoding="utf-8")
    )
    equation = fit.model.description.equation(fit.frontier, fit.model)
    return template.render(
        title=study.settings.title or "Spatial stochastic frontier analysis",
        fit=fit,
        source=study.panel.name,
        output=labels(fit.frontier.output),
        data=descriptive_statistics(study, fit),
        efficiency=efficiency_summary({"This fit": fit}),
        weights=pd.DataFrame(
            [
                {"name": name, "built from": methods.describe_weights(each), **study.weights(name).summary()}
                for name, each in weights.items()
            ]
        ),
        equation={"image": _equation_image(equation), "text": "; ".join(equation)},
        answers=answers(fit),
        effects_reading=findings.read_effects(fit),
        determinants_reading=findings.read_determinants(fit),
        ranking=ranked if len(ranked) <= 30 else pd.concat([ranked[:15], ranked[-15:]]),
        ranking_reading=findings.read_ranking(fit, by_name(ranked, "te"), "te", last),
        figures=shown,
        checks=findings.checks_in_words(fit),
        level=percent(fit.model.level),
        about_centers=[notice for notice in fit.notices if notice.code in ABOUT_CENTERS],
        paragraph=paragraph,
        references=references,
        study=study.settings.to_toml(),
        versions=", ".join(
            [*(f"{name} {version(name)}" for name in _PACKAGES), f"Python {python_version()}"]
        ),
    ).encode()


def report_files(study: Study, fit: FitResult) -> dict[str, bytes]:
    figures = standard_figures(study, fit)
    files = {"report.html": report_html(study, fit, figures)}
    for name, figure in figures.items():
        if isinstance(figure, Explorer):
            writers = map_writers(figure.thematic, _last(figure), PrintStyle())
            writers["csv"] = partial(all_frames_csv, figure.thematic)
            files[f"{name}.html"] = to_html(figure).encode()
        else:
            writers = {kind: write for kind, write in chart_writers(figure).items() if kind != "html"}
        files |= {f"{name}.{kind}": write() for kind, write in writers.items()}
    return files
