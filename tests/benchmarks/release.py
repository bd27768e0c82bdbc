"""Against the first release, taken from git and run in the same environment."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from tests.benchmarks.problems import UNRELATED, faint, simulate, varied

RELEASE, ROOT = "aeb77ef", Path(__file__).parents[2]
# Work, how many times faster it should be, the data, and the model
ROWS = {
    "3,100 × 10": (3, {"units": 3100}, {}),
    "10,000 × 10": (None, {"units": 10_000}, {}),
    "30,000 × 10": (5, {"units": 30_000}, {}),
    "30,000 × 10, nearest neighbours": (5, {"units": 30_000, "kind": "nearest"}, {}),
    "100,000 × 10": (10, {"units": 100_000}, {}),
    "3,100 × 10, 3% of rows missing": (3, {"units": 3100, "missing": 0.03}, {}),
    "1,500 × 10, inverse distances": (3, {"units": 1500, "kind": "distance"}, {}),
    "3,100 × 10, no spatial structure": (None, {"units": 3100, **UNRELATED}, {}),
    "3,100 × 10, no spatial structure and no inefficiency": (
        None,
        {"units": 3100, "sigma_u": 0, **UNRELATED},
        {},
    ),
    "3,100 × 10, no spatial structure, and independent inefficiency": (
        None,
        {"units": 3100, "own_draws": True, "phi": (0,), **UNRELATED},
        {},
    ),
    "3,100 × 10, two determinants and no inefficiency": (
        None,
        {"units": 3100, "sigma_u": 0, "phi": (0, 0), **UNRELATED},
        {},
    ),
    "`sar-sf none`, 100,000 rows": (
        3,
        {"units": 10_000, "own_draws": True, "sigma_u": 0.7, "phi": (0,), **UNRELATED},
        {"family": "sar-sf", "spatial": "none", "determinants": []},
    ),
}


def save(path, data, model):
    frame, raw = simulate(**data)
    frame.to_parquet(path.with_suffix(".parquet"))
    sparse.save_npz(path.with_suffix(".npz"), raw, compressed=False)
    path.write_text(json.dumps({"determinants": [name for name in frame if name[0] == "z"]} | model))
    return path


@contextmanager
def released():
    """A folder that holds the release's code."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def run(code, paths, repeats=1):
    command = [sys.executable, Path(__file__).with_name("worker.py"), str(repeats), *paths]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(code)}, stdout=subprocess.PIPE, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def against_release():
    with released() as folder:
        first, ours = save(folder / "first.json", {"units": 500, "periods": 3}, {}), {}  # loads the code
        for work, (target, data, model) in ROWS.items():
            paths = [first, save(folder / "problem.json", data, model)]
            old, new = run(folder, paths, 5 if data["units"] <= 10_000 else 1)[1], run(ROOT, paths, 5)[1]
            assert new["loglik"] > old["loglik"] - 1e-5, (work, old, new)
            ours[work], gain = new, old["seconds"] / new["seconds"]
            measured = f"{new['seconds']:.3g} s against {old['seconds']:.3g} s: {gain:.1f} ×"
            yield work, f"{target} × faster" if target else "none", measured, target and gain >= target
    largest = ours["100,000 × 10"]["gigabytes"]
    yield "Peak memory at 100,000 × 10", "2 GB", f"{largest:.2f} GB", largest < 2
    for work, base, most in (
        ("100,000 × 10", "10,000 × 10", 12),
        *((work, "3,100 × 10", 2) for work in ROWS if "no spatial" in work or "no inefficiency" in work),
    ):
        ratio = ours[work]["seconds"] / ours[base]["seconds"]
        yield f"{work}, over {base}", f"{most} ×", f"{ratio:.1f} ×", ratio <= most


def same_maxima():
    with released() as folder:
        for count, work, problem in (
            (120, "of 100 to 8,000 rows", partial(varied, fewest_rows=100, most_rows=8000)),
            (60, "of 8,100 to 80,000 rows", partial(varied, fewest_rows=8100, most_rows=80_000)),
            (200, "of 8,100 to 14,000 rows with faint inefficiency or none", faint),
        ):
            paths = [save(folder / f"{seed}.json", *problem(seed)) for seed in range(count)]
            old, new = (np.array([each["loglik"] for each in run(code, paths)]) for code in (folder, ROOT))
            lower, higher = int((new < old - 1e-5).sum()), int((new > old + 1e-5).sum())
            yield f"{count} problems {work}", "none lower", f"{lower} lower, {higher} higher", not lower


CASES = {"release": against_release, "maxima": same_maxima}
