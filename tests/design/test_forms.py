import numpy as np
import pytest

import sfcore
from tests.helpers import blank_panel, codes, column, fit_frame, random_weights

FAMILIES = ["sdf-csd", "sar-sf", "stsfa", "bayes", "multi-network"]


def data(sign=1):
    rng = np.random.default_rng(0)
    frame = blank_panel(40, 6, rng, ("k", "l", "p", "q", "e"))
    inefficiency = np.abs(rng.normal(0, 0.01, 240)) + np.abs(rng.normal(0, 0.01, 40)).repeat(6)
    return frame.assign(e=0.004 * frame["e"] - sign * inefficiency, k=frame["k"] + 3), random_weights(40, rng)


@pytest.mark.parametrize("family", FAMILIES)
def test_translog_with_a_non_neutral_trend_recovers_its_coefficients(family):
    frame, weights = data()
    k, labour, t = (frame[name] - frame[name].mean() for name in ("k", "l", "period"))
    frame["y"] = (
        2
        + 0.3 * k
        + 0.6 * labour
        + 0.02 * t
        + 0.1 * k**2 / 2
        - 0.2 * k * labour
        + 0.05 * labour * t
        + frame["e"]
    )
    fit = fit_frame(
        frame,
        inputs=["k", "l"],
        form="translog",
        trend=True,
        family=family,
        weights=weights,
        **{"bayes": {"draws": 500}, "sdf-csd": {"spatial": "v"}}.get(family, {}),
    )
    expected = {
        "k": 0.3,
        "l": 0.6,
        "trend": 0.02,
        "0.5*k^2": 0.1,
        "k*l": -0.2,
        "k*trend": 0,
        "0.5*l^2": 0,
        "l*trend": 0.05,
        "0.5*trend^2": 0,
    }
    assert {name: column(fit)[name] for name in expected} == pytest.approx(expected, abs=0.003)
    table = fit.elasticities.set_index("variable")
    assert table["estimate"]["returns to scale"] == pytest.approx(0.9, abs=0.005)
    broken = (0.3 + 0.1 * k - 0.2 * labour < 0) | (0.6 - 0.2 * k + 0.05 * t < 0)
    assert fit.statistics["share_not_monotone"] == pytest.approx(
        broken.mean(), abs=0.01
    ) and "monotonicity" in codes(fit)


@pytest.mark.parametrize(("orientation", "sign"), [("cost", -1), ("revenue", 1)])
def test_prices_are_normalised_so_that_the_currency_does_not_matter(orientation, sign):
    frame, _ = data(sign)
    frame["y"] = 0.8 * frame["k"] + 0.7 * frame["p"] + 0.3 * frame["q"] + frame["e"]
    options = {"inputs": ["k"], "prices": ["p", "q"], "orientation": orientation, "family": "sar-sf"}
    fit = fit_frame(frame, **options)
    inflated = fit_frame(frame.assign(**{name: frame[name] + frame["l"] for name in "ypq"}), **options)
    assert column(inflated) == pytest.approx(column(fit), rel=1e-6)
    expected = {"k": 0.8, "q": 0.3, "p": 0.7, "returns to scale": 1.25 if orientation == "cost" else 0.8}
    assert dict(fit.elasticities[["variable", "estimate"]].to_numpy()) == pytest.approx(expected, abs=0.005)


def test_the_distance_function_regresses_on_output_ratios():
    frame, _ = data()
    frame["y"] = 0.9 * frame["k"] - 0.4 * frame["q"] + frame["e"]
    frame["y2"] = frame["y"] + frame["q"]
    fit = fit_frame(frame, inputs=["k"], other_outputs=["y2"], family="sar-sf")
    assert dict(fit.elasticities[["variable", "estimate"]].to_numpy()) == pytest.approx(
        {"k": 0.9, "y2": -0.4, "y": -0.6, "returns to scale": 0.9}, abs=0.005
    )
    assert fit.statistics["share_not_monotone"] == 0


def test_categories_and_period_dummies_equal_hand_made_ones():
    frame, _ = data()
    frame = frame.assign(y=frame["k"] + frame["e"], kind=np.array(["NA", "b", "c"])[frame["unit"] % 3])
    automatic = fit_frame(frame, inputs=["k"], categorical=["kind"], period_dummies=True, family="sar-sf")
    by_hand = fit_frame(
        frame,
        inputs=["k"],
        controls=["kind == 'c'", "kind == 'NA'", *(f"period == {t}" for t in range(1, 6))],
        family="sar-sf",
    )
    assert automatic.coefficients["estimate"].to_numpy() == pytest.approx(
        by_hand.coefficients["estimate"].to_numpy()
    )
    assert list(column(automatic))[2:5] == ["kind=c", "kind=NA", "period=1"]


def test_missing_values_are_counted_and_explained():
    frame, weights = data()
    frame["y"] = frame["k"] + frame["e"]
    frame.loc[[0, 1, 2, 3, 4, 5, 20], "k"] = np.nan
    fit = fit_frame(frame, inputs=["k"], family="sar-sf", weights=weights)
    message = next(notice.message for notice in fit.notices if notice.code == "dropped-rows")
    assert "7 of 240 rows" in message and "'k' in 7" in message and "No row is left for '0'" in message
    assert (fit.n_obs, fit.n_units) == (233, 39)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": ["k", "l", "k + 2 * l"]}, r"'k \+ 2 \* l' is collinear with 'k', 'l'"),
        ({"inputs": ["k", "k"]}, "twice"),
        ({"inputs": ["kk"]}, "no column 'kk'.*Did you mean 'k'"),
        ({"inputs": ["log(l)"]}, "log of zero or a negative number.*first for '0' in"),
        ({"inputs": ["2 * y"]}, "collinear"),
        ({"inputs": ["k"], "spatial": "y"}, "has no weights"),
        ({"inputs": ["k"], "determinants": ["l"], "family": "stsfa"}, "takes no 'determinants'"),
        ({"inputs": ["k"], "prices": ["p"]}, "cost or revenue"),
        ({"inputs": ["k"], "time": "decay"}, "takes no 'time'.*use the family 'stsfa'"),
        ({"inputs": ["k"], "colour": "red"}, "no option 'colour'"),
        ({"inputs": ["k"], "weights": np.eye(40)}, "must carry unit ids"),
    ],
)
def test_bad_models_are_refused_by_name(options, message):
    frame, _ = data()
    with pytest.raises(sfcore.InputError, match=message):
        fit_frame(frame.assign(y=frame["k"] + frame["e"]), **options)
