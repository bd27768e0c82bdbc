"""The applied frontiers, on their authors' data. They need SFCORE_REFERENCE_DATA."""

import os
from pathlib import Path

import pandas as pd

import sfcore
from tests.benchmarks.fits import timed, within


def applied():
    if not os.environ.get("SFCORE_REFERENCE_DATA"):
        return
    folder = Path(os.environ["SFCORE_REFERENCE_DATA"], "reference")
    cities, third = (pd.read_csv(folder / name) for name in ("sfsd_cities.csv", "xtsfsp_ex3.csv"))

    def on_the_cities(**options):
        return sfcore.fit(
            cities,
            unit="city",
            period="year",
            output="lnGDP",
            inputs=["lntour", "lnK", "lnL", "lnK_lnL", "lnK_2", "lnL_2"],
            mean_determinants=["lntour", "lnfin", "lnpop", "lnmkt"],
            weights=weights,
            family="sar-sf",
            distribution="truncated-normal",
            **options,
        )

    def third_example():
        path = folder / "xtsfsp_ex3_W_edges_by_period.csv"
        links = sfcore.build_weights(third, "id", "file", path=path, period="period", normalize="none")
        terms = {"output": "y", "inputs": ["x"], "determinants": ["z"], "noise_determinants": ["d"]}
        return sfcore.fit(third, unit="id", period="t", weights=links, spatial="uv", **terms)

    weights = sfcore.build_weights(cities, "city", "file", path=folder / "sfsd_cities_W_edges.csv")
    lags = {"spatial": "yx", "lagged_inputs": ["lntour"], "lagged_determinants": ["lntour"]}
    for name, options in (("Battese–Coelli 1995 with a lag of y", {"spatial": "y"}), ("SDF-STE", lags)):
        seconds = timed(lambda options=options: on_the_cities(**options))[0]
        yield within(f"{name}, 278 cities × 10, from DataFrame to result", 1, seconds)
    yield within(
        "xtsfsp's third example, with weights by period, to the result (its authors' log: 670 s)",
        2,
        timed(third_example)[0],
    )


CASES = {"applied": applied}
