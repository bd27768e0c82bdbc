"""Effects, efficiency spillovers and TFP growth against plain dense calculations, unit by unit."""

import numpy as np
import pytest

import sfcore
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.parameters import Parameter
from sfcore.models.settings import ModelSettings
from sfcore.results.fitting import estimate, fit_design
from sfcore.results.growth import decompose
from sfcore.results.measures import ranking
from sfcore.results.spillovers import Spillovers
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import blank_panel, changed, codes, fit_frame, random_weights, wide

UNITS, PERIODS = 12, 9


def translog_case(orientation="production", **model):
    rng = np.random.default_rng(0)
    frame, networks = (
        blank_panel(UNITS, PERIODS, rng, ("k", "l", "p", "q", "e")),
        {name: random_weights(UNITS, rng, name) for name in "ab"},
    )
    sign = -1 if orientation == "cost" else 1
    frame["y"] = (
        0.5 * frame["k"]
        + 0.7 * frame["l"]
        + 0.05 * frame["period"]
        + 0.05 * frame["e"]
        - sign * rng.exponential(0.3, len(frame))
    )
    prices = ["p", "q"] if orientation == "cost" else []
    frame["y"] += frame["p"] * bool(prices)
    frontier = FrontierSettings(
        output="y", inputs=["k", "l"], prices=prices, form="translog", trend=True, orientation=orientation
    )
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, networks)
    return frame, design, ModelSettings(family="multi-network", weights=["a", "b"], spatial="yx", **model)


def dense_effects(design, values, term):
    w = {name: each.matrix.toarray() for name, each in design.weights.items()}
    multiplier = np.linalg.inv(
        np.eye(UNITS) - sum(values[Parameter("spatial", "rho", name)] * w[name] for name in w)
    )
    own = values[Parameter("frontier", term)] * np.eye(UNITS) if term else np.eye(UNITS)
    return multiplier @ (own + sum(values.get(Parameter("lag", term, name), 0) * w[name] for name in w))


def parts(matrix, unit):
    own = matrix[unit, unit]
    return {"direct": own, "in": matrix[unit].sum() - own, "out": matrix[:, unit].sum() - own}


def test_effects_and_their_errors_equal_a_dense_delta_method():
    _, design, model = translog_case()
    found, fit = estimate(design, model), fit_design(design, model)
    known = np.flatnonzero([each.block != "variance" for each in found.parameters])

    # In a translog, ∂/∂k at a unit's own data also has the square of k and its products.
    at_own_data = {name: design.unit_means(values) for name, values in design.variables.items()}
    products = {"0.5*k^2": "k", "k*l": "l", "k*trend": "trend"}

    def effects(values):
        named = dict(zip(found.parameters, values, strict=True))
        matrix = dense_effects(design, named, "k")
        own = matrix + sum(
            dense_effects(design, named, term) * at_own_data[name][:, None, None]
            for term, name in products.items()
        )
        by_unit = np.array([list(parts(own[unit], unit).values()) for unit in range(UNITS)])
        direct = np.trace(matrix) / UNITS
        return np.concatenate(
            [[direct, matrix.sum() / UNITS - direct, matrix.sum() / UNITS], by_unit.ravel()]
        )

    jacobian = (
        np.array(
            [
                effects(found.values + step) - effects(found.values - step)
                for step in 1e-6 * np.eye(len(found.values))[known]
            ]
        ).T
        / 2e-6
    )
    errors = np.sqrt(np.diag(jacobian @ found.covariance[np.ix_(known, known)] @ jacobian.T))
    reported = np.vstack(
        [table.query("term == 'k'")[["estimate", "std_error"]] for table in (fit.effects, fit.unit_effects)]
    )
    assert reported == pytest.approx(np.column_stack([effects(found.values), errors]), rel=1e-6, abs=1e-10)


