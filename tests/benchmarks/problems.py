"""Simulated panels on irregular maps, with the units in random order. They use nothing of sfcore's."""

import numpy as np
import pandas as pd
from scipy import sparse, spatial
from scipy.sparse.linalg import splu

UNRELATED = {"rho": 0, "theta": 0, "tau": 0, "gamma": 0}


def links_of(kind, points):
    """Raw weights. Voronoi cells are contiguous where their points share a Delaunay edge."""
    size = len(points)
    if kind == "contiguity":
        starts, neighbours = spatial.Delaunay(points).vertex_neighbor_vertices
        return sparse.csr_array((np.ones(len(neighbours)), neighbours, starts))
    if kind == "nearest":
        neighbours = spatial.KDTree(points).query(points, 7)[1][:, 1:].ravel()
        return sparse.csr_array((np.ones(6 * size), neighbours, 6 * np.arange(size + 1)), (size, size))
    return sparse.csr_array(spatial.distance.squareform(1 / spatial.distance.pdist(points)))


def simulate(
    units,
    periods=10,
    *,
    seed=0,
    kind="contiguity",
    rho=0.3,
    theta=0.3,
    tau=0.3,
    gamma=0.3,
    phi=(0.5,),
    sigma_u=0.32,
    own_draws=False,
    unit_effects=0.0,
    missing=0.0,
):
    """A panel from the nested frontier, and its raw weights. The last options depart from it."""
    rng = np.random.default_rng(seed)
    raw = links_of(kind, rng.random((units, 2)))
    w = sparse.csc_array(raw / raw.sum(axis=1)[:, None])

    def spread(value, columns):
        system = sparse.eye_array(units, format="csc") - value * w
        return splu(system, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(columns)

    x, noise, *z = rng.standard_normal((2 + len(phi), units, periods))
    noise = 0.45 * (noise + unit_effects * rng.standard_normal((units, 1)))
    draws = sigma_u * np.abs(rng.standard_normal((units if own_draws else 1, periods)))
    u = spread(tau, np.exp(np.tensordot(phi, z, 1)) * draws)
    y = spread(rho, 1 + 0.5 * x + theta * (w @ x) + spread(gamma, noise) - u)
    unit, period = np.indices((units, periods))
    columns = {"unit": unit, "period": period, "y": y, "x": x} | {f"z{k}": each for k, each in enumerate(z)}
    frame = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
    return frame[rng.random(len(frame)) >= missing], raw


def varied(seed, fewest_rows, most_rows):
    """Weak and strong effects, absent ones, and data that the model does not fit."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    periods, rows = pick(3, 5, 10, 20), np.exp(rng.uniform(np.log(fewest_rows), np.log(most_rows)))
    units = max(int(rows / periods), 15)
    data = {name: pick(0, 0.3, 0.3, 0.7, -0.4) for name in UNRELATED} | {
        "units": units,
        "periods": periods,
        "seed": seed,
        "kind": pick("contiguity", "contiguity", "nearest", "distance" if units < 600 else "nearest"),
        "phi": tuple(pick(0, 0.2, 0.5, -0.8) for _ in range(pick(1, 1, 2, 3))),
        "sigma_u": pick(0, 0.1, 0.3, 0.3, 1),
        "own_draws": pick(False, False, True),
        "unit_effects": pick(0, 0, 1.5),
        "missing": pick(0, 0, 0, 0.05),
    }
    nested = {"spatial": pick("yxuv", "yxuv", "yxuv", "yuv", "xu", "yv", "uv", "yxu")}
    return data, pick(nested, nested, nested, {"family": "sar-sf", "spatial": pick("none", "y", "yx")})


def faint(seed):
    """One determinant, and inefficiency that is absent, tiny, or drawn afresh for each observation."""
    data, model = varied(20_000 + seed, 8100, 14_000)
    data |= {"phi": (data["phi"][0] / 4,), "sigma_u": (0, 0, 0.05, 0.3)[seed % 4], "own_draws": seed % 4 == 3}
    return data, {"spatial": "yxuv"} if "family" in model else model
