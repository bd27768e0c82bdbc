"""The measures of a fit that can be mapped and ranked, by period or over a range of periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sfcore.errors import percent
from sfcore.results.result import FitResult

ALL_PERIODS = "mean"
Ranges = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Measure:
    label: str
    title: str
    details: tuple[str, ...] = ()
    spills: bool = False  # it runs through a multiplier
    net: bool = False
    share: bool = False  # it lies between 0 and 1, unless a negative link takes it beyond
    part: bool = False  # of a net spillover, so being above 0 does not make a center
    has_interval: bool = False

    @property
    def has_centers(self) -> bool:
        return self.net and not self.part


_DRIVERS = ("net_tc", "net_rts", "net_ec")
_SPLIT, _GROWTH_SPLIT = ("net_position", "net_performance"), ("net_tfp_position", "net_tfp_performance")
INTERVAL_ENDS = ("te_low", "te_high", "te_low_full", "te_high_full")
MEASURES = {
    "te": Measure("Efficiency", "Efficiency", has_interval=True, share=True),
    "te_jlms": Measure(
        "Efficiency, exp(−E[u])", "Efficiency (Jondrow et al.)", has_interval=True, share=True
    ),
    "te_bc": Measure(
        "Efficiency, E[exp(−u)]", "Efficiency (Battese and Coelli)", has_interval=True, share=True
    ),
    "total": Measure("Total efficiency", "Total efficiency", ("direct", "spill_in"), spills=True),
    "nie": Measure("Persistent efficiency", "Persistent efficiency", share=True),
    "nve": Measure("Transient efficiency", "Transient efficiency", share=True),
    "p_best_fifth": Measure("P(best fifth)", "Probability of being in the best fifth", share=True),
    "p_worst_fifth": Measure("P(worst fifth)", "Probability of being in the worst fifth", share=True),
    "u_own": Measure(
        "Own inefficiency", "A unit's own inefficiency", ("u_received", "u_passed"), spills=True
    ),
    "u_received": Measure(
        "Received", "Inefficiency received from neighbours", ("u_own", "u_passed"), spills=True
    ),
    "u_passed": Measure(
        "Passed on", "Inefficiency passed on to neighbours", ("u_own", "u_received"), spills=True
    ),
    "direct": Measure("Direct efficiency", "Direct efficiency", spills=True),
    "spill_in": Measure("Spill-in", "Efficiency spill-in", ("spill_out", "net"), spills=True),
    "spill_out": Measure("Spill-out", "Efficiency spill-out", ("spill_in", "net"), spills=True),
    "net": Measure(
        "Net spillover",
        "Efficiency spillover centers",
        ("spill_out", "spill_in", *_SPLIT),
        spills=True,
        net=True,
    ),
    "net_tfp": Measure(
        "Net TFP spillover", "Productivity growth centers", (*_DRIVERS, *_GROWTH_SPLIT), spills=True, net=True
    ),
    "net_tc": Measure("Net technical change", "Centers of technical change", spills=True, net=True),
    "net_rts": Measure("Net scale change", "Centers of scale change", spills=True, net=True),
    "net_ec": Measure("Net efficiency change", "Centers of efficiency change", spills=True, net=True),
    **{
        name: Measure(label, f"{title}: {meaning}", spills=True, net=True, part=True)
        for names, title in ((_SPLIT, "Net efficiency spillover"), (_GROWTH_SPLIT, "Net TFP spillover"))
        for name, label, meaning in zip(
            names,
            ("From position", "From performance"),
            ("the part due to position", "the part due to performance"),
            strict=True,
        )
    },
}


_SCALES = (
    ("te", "te_jlms", "te_bc", "nie", "nve", "direct", "total"),
    ("p_best_fifth", "p_worst_fifth"),
    ("u_own", "u_received", "u_passed"),
    ("spill_in", "spill_out"),
    ("net", *_SPLIT),
    ("net_tfp", *_DRIVERS, *_GROWTH_SPLIT),
)


def on_one_scale(measure: str) -> tuple[str, ...]:
    """The measures that can share a set of classes with it."""
    return next(scale for scale in _SCALES if measure in scale)


def interval_columns(fit: FitResult) -> tuple[str, str]:
    """Those that carry the doubt about the parameters, unless the fit was saved without them."""
    return ("te_low_full", "te_high_full") if "te_low_full" in fit.efficiency else ("te_low", "te_high")


def interval_name(fit: FitResult) -> str:
    full = fit.bayesian or "te_low_full" in fit.efficiency
    return f"{percent(fit.model.level)} {'interval' if full else 'conditional interval'}"


def details_of(fit: FitResult, measure: str, one_period: bool) -> dict[str, str]:
    """The columns that are shown beside a measure, with their labels.

    A mean of intervals is not an interval.
    """
    about = MEASURES[measure]
    details = {name: MEASURES[name].label for name in about.details if table_with(fit, name) is not None}
    if about.has_interval and one_period:
        labels = (f"{interval_name(fit)} {end}" for end in ("from", "to"))
        details |= zip(interval_columns(fit), labels, strict=True)
    return details


def table_with(fit: FitResult, measure: str) -> pd.DataFrame | None:
    return next(
        (table for table in (fit.efficiency, fit.centers) if table is not None and measure in table), None
    )


def periods_of(fit: FitResult, measure: str) -> list[str]:
    table = table_with(fit, measure)
    present = set() if table is None else set(table["period"].unique())
    return [period for period in fit.periods if period in present]


def frame_name(frame: str) -> str:
    """A bare '6' would not read as a period."""
    return f"period {frame}" if frame.isdecimal() and len(frame) < 4 else frame


def range_name(periods: Sequence[str]) -> str:
    return periods[0] if len(periods) == 1 else f"mean over {periods[0]} to {periods[-1]}"


def by_frame(fit: FitResult, measure: str, ranges: Ranges | None = None) -> pd.DataFrame:
    """Units by periods, or by the mean over the periods that each unit has in each range."""
    table = table_with(fit, measure)
    assert table is not None
    wide = table.pivot(index="unit", columns="period", values=measure).reindex(
        index=table["unit"].unique(), columns=periods_of(fit, measure)
    )
    return (
        wide
        if ranges is None
        else pd.DataFrame({name: wide[list(periods)].mean(axis=1) for name, periods in ranges.items()})
    )


def _intervals(fit: FitResult, measure: str, periods: Sequence[str]) -> pd.DataFrame | None:
    """The bootstrap covers single periods and the mean over all of them."""
    table = fit.tables.get("center_intervals")
    if table is None or (len(periods) > 1 and list(periods) != periods_of(fit, measure)):
        return None
    rows = table[
        (table["measure"] == measure)
        & (table["period"] == (periods[0] if len(periods) == 1 else ALL_PERIODS))
    ]
    return rows.set_index("unit") if len(rows) else None


def interval_flags(fit: FitResult, measure: str, ranges: Ranges | None) -> pd.DataFrame | None:
    """Whether each unit's net spillover is distinguishable from zero; None unless known in every frame."""
    flags = {}
    for name, periods in (ranges or {period: [period] for period in periods_of(fit, measure)}).items():
        if (rows := _intervals(fit, measure, periods)) is None:
            return None
        flags[name] = rows["distinguishable"]
    return pd.DataFrame(flags)


