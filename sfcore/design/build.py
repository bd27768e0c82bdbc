"""From a panel and its [frontier] to a design: the rows kept, the functional form and the dummies."""

from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from sfcore import limits
from sfcore.data.expressions import Expression
from sfcore.data.ids import match_ids, sort_ids
from sfcore.data.panel import Panel, positions
from sfcore.design.balance import largest_balanced
from sfcore.design.design import TREND, Design, Term
from sfcore.design.labels import product_name, unused_label_notices
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array
from sfcore.weights.matrix import Weights


def build_design(
    panel: Panel, frontier: FrontierSettings, weights: Mapping[str, Weights], balance: bool = False
) -> Design:
    panel = _without_dropped_islands(panel, weights)
    _refuse_repeats(frontier)
    values = {expression: panel.evaluate(expression) for expression in frontier.expressions}
    categories = {column: panel.categories(column) for column in frontier.categorical}
    notices = [*panel.notices, *unused_label_notices(frontier), *_summed_terms(frontier, panel.columns)]
    missing = {name: np.isnan(column) for name, column in values.items()}
    missing |= {name: cells == "" for name, cells in categories.items()}
    rows = _complete_rows(panel, missing, notices)
    period = positions(panel.frame.index, 1, panel.periods)
    if balance:
        rows = _balanced_rows(panel, rows, period, notices)
    unit, codes = pd.factorize(panel.frame.index.codes[0][rows])
    units = panel.frame.index.levels[0][codes].tolist()
    period = period[rows]
    periods = panel.periods[period.min() : period.max() + 1]
    period -= period.min()

    values = {name: column[rows] for name, column in values.items()}
    y, variables = _normalised(frontier, values, period)
    columns = _frontier_terms(frontier, variables)
    columns += [(Term(name), values[name]) for name in frontier.controls]
    levels = {column: (cells[rows], sort_ids(cells[rows])) for column, cells in categories.items()}
    if frontier.period_dummies:
        labels = np.array(periods, dtype=object)
        levels["period"] = labels[period], list(labels[np.unique(period)])
    for column, (cells, ordered) in levels.items():
        remedy = f"Use fewer levels of {quote(column)}."
        limits.check(len(columns) + len(ordered), limits.TERMS, "Terms in the frontier", remedy)
        columns += [(Term(f"{column}={level}", dummy=True), cells == level) for level in ordered[1:]]
    limits.check(len(columns) * len(y), limits.CELLS, "Cells in the frontier's terms", "Use fewer terms.")

    def side_by_side(names: tuple[str, ...]) -> Array:
        return np.column_stack([np.empty((len(y), 0)), *(values[name] for name in names)])

    aligned = {name: matrix.aligned(units) for name, matrix in weights.items()}
    for matrix in aligned.values():
        matrix.require_links()
        matrix.require_periods([periods[each] for each in np.unique(period)])
        notices += [*matrix.notices, *matrix.island_notices()]
    return Design(
        frontier=frontier,
        units=units,
        periods=periods,
        unit=unit,
        period=period,
        y=y,
        variables=variables,
        terms=[Term("const"), *(term for term, _ in columns)],
        x=np.column_stack([np.ones(len(y)), *(column for _, column in columns)]),
        z=side_by_side(frontier.determinants),
        m=side_by_side(frontier.mean_determinants),
        d=side_by_side(frontier.noise_determinants),
        weights=aligned,
        notices=notices,
    )


def _summed_terms(frontier: FrontierSettings, columns: list[str]) -> list[Notice]:
    """In R's formulas a plus separates terms. Here it adds them."""
    terms = (*frontier.inputs, *frontier.prices, *frontier.controls, *frontier.of_inefficiency)
    sums = [term for term in terms if "+" in term and term not in columns and Expression(term).is_a_sum]
    message = f"{listing(sums)} is one term, a sum with one coefficient."
    return [Notice("summed-term", message, "For a coefficient each, list the parts apart.")] if sums else []


