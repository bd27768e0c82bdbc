"""Whatever is done to an input, the outcome is a result or our own error.

HYPOTHESIS_PROFILE=long searches further.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfcore import InputError
from sfcore.export.weights import WEIGHTS_FORMATS, write_weights
from sfcore.files import MemoryFiles
from sfcore.models.settings import ModelSettings
from sfcore.settings.data import DataSettings, GeometrySettings
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.weights import WeightsSettings
from sfcore.study.project import Project
from sfcore.study.study import Study
from sfcore.study.study_file import StudySettings
from tests.data.writers import saved
from tests.helpers import blank_panel, random_weights, squares, study

pytestmark = pytest.mark.filterwarnings("ignore")
PIECES = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\x00",
    b"\xff",
    b"-",
    b"1e999",
    b"NA",
    b" ",
    b"99999999999",
    b"=",
    b"[",
    b"0",
    b"\t",
    b".",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 3, 20, 10_000]),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
FRAME = blank_panel(6, 4, np.random.default_rng(0)).round(2).assign(period=lambda rows: rows["period"] + 2000)
FILES = {
    "panel.csv": FRAME.to_csv(index=False).encode(),
    "map.geojson": squares(2, 3, list(range(6))).to_json().encode(),
}
SECTIONS = {
    "data": {"path": "panel.csv", "unit": "unit", "period": "period"},
    "geometry": {"path": "map.geojson", "key": "id"},
    "weights": {"w": {"kind": "queen"}},
    "frontier": {"output": "y", "inputs": ["x"]},
    "model": {"family": "sar-sf", "spatial": "y", "starts": "quick"},
}


def damaged(content, edits):
    for place, length, piece in edits:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    return content


@cache
def ways():
    return list(saved(FRAME, "unit", "period").values())


@given(st.integers(0, 26), EDITS)
def test_tables(way, edits):
    files, keys = ways()[way]
    with suppress(InputError):
        found = study(
            {**FILES, **files, keys["path"]: damaged(files[keys["path"]], edits)},
            **{**SECTIONS, "data": keys},
        )
        assert found.panel.frame.index.is_unique and list(found.panel.to_frame().columns[:2]) == [
            "unit",
            "period",
        ]
        assert np.isfinite(found.fit().loglik)


@given(st.sampled_from(list(WEIGHTS_FORMATS.values())), EDITS)
def test_weights_files(ending, edits):
    content = damaged(write_weights(random_weights(6, np.random.default_rng(0)), ending), edits)
    with suppress(InputError):
        matrix = (
            study(
                {**FILES, f"w{ending}": content},
                data=SECTIONS["data"],
                weights={"w": {"kind": "file", "path": f"w{ending}"}},
            )
            .weights("w")
            .matrix
        )
        assert np.isfinite(matrix.data).all() and not matrix.diagonal().any()


@given(EDITS)
def test_maps(edits):
    with suppress(InputError):
        assert (
            study({**FILES, "map.geojson": damaged(FILES["map.geojson"], edits)}, **SECTIONS)
            .weights("w")
            .raw.nnz
        )


@given(
    st.lists(
        st.sampled_from(
            [
                "x",
                "y",
                "log",
                "(",
                ")",
                "`",
                "'",
                "+",
                "-",
                "*",
                "/",
                "^",
                "<",
                "==",
                " ",
                "0",
                "1e308",
                ".",
                ",",
                "and",
                "_0",
                "\\",
                "\0",
                "é",
                "j",
            ]
        ),
        max_size=8,
    ).map("".join)
    | st.text(max_size=6)
)
def test_expressions(text):
    with suppress(InputError):
        values = study(FILES, **SECTIONS).panel.evaluate(text)
        assert values.shape == (24,) and not np.isinf(values).any()


@given(EDITS)
def test_study_text(edits):
    with suppress(InputError):
        settings = StudySettings.parse(
            damaged(study({}, **SECTIONS).settings.to_toml().encode(), edits), "study.toml"
        )
        assert Study(settings, MemoryFiles(FILES)).fit().n_obs


CLASSES = {
    "data": DataSettings,
    "geometry": GeometrySettings,
    "weights": WeightsSettings,
    "frontier": FrontierSettings,
    "model": ModelSettings,
}
KEYS = [(section, key) for section, kind in CLASSES.items() for key in kind.model_fields]
SCALARS = st.sampled_from(
    [
        0,
        1,
        -1,
        2,
        2001,
        10**30,
        0.5,
        float("nan"),
        True,
        "",
        "x",
        "z",
        "y",
        "w",
        "unit",
        "period",
        "id",
        "wide",
        "knn",
        "stsfa",
        "none",
        "panel.csv",
        "map.geojson",
        "utf-16",
        ",",
    ]
)
VALUES = (
    SCALARS
    | st.lists(SCALARS, max_size=2)
    | st.dictionaries(st.sampled_from(["x", "y", "path", "0"]), SCALARS, max_size=2)
    | st.lists(st.lists(SCALARS, max_size=2), max_size=1)
)


@given(st.sampled_from(KEYS), VALUES)
def test_study_values(place, value):
    section, key = place
    changed = (
        {"w": {"kind": "queen", key: value}} if section == "weights" else {**SECTIONS[section], key: value}
    )
    with suppress(InputError):
        assert study(FILES, **{**SECTIONS, section: changed}).fit().n_obs


@pytest.mark.slow
@given(EDITS)
def test_projects(edits):
    content = (Path(__file__).parent / "fixtures" / "format-1.atlas").read_bytes()
    with suppress(InputError):
        assert (
            Project.from_bytes(damaged(content, edits), "p.atlas").fits.keys()
            == Project.from_bytes(content, "p.atlas").fits.keys()
        )
