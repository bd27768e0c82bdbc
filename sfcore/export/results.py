"""The files that `sfcore fit` writes."""

import json

from sfcore.export.spreadsheets import csv_bytes
from sfcore.results.result import FitResult

# What one fit may write and the next may not.
OPTIONAL_FILES = (
    "effects.csv",
    "unit_effects.csv",
    "determinant_effects.csv",
    "unit_determinant_effects.csv",
    "growth.csv",
    "centers.csv",
    "draws.csv",
    "bootstrap.csv",
    "center_intervals.csv",
    "report.html",
)


def result_files(fit: FitResult) -> dict[str, bytes]:
    overview = json.dumps(fit.overview(), indent=2, allow_nan=False).encode()
    return {
        "result.json": overview,
        **{f"{name}.csv": csv_bytes(table) for name, table in fit.tables.items()},
    }