@pytest.mark.parametrize(
    ("orientation", "scale_factor"),
    [("production", "standard"), ("cost", "standard"), ("production", "printed")],
)
def test_the_decomposition_equals_a_unit_by_unit_calculation(orientation, scale_factor):
    frame, design, model = translog_case(orientation, scale_factor=scale_factor)
    fit, sign = fit_design(design, model), design.sign
    values = {Parameter(*row[:3]): row[3] for row in fit.coefficients.itertuples(index=False)}
    data = {
        "k": wide(frame, "k"),
        "l": wide(frame, "l"),
        "q": wide(frame, "q") - wide(frame, "p"),
        "trend": np.tile(np.arange(PERIODS), (UNITS, 1)),
    }
    data = {name: each - each.mean() for name, each in data.items() if name != "q" or orientation == "cost"}
    matrices = {term.name: dense_effects(design, values, term.name) for term in design.terms[1:]}
    multiplier, te = (
        dense_effects(design, values, None),
        fit.efficiency["te"].to_numpy().reshape(UNITS, PERIODS),
    )
    assert np.ptp(te) > 0.1

    def frontier(unit, part, at):
        total = 0
        for name, matrix in matrices.items():
            factors = [name[4:-2]] * 2 if name.startswith("0.5*") else name.split("*")
            total += (
                parts(matrix, unit)[part]
                * np.prod([at[each] for each in factors])
                * (0.5 if name.startswith("0.5*") else 1)
            )
        return total

    def slope(unit, period, part, name):
        at = {each: cells[unit, period] for each, cells in data.items()}
        return frontier(unit, part, {**at, name: at[name] + 0.5}) - frontier(
            unit, part, {**at, name: at[name] - 0.5}
        )

    def factor(unit, period, direction):
        total = sum(slope(unit, period, part, name) for part in ("direct", direction) for name in "kl")
        return (total + 1) / total if scale_factor == "printed" else sign * (total - 1) / total

    for row in fit.growth.sample(60, random_state=0).itertuples():
        unit, later = int(row.unit), int(row.period)
        part, both = "direct" if row.part == "direct" else row.direction, (later - 1, later)
        tc = sign * np.mean([slope(unit, period, part, "trend") for period in both])
        rts = sum(
            np.mean([slope(unit, t, part, name) * factor(unit, t, row.direction) for t in both])
            * np.diff(data[name][unit])[later - 1]
            for name in "kl"
        )
        ec = parts(multiplier * te[:, later], unit)[part] - parts(multiplier * te[:, later - 1], unit)[part]
        assert (row.tc, row.rts, row.ec, row.tfp) == pytest.approx((tc, rts, ec, tc + rts + ec), abs=1e-10)
    indirect = fit.growth.query("part == 'indirect'")
    net = (
        indirect.query("direction == 'out'")["tfp"].to_numpy()
        - indirect.query("direction == 'in'")["tfp"].to_numpy()
    )
    assert fit.centers["net_tfp"].to_numpy() == pytest.approx(net)
    assert fit.centers[["net_tc", "net_rts", "net_ec"]].sum(axis=1).to_numpy() == pytest.approx(net)


def test_unbalanced_spillovers_use_each_periods_own_matrix(sample):
    study, fit = sample("michigan-schools")
    rho = fit.coefficients.query("term == 'rho'")["estimate"].item()
    for _, rows in fit.efficiency.groupby("period"):
        matrix = study.weights("intermediate-district").aligned(list(rows["unit"])).matrix.toarray()
        weighted = np.linalg.inv(np.eye(len(rows)) - rho * matrix) * rows["te"].to_numpy()
        own = np.diag(weighted)
        assert (
            pytest.approx(np.array([own, weighted.sum(1) - own, weighted.sum(0) - own]), abs=1e-12)
            == rows[["direct", "spill_in", "spill_out"]].to_numpy().T
        )
        assert rows["net"].sum() == pytest.approx(0, abs=1e-10)
    present = set(zip(fit.efficiency["unit"], fit.efficiency["period"].astype(int), strict=True))
    assert len(fit.centers) == sum((unit, period - 1) in present for unit, period in present)


