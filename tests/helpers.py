import os
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import sfcore
from sfcore.files import MemoryFiles
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings

HOSTILE = [
    "{{ 7*7 }}",
    "</script><script>window.hacked=1</script>",
    "<img src=x onerror=window.hacked=1>",
    "=1+1",
    "![x](http://example.invalid/a.png)",
    r"\input{secret} 50% & $x_1^2$ #~",
    "Łódź 北京",
    "a|b *c* `d`",
    "@SUM(1)",
]


def require(found, what):
    """Skip where a tool is missing, except in CI, which must have it."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} was not found")


def study(files, **sections):
    contents = {
        name: content.encode() if isinstance(content, str) else content for name, content in files.items()
    }
    return Study(StudySettings.from_dict(sections), MemoryFiles(contents))


def changed(base, frontier=None, **model):
    return base.changed(
        frontier=base.settings.frontier.replace(**frontier or {}),
        model=type(base.settings.model)(**model) if model else base.settings.model,
    )


def codes(item):
    return {notice.code for notice in item.notices}


def column(fit, name="estimate", block=None):
    """One column of the coefficients as a dict by term; lags and means carry their block."""
    table = fit.coefficients if block is None else fit.coefficients[fit.coefficients["block"] == block]
    prefixed = ~table["block"].isin(["frontier", "spatial", "time", "variance"]) & (block is None)
    return dict(
        zip(table["term"].where(~prefixed, table["block"] + ":" + table["term"]), table[name], strict=True)
    )


def squares(rows, columns, ids=None, size=1.0, crs=4326):
    boxes = [
        shapely.box(c * size, r * size, (c + 1) * size, (r + 1) * size)
        for r in range(rows)
        for c in range(columns)
    ]
    return geopandas.GeoDataFrame(
        {"id": ids or [f"u{i}" for i in range(len(boxes))]}, geometry=boxes, crs=crs
    )


def random_weights(size, rng, name="W", symmetric=False, normalize="row"):
    dense = rng.uniform(0.2, 1, (size, size)) * (rng.random((size, size)) < min(0.4, 4 / size))
    dense[np.arange(size), (np.arange(size) + 1) % size] = 1
    dense = dense + dense.T if symmetric else dense
    np.fill_diagonal(dense, 0)
    return sfcore.Weights.from_matrix(dense, range(size), normalize, name)


def blank_panel(units, periods, rng, names=("y", "x", "z")):
    frame = pd.DataFrame(
        {"unit": np.repeat(np.arange(units), periods), "period": np.tile(np.arange(periods), units)}
    )
    return frame.assign(**{name: rng.standard_normal(len(frame)) for name in names})


def fit_frame(frame, **options):
    return sfcore.fit(frame, unit="unit", period="period", output="y", **{"inputs": ["x"], **options})


def wide(frame, name):
    return frame.pivot(index="unit", columns="period", values=name).to_numpy()


def fresh(design):
    """The design without its cached factorisations, as a user's first fit meets it."""
    return replace(
        design, _filters={}, weights={name: replace(each) for name, each in design.weights.items()}
    )


def hostile_files():
    rng = np.random.default_rng(0)
    frame = blank_panel(9, 6, rng).assign(unit=np.repeat(HOSTILE, 6))
    frame["y"] += frame["x"] - 2 * np.abs(rng.standard_normal(len(frame)))
    frame = frame.rename(columns={"x": "<b>x</b> $1_&"})
    return {
        "panel.csv": frame.to_csv(index=False).encode(),
        "map.geojson": squares(3, 3, HOSTILE).to_json().encode(),
    }


def hostile_study():
    return study(
        hostile_files(),
        title=HOSTILE[1],
        data={"path": "panel.csv", "unit": "unit", "period": "period"},
        geometry={"path": "map.geojson", "key": "id"},
        weights={"w": {"kind": "rook"}},
        frontier={"output": "y", "inputs": ["`<b>x</b> $1_&`"], "trend": True},
        model={"family": "sar-sf", "spatial": "y"},
    )


def assert_errors_match_hessian(loglik, point, errors, skip=0):
    """`point` is a maximum of `loglik`, whose differenced curvature gives `errors`, but for the
    first `skip`.
    """
    steps = np.diag(1e-3 * errors)
    assert np.array([loglik(point + a) - loglik(point - a) for a in steps]) / 2e-3 == pytest.approx(
        0, abs=1e-3
    )
    corners = [
        [
            loglik(point + a + b) - loglik(point + a - b) - loglik(point - a + b) + loglik(point - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert np.sqrt(np.diag(np.linalg.inv(-np.array(corners) / 4e-6)))[skip:] == pytest.approx(1, rel=2e-3)
