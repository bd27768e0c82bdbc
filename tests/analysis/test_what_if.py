"""What-if against the model solved densely, before and after the panel itself is edited."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.what_if.change import what_if
from sfcore.analysis.what_if.scenario import Scenario
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.parameters import Parameter
from sfcore.models.settings import ModelSettings, resolve
from sfcore.results.coefficients import parameter_values
from sfcore.results.fitting import fit_design
from sfcore.settings.frontier import FrontierSettings
from tests.helpers import blank_panel, changed, codes, column, random_weights, wide

UNITS, PERIODS, CHOSEN, AMOUNT = 14, 16, ["2", "3", "9"], 0.3


class Case:
    """A cost frontier in which every route is open: translog, prices, a control and a determinant."""

    def __init__(self, gaps=False, **model):
        rng = np.random.default_rng(3)
        frame = blank_panel(UNITS, PERIODS, rng, ("k", "p", "q", "c", "z", "e"))
        shared = np.abs(rng.standard_normal(PERIODS))[frame["period"]]
        own = np.abs(rng.standard_normal(len(frame)))
        draw = shared if model["family"] == "sdf-csd" else own
        frame["y"] = frame.eval("0.5*k + 0.1*k*k + 0.6*p + 0.4*q + 0.2*c + 0.1*e") + draw * np.exp(
            0.5 * frame["z"]
        )
        self.frame = frame.drop([5, 40, 41, 150]).reset_index(drop=True) if gaps else frame
        self.networks = {name: random_weights(UNITS, rng, name) for name in "ab"}
        frontier = FrontierSettings(
            output="y",
            inputs=["k"],
            prices=["p", "q"],
            controls=["c"],
            determinants=[] if model["family"] == "multi-network" else ["z"],
            form="translog",
            orientation="cost",
        )
        self.design = build_design(panel_from_frame(self.frame, "unit", "period"), frontier, self.networks)
        self.fit = fit_design(self.design, resolve(ModelSettings(**model), self.networks))
        self.estimates = parameter_values(self.fit.coefficients)

    def matrix(self, name, units):
        w = self.networks[name].matrix.toarray()[np.ix_(units, units)]
        return w / np.where(w.any(axis=1), w.sum(axis=1), 1)[:, None]

    def filter(self, values, term, units):
        found = [(each.weights, value) for each, value in values.items() if each[:2] == ("spatial", term)]
        return np.eye(len(units)) - sum(value * self.matrix(name, units) for name, value in found)

    def cost(self, values, frame):
        """Without what no change moves: the constant, the noise and the unit terms."""
        variables = {
            "k": frame["k"] - self.frame["k"].mean(),
            "q": frame["q"] - frame["p"] - (self.frame["q"] - self.frame["p"]).mean(),
        }
        terms = {**variables, "c": frame["c"]}
        for a, b in combinations_with_replacement(variables, 2):
            terms[f"0.5*{a}^2" if a == b else f"{a}*{b}"] = variables[a] * variables[b] / (1 + (a == b))
        table, cost = self.fit.efficiency, frame["p"].to_numpy(copy=True)
        u = -np.log(table["nve" if "nve" in table else "te_jlms"].to_numpy())
        scale = np.exp(values.get(Parameter("inefficiency", "z"), 0) * (frame["z"] - self.frame["z"]))
        for rows in frame.groupby("period").indices.values():
            units = frame["unit"].to_numpy()[rows]
            source = self.filter(self.estimates, "tau", units) @ u[rows]
            mean = np.linalg.solve(self.filter(values, "tau", units), source * scale.to_numpy()[rows])
            for (block, term, name), value in values.items():
                if block in ("frontier", "lag") and term in terms:
                    lag = self.matrix(name, units) if name else np.eye(len(units))
                    mean += value * lag @ terms[term].to_numpy()[rows]
            cost[rows] += np.linalg.solve(self.filter(values, "rho", units), mean)
        return cost

    def change(self, term, units, values=None):
        edited = self.frame.assign(**{term: self.frame[term] + AMOUNT * self.rows(units)})
        return self.cost(values or self.estimates, edited) - self.cost(values or self.estimates, self.frame)

    def rows(self, units):
        return self.frame["unit"].astype(str).isin(units).to_numpy()

    def outcome(self, term):
        return what_if(self.fit, Scenario.of(self.design, term, AMOUNT, CHOSEN))


MODELS = {
    "sdf-csd": {"family": "sdf-csd", "spatial": "yxu", "weights": {"y": "a", "x": "b", "u": "b"}},
    "gaps": {"gaps": True, "family": "sdf-csd", "spatial": "yxu", "weights": {"y": "a", "x": "a", "u": "b"}},
    "persistent": {"family": "sar-sf", "spatial": "y", "weights": "a", "unit_intercepts": "persistent"},
    "networks": {"family": "multi-network", "spatial": "yx", "weights": ["a", "b"]},
}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    return Case(**MODELS[request.param])


def terms_of(case):
    return ["k", "p", "q", "c", *case.design.frontier.determinants]


def test_the_change_and_its_own_part_equal_the_solved_model(case):
    for term in terms_of(case):
        changes = case.outcome(term).changes
        alone = sum(case.change(term, [unit]) * case.rows([unit]) for unit in CHOSEN)
        assert changes["total"].to_numpy() == pytest.approx(case.change(term, CHOSEN), abs=1e-10)
        assert changes["own"].to_numpy() == pytest.approx(alone, abs=1e-10)
        assert changes["received"].equals(changes["total"] - changes["own"])
        assert changes.loc[~case.rows(CHOSEN), "received"].abs().max() > 1e-6


def test_the_errors_equal_a_dense_delta_method(case):
    known = np.flatnonzero([each.block != "variance" for each in case.estimates])
    covariance = case.fit.tables["covariance"].iloc[:, 1:].to_numpy()[np.ix_(known, known)]
    parameters = [list(case.estimates)[index] for index in known]

    def moved(term, parameter, step):
        return case.change(term, CHOSEN, case.estimates | {parameter: case.estimates[parameter] + step})

    for term in ("k", terms_of(case)[-1]):
        slopes = (
            np.array([moved(term, each, 1e-5) - moved(term, each, -1e-5) for each in parameters]).T / 2e-5
        )
        outcome, of_others = case.outcome(term), slopes[~case.rows(CHOSEN)].mean(axis=0)
        errors = np.sqrt(np.einsum("ia,ab,ib->i", slopes, covariance, slopes))
        assert outcome.intervals["std_error"].to_numpy() == pytest.approx(errors, rel=1e-4, abs=1e-9)
        others = outcome.summary.set_index("group").loc["others"]
        assert others["units"] == UNITS - len(CHOSEN)
        assert others["ci_high"] - others["total"] == pytest.approx(
            1.959964 * np.sqrt(of_others @ covariance @ of_others), rel=1e-4
        )


def test_changing_every_unit_gives_the_total_effect(sample):
    study, fit = sample("us-states")
    design = study.design()
    summary = what_if(fit, Scenario.of(design, "log(emp)", 1.0, design.units)).summary
    effect = fit.effects.set_index(["term", "effect"]).loc[("log(emp)", "total")]
    assert summary["group"].tolist() == ["changed", "all"]
    assert summary.loc[1, ["total", "std_error"]].tolist() == pytest.approx(
        effect[["estimate", "std_error"]].tolist(), rel=1e-5
    )


def test_a_determinant_that_raises_inefficiency_lowers_output(sample):
    study, fit = sample("us-states")
    assert parameter_values(fit.coefficients)[Parameter("inefficiency", "unemp")] > 0
    outcome = what_if(fit, Scenario.of(study.design(), "unemp", 1.0, ["texas"]))
    assert outcome.changes.query("unit == 'Texas'")["own"].max() < 0
    assert codes(outcome) == {"inefficiency-held"}


def test_it_says_what_is_held_what_is_extrapolated_and_when_nothing_can_spread(sample):
    study, fit = sample("us-states")
    outcome = what_if(fit, Scenario.of(study.design(), "log( pcap )", 2.0, ["California"]))
    assert codes(outcome) == {"beyond-the-data", "held-terms"}
    assert "'hwy / pcap', 'water / pcap'" in outcome.notices[1].message
    study, fit = sample("rice-farms")
    design = study.design()
    outcome = what_if(fit, Scenario.of(design, "log(seed)", 0.01, design.units[:1]))
    assert "no-spread" in codes(outcome) and outcome.changes["received"].abs().max() < 1e-15


@pytest.mark.parametrize(
    ("term", "amount", "units", "message"),
    [
        ("pcap", 1.0, ["Texas"], r"'pcap' is not an input.*'log\(pcap\)'"),
        ("log(gsp)", 1.0, ["Texas"], "is not an input"),
        ("unemp", np.nan, ["Texas"], "finite number"),
        ("unemp", 1.0, ["Texs", "Ohio"], r"no unit 'Texs' \(perhaps 'Texas'\)"),
        ("unemp", 1.0, [], "No unit"),
    ],
)
def test_a_scenario_that_cannot_be_run_is_refused(sample, term, amount, units, message):
    with pytest.raises(sfcore.InputError, match=message):
        Scenario.of(sample("us-states")[0].design(), term, amount, units)


def test_a_term_that_fixed_intercepts_absorb_has_no_answer(sample):
    study = changed(
        sample("us-states")[0],
        {"controls": ["region"], "determinants": []},
        family="sar-sf",
        spatial="y",
        weights="border",
        unit_intercepts="fixed",
    )
    with pytest.raises(sfcore.InputError, match="no estimate for 'region'"):
        what_if(study.fit(), Scenario.of(study.design(), "region", 1.0, ["Ohio"]))


def test_a_sole_price_is_an_assumption_and_an_absurd_amount_is_refused(sample):
    study, fit = sample("michigan-schools")
    design = study.design()
    outcome = what_if(fit, Scenario.of(design, "log(avgsal)", 0.1, design.units[:1]))
    assert "no-spread" in codes(outcome) and outcome.summary["total"].tolist()[:2] == pytest.approx([0.1, 0])
    study, fit = sample("us-public-capital")
    with pytest.raises(sfcore.InputError, match="own units"):
        what_if(fit, Scenario.of(study.design(), "Unemployment rate", 1e4, ["Ohio"]))


def test_a_lagged_determinant_of_the_mean_moves_each_source_as_its_expectation():
    rng = np.random.default_rng(1)
    frame, weights = blank_panel(UNITS, PERIODS, rng), random_weights(UNITS, rng)
    frame["y"] = frame["x"] + rng.normal(0, 0.2, len(frame)) - np.abs(rng.normal(0.8 + 0.4 * frame["z"], 0.5))
    frontier = FrontierSettings(output="y", inputs=["x"], mean_determinants=["z"], lagged_determinants=["z"])
    design = build_design(panel_from_frame(frame, "unit", "period"), frontier, {"W": weights})
    fit = fit_design(
        design, ModelSettings(family="sar-sf", spatial="y", weights="W", distribution="truncated-normal")
    )
    p, w, z = column(fit), weights.matrix.toarray(), wide(frame, "z")

    def change(units, amount):
        def expected(z):
            mu = (
                p["inefficiency_mean:const"]
                + p["inefficiency_mean:z"] * z
                + p["inefficiency_mean_lag:z"] * w @ z
            )
            return stats.truncnorm.mean(-mu / p["sigma_u2"] ** 0.5, np.inf, mu, p["sigma_u2"] ** 0.5)

        u = -np.log(fit.efficiency["te_jlms"].to_numpy()).reshape(z.shape)
        moved = z + amount * np.isin(np.arange(UNITS), units)[:, None]
        return np.linalg.solve(np.eye(UNITS) - p["rho"] * w, u - u * expected(moved) / expected(z))

    outcome = what_if(fit, Scenario.of(design, "z", AMOUNT, CHOSEN))
    assert outcome.changes["total"].tolist() == pytest.approx(change([2, 3, 9], AMOUNT).ravel(), abs=1e-9)
    own = outcome.changes["own"].to_numpy().reshape(z.shape)
    assert own[3] == pytest.approx(change([3], AMOUNT)[3], rel=1e-3) and not own[4].any()
    assert (outcome.summary["std_error"] > 0).all() and "no-spread" not in codes(outcome)
