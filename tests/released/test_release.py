"""Whatever commit aeb77ef offered is still offered, with the same numbers. Never record its file again."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released import observe

RELEASED = json.loads(Path(__file__).with_name("aeb77ef.json").read_bytes())

# A translog's unit effects were those at the sample mean. tests/results checks the corrected ones.
CORRECTED = {"michigan-schools": "unit_effects."}
ADDED_ROWS = {"bank-branches": ("effects.csv", "log(loan_rate),")}  # the first price's effects


def without_added_rows(out, name):
    if name in ADDED_ROWS:
        file, start = ADDED_ROWS[name]
        lines = (out / file).read_text(encoding="utf-8").splitlines(keepends=True)
        (out / file).write_text(
            "".join(line for line in lines if not line.startswith(start)), encoding="utf-8"
        )
    return out


def assert_columns_kept(out, name):
    """New columns may follow the old ones. The keys of a JSON file have no order."""
    now = observe.columns(out)
    for file, released in RELEASED[f"columns of {name}"].items():
        old, new = released.split(","), now[file].split(",")
        assert set(old) <= set(new) if file.endswith(".json") else new[: len(old)] == old, file


@pytest.mark.parametrize(("part", "now"), [("flags", observe.flags), ("study keys", observe.study_keys)])
def test_every_flag_and_study_key_remains(part, now):
    found = now()
    assert not [
        (owner, each) for owner, old in RELEASED[part].items() for each in old if each not in found[owner]
    ]


def test_every_argument_keeps_its_name_and_place():
    found = observe.signatures()
    assert {name: found[name][: len(old)] for name, old in RELEASED["signatures"].items()} == RELEASED[
        "signatures"
    ]


@pytest.mark.parametrize("name", observe.RUNS)
def test_each_command_writes_its_files_and_columns(name, tmp_path):
    assert_columns_kept(observe.run(*observe.RUNS[name], tmp_path), name)


@pytest.mark.parametrize("name", observe.SAMPLES)
def test_each_sample_keeps_its_numbers(name, tmp_path):
    out = observe.run("fit STUDY", (name, "", ""), tmp_path)
    assert_columns_kept(out, name)
    now = observe.numbers(without_added_rows(out, name))
    for column, released in RELEASED[f"numbers of {name}"].items():
        if column.startswith(CORRECTED.get(name, ())):
            continue
        found, expected = np.array([now[column], released], dtype=float)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-8, nan_ok=True), column
