"""Results joined to the shapes, for a GIS."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from sfcore.figures.maps.canvas import Canvas
from sfcore.files import make_zip
from sfcore.results.measures import INTERVAL_ENDS
from sfcore.results.result import FitResult

# A shapefile's field names hold ten characters.
_SHORT_NAMES = {
    "p_best_fifth": "p_best",
    "p_worst_fifth": "p_worst",
    "te_low_full": "te_lo_full",
    "te_high_full": "te_hi_full",
    "net_position": "net_pos",
    "net_performance": "net_perf",
    "net_tfp_position": "tfp_pos",
    "net_tfp_performance": "tfp_perf",
}


def _results(fit: FitResult) -> pd.DataFrame:
    return fit.efficiency if fit.centers is None else fit.efficiency.merge(fit.centers, how="left")


def _means(fit: FitResult) -> pd.DataFrame:
    """The mean of intervals is not an interval, so those are left out."""
    return (
        _results(fit)
        .drop(columns=["period", *INTERVAL_ENDS], errors="ignore")
        .groupby("unit", sort=False)
        .mean()
        .reset_index()
    )


def _layer(canvas: Canvas, table: pd.DataFrame) -> Any:
    import geopandas

    shapes = geopandas.GeoDataFrame(
        {"unit": canvas.owners, "name": canvas.labels}, geometry=canvas.geometry, crs=canvas.crs
    )
    return shapes.merge(table, how="left", on="unit")


def _layers(canvas: Canvas, fit: FitResult, period: str) -> dict[str, Any]:
    results = _results(fit)
    return {
        "period": _layer(canvas, results[results["period"] == period]),
        "mean": _layer(canvas, _means(fit)),
    }


def geopackage(canvas: Canvas, fit: FitResult, period: str) -> bytes:
    """Layers for one period and for the mean over all, and a table of every period to join by `unit`."""
    import pyogrio

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "results.gpkg")
        for name, layer in {**_layers(canvas, fit, period), "all_periods": _results(fit)}.items():
            pyogrio.write_dataframe(layer, path, layer=name)
        return path.read_bytes()


def zipped_shapefile(canvas: Canvas, fit: FitResult, period: str) -> bytes:
    """One period's results, with each unit's mean efficiency over all periods as `te_mean`."""
    layers = _layers(canvas, fit, period)
    layer = layers["period"].assign(te_mean=layers["mean"]["te"]).rename(columns=_SHORT_NAMES)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        layer.to_file(Path(folder, "results.shp"), encoding="utf-8")
        return make_zip({path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())})
