"""No command loses a file of the user's, or leaves two runs mixed."""

import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from sfcore.cli import main
from sfcore.cli.output import RECORD, write_all
from sfcore.errors import InputError
from sfcore.files import digest, unzip
from sfcore.study.bundle import study_bundle
from sfcore.study.samples import sample_folder

FIRST = {"result.json": b"1", "growth.csv": b"1", "maps/efficiency.png": b"1"}
SECOND = {"result.json": b"2", "effects.csv": b"2", "figures/density.png": b"2"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)


def test_fitting_twice_into_ones_own_folder_keeps_ones_files(tmp_path, monkeypatch, capsys):
    shutil.copytree(sample_folder("us-states"), tmp_path, dirs_exist_ok=True)
    own = {"figures/growth-model.R": b"r", "maps/efficiency.qgz": b"q", "growth.csv": b"g", "tests.csv": b"t"}
    put(tmp_path, own)
    monkeypatch.chdir(tmp_path)
    assert [main(["fit", "study.toml", "--out", "."]) for _ in range(2)] == [0, 0]
    own["tests.backup-1.csv"] = own.pop("tests.csv")
    assert own.items() <= contents(tmp_path).items() and not Path("tests.backup-2.csv").exists()
    told = capsys.readouterr().err
    assert "kept as 'tests.backup-1.csv'" in told and "left as they are: 'growth.csv'" in told


def test_only_unchanged_files_of_the_same_command_go(tmp_path):
    write_all(tmp_path, FIRST, "fit")
    write_all(tmp_path, {"comparison.csv": b"c"}, "compare")
    put(tmp_path, {"growth.csv": b"edited", "result.json": b"edited", "figures": b"a file"})
    notices = write_all(tmp_path, SECOND, "fit")
    kept = {"growth.csv": b"edited", "result.backup-1.json": b"edited", "figures.backup-1": b"a file"}
    assert contents(tmp_path) == SECOND | kept | {"comparison.csv": b"c"}
    assert [notice.code for notice in notices] == ["backup", "backup", "left-over"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_any_name(tmp_path, link):
    write_all(tmp_path, FIRST, "fit")
    link(tmp_path / "growth.csv", tmp_path / "panel.csv")
    with pytest.raises(InputError, match="own input"):
        write_all(tmp_path, FIRST, "fit", [tmp_path / "panel.csv"])
    write_all(tmp_path, SECOND, "fit", [tmp_path / "panel.csv"])
    assert (tmp_path / "growth.csv").exists()


def test_a_record_cannot_reach_outside_its_folder(tmp_path):
    record = {"../thesis.tex": {"sha256": digest(b"mine"), "command": "fit"}}
    put(tmp_path, {"thesis.tex": b"mine", f"out/{RECORD}": json.dumps(record).encode()})
    write_all(tmp_path / "out", FIRST, "fit")
    assert (tmp_path / "thesis.tex").exists()


@pytest.mark.parametrize(
    ("owner", "call", "steps", "error"),
    [
        (os, "fsync", 4, OSError(errno.ENOSPC, "No space left")),
        (Path, "replace", 10, PermissionError(13, "In use")),
    ],
)
def test_a_failure_at_any_step_changes_nothing(tmp_path, monkeypatch, owner, call, steps, error):
    write_all(tmp_path, FIRST, "fit")
    put(tmp_path, {"effects.csv": b"mine", "figures": b"a file"})
    before, record, real = contents(tmp_path), (tmp_path / RECORD).read_bytes(), getattr(owner, call)
    for failing in range(steps):
        calls = iter(range(100))

        def flaky(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise error
            return real(*arguments)

        monkeypatch.setattr(owner, call, flaky)
        with pytest.raises(InputError, match=f"{error.strerror}.*nothing was changed"):
            write_all(tmp_path, SECOND, "fit")
        assert contents(tmp_path) == before and (tmp_path / RECORD).read_bytes() == record


def test_a_database_in_the_checkpoints_way_is_kept(tmp_path):
    database = sqlite3.connect(tmp_path / "replications.sqlite")
    database.execute("CREATE TABLE mine (x)")
    database.close()
    mine, study = (tmp_path / "replications.sqlite").read_bytes(), sample_folder("us-states") / "study.toml"
    assert main(["simulate", str(study), "--replications", "2", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "replications.backup-1.sqlite").read_bytes() == mine


@pytest.mark.parametrize("code_page", ["cp1252", "cp936"])
def test_nothing_fails_to_print_on_a_windows_code_page(tmp_path, hostile, code_page):
    put(tmp_path, unzip(study_bundle(hostile[0]), "study.zip"))
    for command in (["fit.py"], ["-m", "sfcore", "fit", "study.toml", "--out", "out"]):
        environment = os.environ | {"PYTHONIOENCODING": code_page}
        done = subprocess.run([sys.executable, *command], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0 and b"log-likelihood" in done.stdout, done.stderr
