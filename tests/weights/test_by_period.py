"""Weights that change over time."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sfcore
from sfcore.analysis.diagnostics import morans_i
from sfcore.export.weights import write_weights
from sfcore.figures.maps import links
from tests.helpers import blank_panel, codes, column, fit_frame, random_weights, study

UNITS, YEARS = 14, ["2001", "2002", "2003", "2004"]


@pytest.fixture(scope="module")
def files():
    rng = np.random.default_rng(0)
    frame = blank_panel(UNITS, 4, rng).assign(period=YEARS * UNITS)
    frame["y"] = frame["x"] + rng.normal(0, 0.3, len(frame)) - rng.exponential(1, len(frame))
    edges = pd.concat([random_weights(UNITS, rng).tidy().assign(year=year) for year in YEARS])
    return frame.drop([2, 9]), edges.sample(frac=1, random_state=0)


def study_of(frame, table, model=None, **weights):
    return study(
        {"panel.csv": frame.to_csv(index=False), "w.csv": table.to_csv(index=False)},
        data={"path": "panel.csv", "unit": "unit", "period": "period"},
        weights={"W": weights if "kind" in weights else {"kind": "file", "path": "w.csv", **weights}},
        frontier={"output": "y", "inputs": ["x"]},
        model=model or {"family": "sar-sf", "spatial": "yx"},
    )


def dense(edges, year, units):
    part = edges[edges["year"] == year].astype({"from": int, "to": int})
    matrix = (
        part.pivot(index="from", columns="to", values="weight").reindex(index=units, columns=units).fillna(0)
    )
    return matrix.div(matrix.sum(axis=1), axis=0).fillna(0).to_numpy()


def test_the_likelihood_effects_and_moran_use_each_periods_own_matrix(files):
    frame, edges = files
    built = study_of(
        frame, edges, {"family": "sar-sf", "spatial": "yx", "row_sum_term": False}, period="year"
    )
    fit = built.fit()
    p, loglik, direct, moran = column(fit), 0.0, [], []
    for year, part in frame.groupby("period"):
        w, (y, x) = dense(edges, year, part["unit"]), part[["y", "x"]].to_numpy().T
        system = np.eye(len(w)) - p["rho"] * w
        e = system @ y - p["const"] - p["x"] * x - p["lag:x"] * w @ x
        ratio, spread = np.sqrt(p["sigma_u2"] / p["sigma_v2"]), np.sqrt(p["sigma_u2"] + p["sigma_v2"])
        loglik += stats.skewnorm.logpdf(e, -ratio, 0, spread).sum() + np.linalg.slogdet(system)[1]
        direct += list(np.diag(np.linalg.solve(system, p["x"] * np.eye(len(w)) + p["lag:x"] * w)))
        moran.append(len(w) / w.sum() * (e - e.mean()) @ w @ (e - e.mean()) / (len(w) * e.var()))
    assert fit.loglik == pytest.approx(loglik) and fit.effects["estimate"][0] == pytest.approx(
        np.mean(direct)
    )
    assert morans_i(fit, built.weights("W")).query("variable == 'residuals'")[
        "moran_i"
    ].tolist() == pytest.approx(moran)
    assert json.dumps(fit.overview()) and "changing over 4 periods" in fit.summary()


def test_the_export_reads_back_and_the_explorers_links_follow_the_period(files):
    frame, edges = files
    built = study_of(frame, edges, period="year")
    weights = built.weights("W")
    again = study_of(frame, pd.read_csv(io.BytesIO(write_weights(weights, ".csv"))), period="period")
    assert again.weights("W").fingerprint == weights.fingerprint
    with pytest.raises(sfcore.InputError, match="only an edge list"):
        write_weights(weights, ".gal")
    units, fit = pd.Index(weights.ids), built.fit()
    for year in YEARS:
        w = dense(edges, year, range(UNITS))
        assert links.neighbours(weights).among(units, year).toarray() == pytest.approx(w)
        received = links.influence(built, fit)[1].among(units, year).tocoo()
        assert received.data == pytest.approx(
            np.linalg.inv(np.eye(UNITS) - column(fit)["rho"] * w)[received.coords]
        )


def test_economic_weights_by_period_leave_out_the_units_absent(files):
    frame, edges = files
    weights = study_of(frame, edges, kind="economic", column="z", by_period=True, normalize="none").weights(
        "W"
    )
    for year, part in frame.groupby("period"):
        gaps = np.abs(np.subtract.outer(*[part["z"].to_numpy()] * 2)) + np.diag(np.full(len(part), np.inf))
        raw = weights.in_period(year).raw.toarray()
        assert raw[np.ix_(part["unit"], part["unit"])] == pytest.approx(
            1 / gaps
        ) and raw.sum() == pytest.approx((1 / gaps).sum())


def test_overlap_weights_by_period_take_edits_in_every_period(files):
    sites = pd.DataFrame(
        [(unit, (unit + step) // 2, year) for step, year in enumerate(YEARS) for unit in range(UNITS)],
        columns=["unit", "area", "period"],
    )
    built = study_of(
        files[0], sites, kind="overlap", path="w.csv", by_period=True, remove=[[4, 5]], add=[[0, 7]]
    )
    first, second = (built.weights("W").in_period(year).raw for year in YEARS[:2])
    assert (first[2, 3], first[1, 2], second[2, 3], second[1, 2]) == (1, 0, 0, 1)
    assert first[4, 5] == 0 and first[0, 7] and second[7, 0]
    assert "islands" in codes(built.fit())
    with pytest.raises(sfcore.InputError, match="need each site's period"):
        study_of(
            files[0], sites.drop(columns="period"), kind="overlap", path="w.csv", by_period=True
        ).weights("W")


def test_the_api_builds_and_fits_them(files, tmp_path):
    frame, edges = files
    edges.to_csv(tmp_path / "w.csv", index=False)
    for options, in_a_study in (
        ({"kind": "file", "path": tmp_path / "w.csv", "period": "year"}, {"period": "year"}),
        (
            {"kind": "economic", "column": "z", "by_period": True, "period": "period"},
            {"kind": "economic", "column": "z", "by_period": True},
        ),
    ):
        weights = sfcore.build_weights(frame, "unit", **options)
        fit = fit_frame(frame, weights=weights, family="sar-sf", spatial="yx")
        assert fit.loglik == pytest.approx(study_of(frame, edges, **in_a_study).fit().loglik)


def test_a_period_column_that_is_not_named_is_pointed_out(files):
    frame, edges = files
    with pytest.raises(sfcore.InputError, match=r'two values.*period = "year"'):
        study_of(frame, edges).weights("W")
    assert "unread-periods" in codes(study_of(frame, edges.assign(weight=1)).weights("W"))


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda edges: edges[edges["year"] != "2003"], {}, "no links for '2003'"),
        (lambda edges: edges.assign(year=edges["year"] + "0"), {}, "are not the panel's"),
        (lambda edges: edges.assign(year=edges["year"].replace("2002", "")), {}, "lacks its period"),
        (
            lambda edges: edges.drop(columns="year"),
            {},
            "not an edge list with the columns from, to and 'year'",
        ),
        (lambda edges: edges, {"model": {"family": "stsfa", "weights": "W"}}, "change over time.*'sar-sf'"),
        (lambda edges: edges, {"model": {"family": "bayes"}}, "change over time"),
        (lambda edges: edges, {"model": {"family": "multi-network"}}, "change over time"),
    ],
)
def test_faults_are_named(files, change, options, reason):
    with pytest.raises(sfcore.InputError, match=reason):
        study_of(files[0], change(files[1]), period="year", **options).fit()
