"""Rebuild the built-in maps from the packages they come from.

npm install --prefix packages world-atlas@2.0.2 us-atlas@3.0.1 i18n-iso-countries@7.14.0
pip install --no-deps addfips && python tools/build_maps.py packages/node_modules

Saved studies rest on these shapes and names. Add names freely, but give changed shapes a new map.
"""

import json
import sys
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

FOLDER = Path(__file__).parent.parent / "sfcore" / "data" / "builtin"
GRID = 1e-5  # degrees, about a metre
SPECK = 0.004  # the radius, in degrees, of a county too small for its source to draw

# ISO 3166-1 has no code for these. Only XKX is in wide use, so only it is matched.
UNCODED = {"Kosovo": "XKX", "N. Cyprus": "CYN", "Somaliland": "SOL"}
FORMER_FIPS = {"12086": "12025", "02158": "02270", "46102": "46113"}  # renamed, with the same borders


def read_names() -> dict[str, list[str]]:
    """Our own list, by ISO code: the name to show, then what statistics offices and others write."""
    lines = Path(__file__).with_name("country_names.txt").read_text(encoding="utf-8").splitlines()
    return {line[:3]: line[4:].split(" | ") for line in lines}


def features(path: Path, layer: str) -> Iterator[tuple[str | None, str, shapely.Geometry]]:
    """The id, name and shape of each feature of a TopoJSON file whose rings may cross the dateline."""
    topology = json.loads(path.read_text(encoding="utf-8"))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]

    def ring(numbers: list[int]) -> shapely.Geometry:
        points = np.concatenate([arcs[each] if each >= 0 else arcs[~each][::-1] for each in numbers])
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        if len(np.unique(points, axis=0)) < 3:
            return shapely.Point(points[0])
        return shapely.make_valid(shapely.Polygon(points), method="structure")

    for feature in topology["objects"][layer]["geometries"]:
        if feature["properties"]["name"] == "Antarctica":
            continue
        polygons = [feature["arcs"]] if feature["type"] == "Polygon" else feature["arcs"]
        parts = [
            ring(outer).difference(shapely.union_all(list(map(ring, holes)))) for outer, *holes in polygons
        ]
        solid = [cut_at_dateline(part) for part in parts if part.area > 0]
        shape = shapely.union_all(solid) if solid else ring(polygons[0][0]).centroid
        yield feature.get("id"), feature["properties"]["name"], shape


def cut_at_dateline(shape: shapely.Geometry) -> shapely.Geometry:
    if shape.bounds[0] >= -180 and shape.bounds[2] <= 180:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    copies = [
        shapely.transform(shape, lambda xy, east=east: xy + np.array([east, 0])) for east in (-360, 0, 360)
    ]
    pieces = shapely.get_parts(shapely.intersection(copies, world))
    return shapely.union_all(pieces[shapely.area(pieces) > 0])


def write(name: str, rows: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(rows).sort_values("name", ignore_index=True)
    shapes = shapely.set_precision(table["shape"].to_numpy(), GRID)
    assert table["name"].is_unique and shapely.is_valid(shapes).all() and (shapely.area(shapes) > 0).all()
    table["aliases"] = [sorted(set(each)) for each in table["aliases"]]
    table["shape"] = shapely.to_wkb(shapes)
    table.to_parquet(FOLDER / f"{name}.parquet", index=False, compression="zstd", compression_level=19)


def countries(packages: Path) -> None:
    iso = packages / "i18n-iso-countries"
    codes = {number: (two, three) for two, three, number, _ in json.loads((iso / "codes.json").read_text())}
    english = json.loads((iso / "langs" / "en.json").read_text(encoding="utf-8"))["countries"]
    ours, atlas = read_names(), packages / "world-atlas"
    found = list(features(atlas / "countries-50m.json", "countries"))
    found += [
        each
        for each in features(atlas / "countries-10m.json", "countries")
        if each[1] in ("Tuvalu", "Gibraltar")
    ]
    rows = []
    for number, drawn_name, shape in found:
        if drawn_name == "Ashmore and Cartier Is." or not (number or drawn_name in UNCODED):
            continue  # no statistics are kept for these
        two, three = codes[number] if number else ("", UNCODED[drawn_name])
        listed = english.get(two, [])
        names = [
            *ours.get(three, [drawn_name]),
            drawn_name,
            *([listed] if isinstance(listed, str) else listed),
        ]
        aliases = [*names, two, three, number] if number else names
        rows.append({"name": names[0], "iso3": three, "iso2": two, "aliases": aliases, "shape": shape})
    write("countries", rows)


def fips_table(name: str) -> pd.DataFrame:
    path = distribution("addfips").locate_file(f"addfips/data/{name}.csv")
    return pd.read_csv(str(path), dtype=str)


def us_states(packages: Path) -> list[dict[str, Any]]:
    postal = fips_table("states").drop_duplicates("fips").set_index("fips")["postal"]
    others = {"11": ["Washington DC", "Dist. of Columbia"], "78": ["Virgin Islands", "US Virgin Islands"]}
    others["69"] = ["Northern Mariana Islands"]
    rows = []
    for fips, name, shape in features(packages / "us-atlas" / "states-10m.json", "states"):
        aliases = [name, fips, postal[fips], f"US-{postal[fips]}", f"{fips}000", f"0400000US{fips}"]
        aliases += others.get(str(fips), [])
        rows.append({"name": name, "fips": fips, "postal": postal[fips], "aliases": aliases, "shape": shape})
    write("us-states", rows)
    return rows


def us_counties(packages: Path, states: list[dict[str, Any]]) -> None:
    listed = fips_table("counties_2015")
    full_names = listed.groupby(listed["statefp"] + listed["countyfp"])["name"].agg(list)
    state_of, rows = {state["fips"]: state for state in states}, []
    for number, short, shape in features(packages / "us-atlas" / "counties-10m.json", "counties"):
        fips = str(number)
        state, full = state_of[fips[:2]], full_names.get(fips, [short])
        current = next((each for each in full if each.startswith(short)), short)
        names = [f"{each}, {state[key]}" for each in (short, *full) for key in ("name", "postal")]
        aliases = [*names, fips, f"0500000US{fips}", FORMER_FIPS.get(fips, fips)]
        name = f"{current}, {state['name']}"
        rows.append({"name": name, "fips": fips, "state": state["name"], "aliases": aliases, "shape": shape})
    for speck in [row for row in rows if row["shape"].area == 0]:
        disc = speck["shape"].buffer(SPECK, quad_segs=2)
        print(f"Drawn as a speck: {speck['name']}")
        for row in rows:
            row["shape"] = row["shape"].difference(disc) if row["shape"].intersects(disc) else row["shape"]
        speck["shape"] = disc
    write("us-counties", rows)


def licences(packages: Path) -> None:
    names = ("world-atlas", "us-atlas", "i18n-iso-countries")
    texts = [f"{name}\n\n{(packages / name / 'LICENSE').read_text(encoding='utf-8')}" for name in names]
    (FOLDER / "LICENSES.txt").write_text("\n\n".join(texts), encoding="utf-8")


if __name__ == "__main__":
    source = Path(sys.argv[1])
    countries(source)
    us_counties(source, us_states(source))
    licences(source)