def ranking(fit: FitResult, measure: str, periods: Sequence[str], names: Mapping[str, str]) -> pd.DataFrame:
    """Units from highest to lowest, with the measure's details and, for TFP, its largest driver."""
    details = details_of(fit, measure, one_period=len(periods) == 1)
    table = pd.DataFrame(
        {each: by_frame(fit, each, {"": periods})[""] for each in (measure, *details)}
    ).dropna(subset=measure)
    if measure == "net_tfp" and len(table):
        pulling = table[list(_DRIVERS)].mul(table[measure].ge(0) * 2 - 1, axis=0)
        table["main_driver"] = pulling.idxmax(axis=1).map(
            {"net_tc": "technical change", "net_rts": "scale change", "net_ec": "efficiency change"}
        )
    if (intervals := _intervals(fit, measure, periods)) is not None:
        table = table.join(intervals[["ci_low", "ci_high", "distinguishable"]])
    table = table.rename_axis("unit").reset_index()
    if any(name != unit for unit, name in names.items()):
        table.insert(1, "name", table["unit"].map(names))
    table.insert(0, "rank", ranks(table[measure]).astype(int))
    return table.sort_values("rank", kind="stable", ignore_index=True)


def by_name(ranked: pd.DataFrame, measure: str) -> pd.Series:
    return ranked[measure].set_axis(ranked.get("name", ranked["unit"]))


def no_differences(fit: FitResult) -> bool:
    """Whether in every period all units are as efficient, to any digit that is printed."""
    return bool(fit.efficiency.groupby("period")["te"].std().fillna(0).max() < 1e-6)


def is_flat(values: pd.Series) -> bool:
    """Whether they differ only by rounding."""
    return bool(values.max() - values.min() < 1e-10)


def ranks(values: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """1 is the highest. Values that differ only by rounding share a rank."""
    return values.round(12).rank(ascending=False, method="min")
