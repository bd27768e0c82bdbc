"""What a user's program can see of the product: its names, flags, keys, files, columns and numbers.

`python -m tests.released.observe > FILE` records them. Run it once, on a released commit.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sfcore
from dashboard import launcher
from sfcore.cli import main

SAMPLES = (
    "us-states",
    "italy-provinces",
    "rice-farms",
    "world-countries",
    "michigan-schools",
    "bank-branches",
)
_SMALL = ("us-states", '"yxuv"', '"y"')
_BAYES = ("rice-farms", '"stsfa"', '"bayes"\ndraws = 50')
_SWEEP = "sweep STUDY --weights border --setting order --values 1 2"
# A command line, and the sample that it runs on with one edit to the study file.
RUNS = {
    "data": ("data STUDY", _SMALL),
    "weights": ("weights STUDY", _SMALL),
    "fit": ("fit STUDY --report --bootstrap 3 --workers 1", _SMALL),
    "fit bayes": ("fit STUDY", _BAYES),
    "compare": ("compare STUDY", _SMALL),
    "robustness": ("robustness STUDY", _SMALL),
    "sweep": (_SWEEP, _SMALL),
    "diagnose": ("diagnose STUDY", _SMALL),
    "table": ("table STUDY", _SMALL),
    "simulate": ("simulate STUDY --replications 2 --seed 1", _SMALL),
    "reproduce": ("reproduce sdf-csd --replications 2 --contiguity queen", _SMALL),
}


def _printed(entry, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert entry(list(arguments)) == 0
    return out.getvalue()


def flags():
    def of(entry, *command):
        return sorted(set(re.findall(r"--[a-z-]+", _printed(entry, *command, "--help").split("\n\n")[0])))

    commands = re.findall(r"^ {4}([a-z-]+)", _printed(main, "--help"), re.MULTILINE)
    return {"frontier-atlas": of(launcher.main), **{command: of(main, command) for command in commands}}


def signatures():
    functions = [sfcore.fit, sfcore.build_weights, sfcore.load_study, sfcore.load_sample, sfcore.Notice]
    functions += [sfcore.Weights.from_matrix, sfcore.Study.fit, sfcore.Study.compare, sfcore.Study.weights]
    return {each.__qualname__: list(inspect.signature(each).parameters) for each in functions}


def study_keys():
    settings = sfcore.load_sample("us-states").settings
    sections = [settings.data, settings.geometry, settings.weights["border"], settings.frontier]
    return {
        each.heading: list(type(each).model_fields)
        for each in (*sections, settings.model, settings.simulation)
    }


def run(line, sample, folder):
    """The folder that a command wrote."""
    name, old, new = sample
    study = folder / "study" / "study.toml"
    _printed(main, "sample", name, "--out", str(study.parent))
    study.write_text(study.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    arguments = [str(study) if word == "STUDY" else word for word in line.split()]
    _printed(main, *arguments, "--out", str(folder / "out"))
    return folder / "out"


def columns(out):
    """Each file's columns or keys, comma-separated."""

    def of(path):
        if path.suffix == ".csv":
            return path.read_text(encoding="utf-8").splitlines()[0]
        return ",".join(json.loads(path.read_bytes())) if path.suffix == ".json" else ""

    return {path.relative_to(out).as_posix(): of(path) for path in sorted(out.rglob("*.*"))}


def _rounded(values):
    return [None if np.isnan(value) else float(f"{value:.8g}") for value in values]


def numbers(out):
    """The coefficients in full. Other columns by two sums, the second of which depends on the rows' order."""
    result = json.loads((out / "result.json").read_bytes())
    found = {"result": _rounded([result[key] for key in ("loglik", "aic", "bic", "n_params", "n_obs")])}
    for path in sorted(out.glob("*.csv")):
        table = pd.read_csv(path, dtype={"unit": str, "period": str}).select_dtypes("number")
        for name, column in table.items():
            values = column.fillna(0).to_numpy()
            if path.stem == "coefficients" and name in ("estimate", "std_error"):
                found[f"{path.stem}.{name}"] = _rounded(column)
            elif len(values) and name not in ("z", "p_value"):
                ramp = np.linspace(0, 1, len(values))
                found[f"{path.stem}.{name}"] = _rounded([np.abs(values).mean(), (values * ramp).mean()])
    return found


def _record():
    record = {"flags": flags(), "signatures": signatures(), "study keys": study_keys()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        for name, (line, sample) in RUNS.items():
            record[f"columns of {name}"] = columns(run(line, sample, folder))
            shutil.rmtree(folder)
        for name in SAMPLES:
            out = run("fit STUDY", (name, "", ""), folder)
            record |= {f"columns of {name}": columns(out), f"numbers of {name}": numbers(out)}
            shutil.rmtree(folder)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    _record()
