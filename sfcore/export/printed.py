"""Any table of results as a reader sees it: headings and cells in words, and numbers rounded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.labels import SYMBOLS
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import is_row_sum
from sfcore.errors import percent
from sfcore.models.options import DEFAULT_LEVEL
from sfcore.results.checks.verdicts import TITLES

BLOCK_TITLES = {
    "frontier": "Frontier",
    "lag": "Spatial lags of the inputs",
    "mean": "Unit means",
    "mean_lag": "Unit means of the lags",
    "inefficiency": "Determinants of inefficiency",
    "inefficiency_lag": "Spatial lags of the determinants",
    "inefficiency_mean": "Mean of inefficiency",
    "inefficiency_mean_lag": "Spatial lags in the mean of inefficiency",
    "noise": "Determinants of the noise",
    "spatial": "Spatial parameters",
    "time": "Change over time",
    "variance": "Variances",
    "direct": "Direct effects",
    "indirect": "Indirect effects",
    "total": "Total effects",
    "direct_on_u": "Direct marginal effects on inefficiency",
    "indirect_on_u": "Indirect marginal effects on inefficiency",
    "total_on_u": "Total marginal effects on inefficiency",
}
_HEADINGS = {
    "std_error": "Std. error",
    "std_error_before": "Std. error before",
    "std_error_now": "Std. error now",
    "p_value": "p",
    "z": "z",
    "stars": " ",
    "ci_low": "{level} from",
    "ci_high": "{level} to",
    "te": "Efficiency",
    "te_low": "{level} from",
    "te_high": "{level} to",
    "te_low_full": "{level} from",
    "te_high_full": "{level} to",
    "net_position": "Position",
    "net_performance": "Performance",
    "net_tfp_position": "Position",
    "net_tfp_performance": "Performance",
    "r_hat": "R-hat",
    "ess": "Effective draws",
    "df": "df",
    "lr": "LR",
    "aic": "AIC",
    "bic": "BIC",
    "loglik": "Log-likelihood",
    "n_params": "Parameters",
    "n_obs": "Observations",
    "sd": "SD",
    "mse": "MSE",
    "net_tfp": "Net TFP",
    "net_tc": "Technical",
    "net_rts": "Scale",
    "net_ec": "Efficiency",
    "nie": "Persistent",
    "nve": "Transient",
    "u_own": "Own",
    "u_received": "Received",
    "u_passed": "Passed on",
    "mean_te": "Mean efficiency",
    "moran_i": "Moran's I",
    "null": "Null hypothesis",
    "spatial": "Specification",
}
_WORDS = {
    "block": BLOCK_TITLES,
    "check": TITLES,
    "effect": {
        "direct": "Direct",
        "indirect": "Indirect",
        "total": "Total",
        "spill_in": "Spill-in",
        "spill_out": "Spill-out",
    },
}
STARS_NOTE = "* p < 0.10, ** p < 0.05, *** p < 0.01; variances are not tested."
_ESTIMATES = ("estimate", "std_error", "ci_low", "ci_high")  # a small one still needs its digits
_TWO_DECIMALS = ("z", "aic", "bic", "lr", "wald", "loglik", "ess")


@dataclass(frozen=True)
class PrintedTable:
    """A row that is shorter than the header is a section heading."""

    header: list[str]
    rows: list[list[str]]
    note: str
    numbers: pd.DataFrame
    alignment: str  # "l", "c" or "r" for each column

    def is_heading(self, row: list[str]) -> bool:
        return len(row) < len(self.header)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            [row + [""] * (len(self.header) - len(row)) for row in self.rows], columns=self.header
        )


def heading(column: str, level: float = DEFAULT_LEVEL) -> str:
    known = _HEADINGS.get(column, column.replace("_", " ").capitalize())
    return known.replace("{level}", percent(level))


def decimals_of(column: pd.Series) -> int:
    if column.name == "p_value":
        return 3
    if (column.dropna() % 1 == 0).all():
        return 0
    if column.abs().max() < 0.01:
        return 6
    return 2 if column.name in _TWO_DECIMALS else 4


def number(value: float | None, decimals: int) -> str:
    """What would round to zero, or run on, gets an exponent."""
    if value is None or not np.isfinite(value):
        return ""
    tiny = value != 0 and abs(value) < 10.0**-decimals
    return (f"{value:.1e}" if tiny or abs(value) >= 1e9 else f"{value:.{decimals}f}").replace("-", "−")


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else number(value, 3)


def stars_of(p: float) -> str:
    return "*" * sum(p < level for level in (0.1, 0.05, 0.01))


def term_in_words(block: str, term: str, labels: Callable[[str], str]) -> str:
    if block in ("spatial", "time", "variance"):
        return SYMBOLS.get(term, term)
    return "Row sums" if is_row_sum(Parameter(block, term)) else labels(term)


def in_words(frame: pd.DataFrame, labels: Callable[[str], str] = str) -> pd.DataFrame:
    """Codes and terms become words. The columns keep their names, and the numbers their values."""
    worded = frame.copy()
    if "term" in frame and "block" in frame:
        worded["term"] = [
            term_in_words(*row, labels) for row in zip(frame["block"], frame["term"], strict=True)
        ]
    for column in {"variable", *([] if "block" in frame else ["term"])} & set(frame):
        worded[column] = frame[column].map({name: labels(name) for name in frame[column].dropna().unique()})
    for column in set(_WORDS) & set(frame):
        worded[column] = frame[column].replace(dict(_WORDS[column]))
    return worded


def _cells(column: pd.Series, decimals: int | None) -> list[str]:
    if column.name == "p_value":
        return [p_value(value) for value in column]
    if pd.api.types.is_bool_dtype(column):
        return ["Yes" if value else "No" for value in column]
    if pd.api.types.is_float_dtype(column):
        own = decimals_of(column)
        if decimals is not None and own:
            return [number(value, decimals) for value in column]
        small = (column != 0) & (column.abs() < 0.001) & (column.name in _ESTIMATES)
        return [number(value, 6 if tiny else own) for value, tiny in zip(column, small, strict=True)]
    return ["" if pd.isna(value) else str(value) for value in column]


def printed(
    frame: pd.DataFrame,
    labels: Callable[[str], str] = str,
    level: float = DEFAULT_LEVEL,
    note: str = "",
    decimals: int | None = None,
) -> PrintedTable:
    """Of a table of results, whose columns have our names."""
    header = [heading(column, level) for column in frame]
    return _table(header, in_words(frame, labels), frame, note, decimals)


def printed_as_named(frame: pd.DataFrame, note: str = "", decimals: int | None = None) -> PrintedTable:
    """Of a table whose columns are the user's own, or already in words."""
    return _table(list(map(str, frame)), frame.set_axis(range(frame.shape[1]), axis=1), frame, note, decimals)


def _table(
    header: list[str], shown: pd.DataFrame, numbers: pd.DataFrame, note: str, decimals: int | None
) -> PrintedTable:
    columns = [shown[name] for name in shown]
    rows = [list(row) for row in zip(*(_cells(column, decimals) for column in columns), strict=True)]
    alignment = "".join("r" if pd.api.types.is_any_real_numeric_dtype(each) else "l" for each in columns)
    return PrintedTable(header, rows, note, numbers, alignment)
