"""Fit saved problems with whichever sfcore is on the path, and print a line of JSON for each.

It uses only the public API, so that it serves every release.
"""

import json
import resource
import statistics
import sys
import time
from pathlib import Path

import pandas as pd
from scipy import sparse

import sfcore


def fit(path):
    frame, raw = pd.read_parquet(path.with_suffix(".parquet")), sparse.load_npz(path.with_suffix(".npz"))
    options = json.loads(path.read_text())
    started = time.perf_counter()
    weights = (
        None if options.get("spatial") == "none" else sfcore.Weights.from_matrix(raw, range(raw.shape[0]))
    )
    result = sfcore.fit(
        frame, unit="unit", period="period", output="y", inputs=["x"], weights=weights, **options
    )
    return time.perf_counter() - started, result.loglik


if __name__ == "__main__":
    repeats, *paths = sys.argv[1:]
    for path in paths:
        runs = [fit(Path(path)) for _ in range(int(repeats))]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        seconds = statistics.median(seconds for seconds, _ in runs)
        print(json.dumps({"seconds": seconds, "loglik": runs[0][1], "gigabytes": peak}), flush=True)
