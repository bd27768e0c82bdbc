"""Reading large files, each in a process of its own for its peak memory."""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

import sfcore


def peak_gigabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def alone(work, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _write(folder):
    rng, rows = np.random.default_rng(0), 1_000_000
    ids = {"id": np.repeat(np.arange(rows // 10), 10), "year": np.tile(np.arange(2000, 2010), rows // 10)}
    frame = pd.DataFrame(ids | {f"x{each}": rng.lognormal(3, 1, rows).round(5) for each in range(8)})
    frame.to_csv(folder / "large.csv", index=False)
    frame[:200_000].to_excel(folder / "large.xlsx", index=False)
    header = ",".join(["id", "year", *(f"x{each}" for each in range(99))])
    (folder / "over.csv").write_text(f"{header}\n" + (",".join(["1.5"] * 101) + "\n") * rows)


def _read(path):
    path.with_suffix(".toml").write_text(f'[data]\npath = "{path.name}"\nunit = "id"\nperiod = "year"\n')
    study, rows = sfcore.load_study(path.with_suffix(".toml")), 0
    started = time.perf_counter()
    with suppress(sfcore.InputError):
        rows = len(study.panel.frame)
    return time.perf_counter() - started, peak_gigabytes(), rows


def files():
    with tempfile.TemporaryDirectory() as folder:
        alone(_write, Path(folder))
        for name, work, rows, most_seconds, most_gigabytes in (
            ("large.csv", "An 80 MB CSV, 1,000,000 rows × 10", 1_000_000, 8, 1),
            ("large.xlsx", "A workbook of 200,000 rows × 10", 200_000, 5, None),
            ("over.csv", "Refusing a 400 MB CSV just over the limit on cells", 0, None, None),
        ):
            seconds, gigabytes, found = alone(_read, Path(folder, name))
            assert found == rows
            target = ", ".join(
                f"{most} {unit}" for most, unit in ((most_seconds, "s"), (most_gigabytes, "GB")) if most
            )
            met = most_seconds and seconds < most_seconds and gigabytes < (most_gigabytes or np.inf)
            yield work, target or "none", f"{seconds:.2g} s, {gigabytes:.2f} GB", met


def coastline():
    """300 jagged islands in longitude and latitude, whose gaps are around the snap distance."""
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 12_500, endpoint=False)
    corners = np.column_stack([np.cos(angles), np.sin(angles)])
    corners /= np.abs(corners).max(axis=1, keepdims=True)

    def island(x, y):
        waves = np.fft.irfft(np.exp(2j * np.pi * rng.random(6251)) / np.arange(1, 6252), 12_500)
        return shapely.Polygon([x, y] + corners * (0.47 + 0.01 * waves / waves.std())[:, None])

    islands = [island(x, y) for x in range(20) for y in range(50, 65)]
    shapes = geopandas.GeoDataFrame({"id": range(300)}, geometry=islands, crs=4326)
    started = time.perf_counter()
    links = sfcore.build_weights(shapes, "id", snap=2).raw.nnz
    seconds = time.perf_counter() - started
    yield (
        f"Queen weights with `snap` on a 60 MB coastline ({links} links)",
        "10 s",
        f"{seconds:.2g} s",
        seconds < 10,
    )


CASES = {"files": files, "coastline": coastline}
