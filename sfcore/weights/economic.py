"""Weights from how alike units are in one variable."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.data.panel import Panel
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.weights import WeightsSettings
from sfcore.weights.distance import Space, distance_weights
from sfcore.weights.matrix import links_to_matrix


def economic_weights(
    panel: Panel, settings: WeightsSettings, notices: list[Notice]
) -> tuple[dict[str, sparse.csr_array], dict[str, Space]]:
    """The matrices and the spaces that they are built in: by period, or from the means under ""."""
    expression = str(settings.column)
    values = pd.Series(panel.evaluate(expression))
    means = values.groupby(panel.unit_of_row, sort=False).mean()
    if means.isna().any():
        raise InputError(
            f"{quote(expression)} is missing in every period for {listing(means.index[means.isna()])}. "
            "Fill it in or filter those units out."
        )
    if not settings.by_period:
        space = Space(means.to_numpy()[:, None])
        return {"": distance_weights(space, panel.units, settings, notices)}, {"": space}
    if missing := int(values.isna().sum()):
        message = (
            f"{quote(expression)} is missing in {count(missing, 'row')}, "
            "whose units have no links in those periods."
        )
        notices.append(Notice("islands", message, "Fill it in, or use its mean over time."))
    wide = values.set_axis(pd.MultiIndex.from_arrays([panel.unit_of_row, panel.period_of_row])).unstack()
    wide = wide.reindex(index=panel.units, columns=panel.periods)
    periods = [period for period in panel.periods if wide[period].count() > 1]
    if not periods:
        raise InputError(f"No period has {quote(expression)} for two units. Use its mean over time.")
    noted: dict[str, list[Notice]] = {period: [] for period in periods}
    matrices = {period: _among_those_known(wide[period], settings, noted[period]) for period in periods}
    notices += _once_each(noted)
    return matrices, {period: Space(wide[period].fillna(means).to_numpy()[:, None]) for period in periods}


def _once_each(noted: dict[str, list[Notice]]) -> list[Notice]:
    """Each kind of notice, from the first period that has it."""
    by_code: dict[str, dict[str, Notice]] = {}
    for period, notices in noted.items():
        for notice in notices:
            by_code.setdefault(notice.code, {})[period] = notice
    merged = []
    for by_period in by_code.values():
        period, first = next(iter(by_period.items()))
        others = (
            f" The like holds in {count(len(by_period) - 1, 'other period')}." if len(by_period) > 1 else ""
        )
        merged.append(replace(first, message=f"In {period}: {first.message}{others}"))
    return merged


def _among_those_known(
    values: pd.Series, settings: WeightsSettings, notices: list[Notice]
) -> sparse.csr_array:
    known, positions = values.dropna(), np.flatnonzero(values.notna())
    links = distance_weights(Space(known.to_numpy()[:, None]), list(known.index), settings, notices).tocoo()
    return links_to_matrix(len(values), positions[links.row], positions[links.col], links.data)