@pytest.mark.parametrize(
    ("total", "printed", "expected"), [(1.0, False, 0.0), (1.0, True, 2.0), (0.01, False, None)]
)
def test_constant_returns_give_no_scale_change_unless_the_printed_factor_is_used(total, printed, expected):
    rng = np.random.default_rng(0)
    ring = sfcore.Weights.from_matrix(np.roll(np.eye(UNITS), 1, axis=1), range(UNITS))
    frame = blank_panel(UNITS, 4, rng)
    design = build_design(
        panel_from_frame(frame, "unit", "period"),
        FrontierSettings(output="y", inputs=["x"], trend=True),
        {"W": ring},
    )
    parameters = [
        *(Parameter("frontier", name) for name in ("const", "x", "trend")),
        Parameter("spatial", "rho", "W"),
    ]
    spillovers = Spillovers(
        design,
        ModelSettings(family="sar-sf", spatial="y", weights="W"),
        parameters,
        np.array([0, 0.7 * total, 0.01, 0.3]),
    )
    growth = decompose(spillovers, spillovers.of_efficiency(np.ones(design.n_obs)), printed)
    assert ("scale-near-zero" in codes(growth)) == (expected is None)
    if expected is not None:
        scale = growth.table.query("direction == 'in'")["rts"].to_numpy().reshape(-1, 2).sum(axis=1)
        assert scale == pytest.approx(expected * np.diff(wide(frame, "x")).ravel(), abs=1e-12)


@pytest.mark.parametrize("family", ["multi-network", "sar-sf", "sdf-csd"])
def test_a_planted_hub_is_the_largest_center(family):
    rng = np.random.default_rng(1)
    links = random_weights(40, rng).raw.toarray()
    links[:, 7], links[7, 7] = 2, 0
    weights, frame = sfcore.Weights.from_matrix(links, range(40)), blank_panel(40, 8, rng)
    frame["x"] = frame["x"] * 0.2 + rng.standard_normal(40).repeat(8)
    mean = (
        0.6 * wide(frame, "x") + 0.1 * np.arange(8) + 0.02 * wide(frame, "z") - rng.exponential(0.03, (40, 8))
    )
    frame["y"] = np.linalg.solve(np.eye(40) - 0.4 * weights.matrix.toarray(), mean).ravel()
    fit = fit_frame(frame, weights=weights, family=family, spatial="y", trend=True)
    assert ranking(fit, "net", fit.periods, {})["unit"][0] == "7"
    top = ranking(fit, "net_tfp", fit.periods[1:], {}).iloc[0]
    assert (top["unit"], top["main_driver"]) == ("7", "technical change")


def test_with_lags_of_x_alone_the_effects_are_the_coefficients(sample):
    fit = changed(sample("us-states")[0], spatial="x", weights="border").fit()
    table = fit.effects.pivot(index="term", columns="effect", values=["estimate", "std_error"])
    for effect, block in (("direct", "frontier"), ("indirect", "lag")):
        rows = fit.coefficients.query(f"block == {block!r}").set_index("term").loc[table.index]
        assert table.xs(effect, axis=1, level=1).to_numpy() == pytest.approx(
            rows[["estimate", "std_error"]].to_numpy()
        )
    assert "net" not in fit.efficiency and fit.growth is None


def test_a_frontier_without_inputs_has_empty_effects(sample):
    fit = changed(sample("us-states")[0], {"inputs": []}, spatial="y", weights="border").fit()
    assert fit.effects.empty and fit.unit_effects.empty and "net" in fit.efficiency


def test_growth_steps_over_periods_without_data():
    rng = np.random.default_rng(0)
    frame, weights = blank_panel(UNITS, 7, rng), random_weights(UNITS, rng)
    frame["y"] = (frame["x"] + 0.1 * frame["period"] + 0.1 * frame["z"]).where(frame["period"] % 2 == 0)
    blanks, without = (
        fit_frame(rows, weights=weights, family="sar-sf", trend=True).growth
        for rows in (frame, frame.dropna())
    )
    assert len(blanks) == UNITS * 3 * 4 and blanks["tfp"].to_numpy() == pytest.approx(
        without["tfp"].to_numpy(), abs=1e-6
    )
