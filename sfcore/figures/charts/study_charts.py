"""The charts of a study and its fits."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from sfcore.design.labels import SYMBOLS, Labels
from sfcore.errors import percent
from sfcore.figures.charts.chart import COLOURS, Chart, Series
from sfcore.figures.classes import colours
from sfcore.results.measures import MEASURES, by_frame
from sfcore.results.result import FitResult
from sfcore.types import Array
from sfcore.weights.matrix import Weights

COMPONENTS = {"tfp": "TFP growth", "tc": "Technical change", "rts": "Scale change", "ec": "Efficiency change"}


def kernel_density(values: Array, points: int = 256, share: bool = False) -> tuple[Array, Array] | None:
    """A Gaussian kernel with Silverman's rule of thumb; None if the values do not vary.

    The density of a `share` is reflected at 0 and 1, unless some value lies beyond them.
    """
    values = values[np.isfinite(values)]
    if len(values) < 2 or np.ptp(values) < 1e-10:
        return None
    spread = min(values.std(ddof=1), stats.iqr(values) / 1.34)
    bandwidth = 0.9 * (spread if spread > 1e-3 * values.std() else values.std(ddof=1)) * len(values) ** -0.2
    low, high = values.min() - 3.5 * bandwidth, values.max() + 3.5 * bandwidth
    bounded = share and values.min() >= 0 and values.max() <= 1
    if bounded:
        low, high = max(low, 0), min(high, 1)
    grid = np.linspace(low, high, int(np.clip(2 * (high - low) / bandwidth, points, 4000)))
    centres, weights = values, np.ones(len(values))
    if len(values) > 2000:  # binned, far more finely than the kernel
        weights, edges = np.histogram(values, 2000)
        centres = (edges[1:] + edges[:-1]) / 2
    images = (centres, -centres, 2 - centres) if bounded else (centres,)
    kernels = sum(np.exp(-0.5 * ((grid[:, None] - each) / bandwidth) ** 2) for each in images)
    return grid, kernels @ weights / (len(values) * bandwidth * np.sqrt(2 * np.pi))


def densities(
    title: str, x_label: str, samples: Mapping[str, Array], ordered: bool = False, share: bool = False
) -> Chart:
    """A sample that does not vary is drawn as a dashed spike."""
    curves = {
        name: kernel_density(np.asarray(values, dtype=float), share=share) for name, values in samples.items()
    }
    height = max((curve[1].max() for curve in curves.values() if curve), default=1.0)
    palette = colours("viridis", len(curves) + 2)[1:] if ordered else [None] * len(curves)
    series = []
    for (name, curve), colour in zip(curves.items(), palette, strict=False):
        if curve:
            series.append(Series(name, *curve, colour=colour))
        else:
            value = np.nanmean(samples[name])
            series.append(Series(f"{name} (all equal)", [value, value], [0, height], "dashed", colour))
    return Chart(title, x_label, "Density", series)


def spread_of(periods: Sequence[str], most: int = 5) -> list[str]:
    return [periods[index] for index in np.unique(np.linspace(0, len(periods) - 1, most).round().astype(int))]


def density_by_period(fit: FitResult, measure: str, periods: Sequence[str]) -> Chart:
    values, label = by_frame(fit, measure), MEASURES[measure].label
    return densities(
        f"{label}: kernel density by period",
        label,
        {period: values[period].to_numpy() for period in periods},
        ordered=True,
        share=MEASURES[measure].share,
    )


def _te(fit: FitResult, period: str | None) -> pd.DataFrame:
    return fit.efficiency if period is None else fit.efficiency[fit.efficiency["period"] == period]


def density_by_fit(fits: Mapping[str, FitResult], period: str | None = None) -> Chart:
    samples = {name: _te(fit, period)["te"].to_numpy() for name, fit in fits.items() if len(_te(fit, period))}
    return densities(
        f"Efficiency: kernel density by model, {period or 'all periods'}", "Efficiency", samples, share=True
    )


def estimates_chart(fit: FitResult) -> Chart:
    """The first-order slopes, their lags and the spatial parameters, which share a scale."""
    frontier, table, labels = fit.frontier, fit.coefficients.dropna(subset="estimate"), Labels(fit.frontier)
    slopes = table["block"].isin(["frontier", "lag"]) & table["term"].isin(
        [*frontier.inputs, *frontier.prices, *frontier.other_outputs]
    )
    table = table[slopes | (table["block"] == "spatial")]
    several = table.duplicated(["block", "term"], keep=False)
    names = [
        {"frontier": labels(term), "lag": f"Neighbours' {labels(term)}"}.get(block, SYMBOLS.get(term, term))
        + (f" ({weights})" if repeated else "")
        for block, term, weights, repeated in zip(
            table["block"], table["term"], table["weights"], several, strict=True
        )
    ]
    series = Series(
        "Estimate",
        np.arange(len(table)),
        table["estimate"],
        "points",
        low=table["ci_low"],
        high=table["ci_high"],
    )
    return Chart(
        f"Estimates, with {percent(fit.model.level)} intervals", "", "Estimate", [series], names, rule=0.0
    )


def rho_posteriors(fits: Mapping[str, FitResult]) -> Chart | None:
    """Overlaid, if at least two of the fits are Bayesian."""
    draws = {name: fit.tables["draws"]["rho"].to_numpy() for name, fit in fits.items() if fit.bayesian}
    return densities("Posteriors of ρ", "ρ", draws) if len(draws) > 1 else None


def spillover_densities(fit: FitResult, period: str | None = None) -> Chart:
    table = _te(fit, period)
    samples = {
        "Direct": table["direct"],
        "Indirect (spill-in)": table["spill_in"],
        "Total": table["direct"] + table["spill_in"],
    }
    return densities(
        f"Direct, indirect and total efficiency, {period or 'all periods'}", "Efficiency", samples
    )


def neighbour_histogram(weights: Weights) -> Chart:
    counts, units = np.unique(weights.neighbour_counts, return_counts=True)
    return Chart("Number of neighbours", "Neighbours", "Units", [Series("Units", counts, units, "bars")])


def traces(fit: FitResult, column: str) -> Chart:
    step = fit.statistics["draws"] / fit.tables["draws"]["draw"].max()
    series = [
        Series(f"Chain {chain}", (rows["draw"] * step).round(), rows[column])
        for chain, rows in fit.tables["draws"].groupby("chain")
    ]
    return Chart(f"Trace of {column}", "Draw", column, series)


def yearly_growth(fit: FitResult, direction: str, part: str) -> Chart:
    """Means over units. `part` is direct, indirect or total."""
    table = fit.tables["growth"]
    means = table[table["direction"] == direction].groupby(["part", "period"])[list(COMPONENTS)].mean()
    means = means.groupby("period").sum() if part == "total" else means.loc[part]
    periods = [period for period in fit.periods if period in means.index]
    x, means = np.arange(len(periods)), 100 * means.loc[periods]
    series = [
        Series(COMPONENTS[key], x, means[key], "bars", COLOURS[index])
        for key, index in (("tc", 0), ("rts", 4), ("ec", 2))
    ]
    title = f"{part.capitalize()} TFP growth" + ("" if part == "direct" else f", {direction}bound")
    return Chart(
        title,
        "Period",
        "Mean growth, %",
        [*series, Series("TFP growth", x, means["tfp"], "both", COLOURS[1])],
        periods,
        0,
    )


def spill_by_quintile(fit: FitResult, component: str, quintiles: Sequence[int]) -> Chart:
    """Units are grouped by their spill-in in the last period; 5 is the highest fifth."""
    table = fit.tables["growth"]
    indirect = table[table["part"] == "indirect"]
    periods = [period for period in fit.periods if period in set(indirect["period"].unique())]
    last = indirect[(indirect["period"] == periods[-1]) & (indirect["direction"] == "in")].set_index("unit")[
        component
    ]
    fifth = np.ceil(5 * last.rank(method="first") / len(last))
    means = 100 * indirect.groupby([indirect["unit"].map(fifth), "direction", "period"])[component].mean()
    series = [
        Series(
            f"Quintile {q}, spill-{way}",
            np.arange(len(periods)),
            means[q][way].reindex(periods),
            "line" if way == "in" else "dashed",
            COLOURS[q - 1],
        )
        for q in quintiles
        if q in set(fifth)
        for way in ("in", "out")
    ]
    return Chart(
        f"{COMPONENTS[component]}: spill-in against spill-out", "Period", "Mean, %", series, periods, 0
    )


def profile_chart(profile: pd.DataFrame, name: str, estimate: float, loglik: float, level: float) -> Chart:
    series = [
        Series("Profile", profile["value"], profile["loglik"], "both"),
        Series("Estimate", [estimate], [loglik], "mark"),
    ]
    return Chart(
        f"Profile of {name}",
        name,
        "Log-likelihood",
        series,
        rule=loglik - stats.chi2.ppf(level, 1) / 2,
        y_range=(loglik - 12, max(loglik, profile["loglik"].max()) + 1),
    )


def sweep_charts(table: pd.DataFrame, level: float) -> list[Chart]:
    key, fitted = table.columns[0], table.dropna(subset="estimate")
    best = fitted[fitted["best"].astype(bool)]
    series = [
        Series(
            f"{term} ({matrix})",
            rows[key],
            rows["estimate"],
            "both",
            low=rows["ci_low"],
            high=rows["ci_high"],
        )
        for (term, matrix), rows in fitted.groupby(["term", "weights"], sort=False)
    ]
    if len(best):
        series.append(Series("Best fit", best[key], best["estimate"], "mark", COLOURS[4]))
    charts = [Chart(f"Spatial parameters, with {percent(level)} intervals", key, "Estimate", series, rule=0)]
    fits = fitted.drop_duplicates(key).dropna(subset="loglik")
    if len(fits):
        series = [Series("Log-likelihood", fits[key], fits["loglik"], "both")]
        if len(best):
            series.append(Series("Best fit", best[key][:1], best["loglik"][:1], "mark", COLOURS[4]))
        charts.append(Chart("Fit", key, "Log-likelihood", series))
    return charts


def moran_chart(table: pd.DataFrame, periods: list[str]) -> Chart:
    series = [
        Series(str(name).capitalize(), rows["period"].map(periods.index), rows["moran_i"], "both")
        for name, rows in table.groupby("variable")
    ]
    return Chart("Moran's I by period", "Period", "Moran's I", series, periods, 0)