def _without_dropped_islands(panel: Panel, weights: Mapping[str, Weights]) -> Panel:
    for name, matrix in weights.items():
        if matrix.dropped:
            gone = match_ids(panel.units, matrix.dropped).pairs
            kept = [unit for unit in panel.units if unit not in gone]
            panel = panel.keep_units(kept, f"that are islands in {quote(name)}")
    return panel


def _refuse_repeats(frontier: FrontierSettings) -> None:
    listed = [*frontier.of_the_frontier, "const"]
    if frontier.trend:
        listed.append(TREND)
    if repeated := sorted({name for name in listed if listed.count(name) > 1}):
        raise InputError(f"The frontier has {listing(repeated)} twice, which is collinear. Keep it once.")


def _complete_rows(panel: Panel, missing: dict[str, Array], notices: list[Notice]) -> Array:
    incomplete = np.any(list(missing.values()), axis=0)
    if incomplete.any():
        causes = ", ".join(
            f"{quote(name)} in {int(rows.sum()):,}" for name, rows in missing.items() if rows.any()
        )
        if incomplete.all():
            raise InputError(
                f"Every row has a missing value: {causes}. Leave out or fill in such a variable."
            )
        message = (
            f"{int(incomplete.sum()):,} of {len(incomplete):,} rows were dropped for missing values "
            f"({causes}), first {panel.describe_row(int(incomplete.argmax()))}."
        )
        if gone := sort_ids(set(panel.units) - set(panel.unit_of_row[~incomplete])):
            message += f" No row is left for {listing(gone)}."
        notices.append(Notice("dropped-rows", message))
    return ~incomplete


def _balanced_rows(panel: Panel, rows: Array, period: Array, notices: list[Notice]) -> Array:
    unit = pd.factorize(panel.unit_of_row)[0]
    complete, first, last = largest_balanced(unit[rows], period[rows])
    kept = rows & np.isin(unit, np.flatnonzero(complete)) & (period >= first) & (period <= last)
    if kept.sum() < rows.sum():
        message = (
            f"{count(int(rows.sum() - kept.sum()), 'row')} left out to balance the panel, which keeps "
            f"{count(int(complete.sum()), 'unit')} from {panel.periods[first]} to {panel.periods[last]}."
        )
        notices.append(Notice("dropped-rows", message))
    return kept


def _normalised(
    frontier: FrontierSettings, values: dict[str, Array], period: Array
) -> tuple[Array, dict[str, Array]]:
    """Impose homogeneity: in prices for cost and revenue, in outputs for a distance function."""
    y = values[frontier.output]
    variables = {name: values[name] for name in frontier.inputs}
    variables |= {name: values[name] - y for name in frontier.other_outputs}
    if frontier.prices:
        numeraire = values[frontier.prices[0]]
        y = y - numeraire
        variables |= {name: values[name] - numeraire for name in frontier.prices[1:]}
    if frontier.trend:
        if not period.any():
            raise InputError("A trend needs more than one period. Set trend = false.")
        variables[TREND] = period + 1.0
    if frontier.form == "translog":
        variables = {name: column - column.mean() for name, column in variables.items()}
    return y, variables


def _frontier_terms(frontier: FrontierSettings, variables: dict[str, Array]) -> list[tuple[Term, Array]]:
    def lagged(*factors: str) -> bool:
        return not (frontier.trend and set(factors) == {TREND})

    terms = [Term(name, (name,), lagged(name)) for name in variables]
    if frontier.form == "translog":
        limits.check(len(variables) ** 2 / 2, limits.TERMS, "Terms in the translog", "Use fewer inputs.")
        for one, other in combinations_with_replacement(variables, 2):
            terms.append(Term(product_name(one, other), (one, other), lagged(one, other)))
    return [(term, term.at(variables)) for term in terms]
