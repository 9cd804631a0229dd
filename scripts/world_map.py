"""Remake map.json and neighbours.json in config/world.

    python scripts/world_map.py ne_110m_admin_0_countries.geojson zone.tab

The first is Natural Earth's map at 1:110 million. The second, from the IANA time zone database, has a
town for each country that is too small for a shape. Both are in the public domain.
"""

import json
import math
import re
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

from upest.pipeline.inputs import iso
from upest.pipeline.support.files import bundled

CREDIT = "Simplified from Natural Earth (1:110m), with towns from the IANA time zone database. Public domain."
WIDTH = 1500  # steps of the grid along the equator, each about 27 km
NORTH, SOUTH = 84, -57
NEAREST = 12  # kept for each country, since a fit may lack many of them
EDGE = 191  # the longitude of the right edge, which keeps Samoa and Tonga beside Fiji, and Russia whole

# Estimates are for the people whom the UN counts in a country, so these follow the UN's figures.
WHOLE_SHAPES = {"SOL": "SOM", "CYN": "CYP", "KOS": "XKX"}
PARTS = [("RUS", (34, 45), "UKR"), ("FRA", (-53, 4), "GUF")]  # Crimea and French Guiana, by a point in each
MARKER = 11  # steps across, with its edge
SMALLEST = 88  # square steps; a country with no larger piece cannot show its hatching, so it gets a marker


def equal_earth(degrees: np.ndarray) -> np.ndarray:
    """The projection of Šavrič, Patterson and Jenny (2018), for (point, longitude and latitude)."""
    longitude, latitude = np.radians(degrees).T
    northing = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    easting = 2 / np.sqrt(3) * longitude * np.cos(angle) / northing.deriv()(angle)
    return np.column_stack([easting, northing(angle)])


def on_grid(degrees: np.ndarray) -> np.ndarray:
    """Whole steps right and down. Neighbours round alike, so no gap opens between them."""
    degrees = np.array(degrees, float)
    degrees[:, 0] += 360 * (degrees[:, 0].max() < -169.5) - (EDGE - 180)
    (left, _), (_, top) = equal_earth(np.array([(-180, 0), (0, NORTH)]))
    return np.rint((equal_earth(degrees) - (left, top)) * (1, -1) * WIDTH / (-2 * left)).astype(int)


def outline(ring: np.ndarray) -> list[int]:
    """The first point, then each step to the next, without the points that lie on a straight line."""
    points = on_grid(ring)
    points = points[np.diff(points, axis=0, prepend=-1).any(axis=1)]
    if len(points) < 4:
        return []
    (x, y), (next_x, next_y) = np.diff(points[:-1], axis=0).T, np.diff(points[1:], axis=0).T
    corners = points[:-1][np.r_[True, x * next_y != y * next_x]]
    return np.diff(corners, axis=0, prepend=0).ravel().tolist()


def owner(properties: dict[str, str], ring: np.ndarray) -> str:
    code = properties["ADM0_A3"] if properties["ISO_A3"] == "-99" else properties["ISO_A3"]
    for whole, point, part in PARTS:
        is_around = (ring.min(axis=0) < point).all() and (point < ring.max(axis=0)).all()
        if whole == code and is_around and np.ptp(ring[:, 0]) < 10:
            return part
    return WHOLE_SHAPES.get(code, code)


def read_rings(geojson: Path) -> dict[str, list[np.ndarray]]:
    found: dict[str, list[np.ndarray]] = {}
    for feature in json.loads(geojson.read_text(encoding="utf-8"))["features"]:
        geometry = feature["geometry"]
        polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
        for rings in polygons:
            code = owner(feature["properties"], np.array(rings[0]))
            found.setdefault(code, []).extend(map(np.array, rings))
    del found["ATA"]
    return dict(sorted(found.items()))


def read_towns(zone_tab: Path) -> dict[str, tuple[float, float]]:
    """Each country's first."""
    found: dict[str, tuple[float, float]] = {}
    for country, place in re.findall(r"(?m)^([A-Z]{2})\t(\S+)", zone_tab.read_text(encoding="utf-8")):
        [parts] = re.findall(r"([+-])(\d{2})(\d\d)\d*([+-])(\d{3})(\d\d)\d*", place)
        latitude, longitude = (
            float(f"{x[0]}1") * (int(x[1]) + int(x[2]) / 60) for x in (parts[:3], parts[3:])
        )
        code = iso.by_code(country)
        if code and code != "ATA" and code not in found:
            found[code] = (longitude, latitude)
    return dict(sorted(found.items()))


def area(ring: np.ndarray) -> float:
    x, y = on_grid(ring).T
    return abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2


def spread(places: dict[str, np.ndarray]) -> dict[str, list[int]]:
    """Give each place, and then the nearest spot at which its marker hides no other."""
    steps = np.mgrid[-60:61, -60:61].reshape(2, -1).T
    steps = steps[np.argsort(np.hypot(*steps.T), kind="stable")]
    taken: list[np.ndarray] = []
    for place in places.values():
        spots = (place + step for step in steps if place[0] + step[0] < WIDTH)
        taken.append(next(x for x in spots if all(math.dist(x, other) >= MARKER for other in taken)))
    return {
        code: np.r_[place, spot].tolist() for (code, place), spot in zip(places.items(), taken, strict=True)
    }


def read_regions(geojson: Path) -> dict[str, list[str]]:
    features = (each["properties"] for each in json.loads(geojson.read_text(encoding="utf-8"))["features"])
    return {owner(x, np.zeros((1, 2))): [x["REGION_UN"], x["SUBREGION"]] for x in features}


def on_sphere(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def neighbours(rings: dict[str, list[np.ndarray]]) -> dict[str, dict[str, list[str]]]:
    """Those that share a border, the longest first, and the nearest others. The grid would distort both."""
    points = {code: on_sphere(np.vstack(each)) for code, each in rings.items()}
    edges = {
        code: {
            frozenset(map(tuple, ends)): math.dist(*ends)
            for ring in each
            for ends in pairwise(on_sphere(ring).round(6).tolist())
        }
        for code, each in rings.items()
    }
    found = {}
    for code, own in sorted(edges.items()):
        others = sorted(set(rings) - {code})
        shared = {other: sum(own[edge] for edge in own.keys() & edges[other].keys()) for other in others}
        closeness = {other: (points[code] @ points[other].T).max() for other in others if not shared[other]}
        found[code] = {
            "borders": sorted(filter(shared.get, others), key=shared.__getitem__, reverse=True),
            "nearest": sorted(closeness, key=closeness.__getitem__, reverse=True)[:NEAREST],
        }
    return found


def main(geojson: Path, zone_tab: Path) -> None:
    rings = read_rings(geojson)
    towns = {code: town for code, town in read_towns(zone_tab).items() if code not in rings}
    near = neighbours(rings | {code: [np.array([town])] for code, town in towns.items()})
    text = re.sub(r'("[A-Z]{3}":)', r"\n\1", json.dumps(near, separators=(",", ":")))
    bundled("world", "neighbours.json").write_text(text + "\n", encoding="utf-8")

    drawn = {code: list(filter(None, map(outline, each))) for code, each in rings.items()}
    largest = {code: max(each, key=area) for code, each in rings.items()}
    small = {code: ring.mean(axis=0) for code, ring in largest.items() if area(ring) < SMALLEST}
    small |= {code: np.array(town) for code, town in towns.items()}
    markers = spread({code: on_grid(np.array([place]))[0] for code, place in small.items()})
    # A country with no shape takes the regions of the nearest that has one, but the Pacific is too wide.
    regions = read_regions(geojson)
    points = {code: on_sphere(largest[code]) for code in largest if code in regions}
    for code, place in small.items():
        closeness = {other: (each @ on_sphere(np.array([place])).T).max() for other, each in points.items()}
        is_pacific = abs(place[0]) > 130 and code in towns
        regions.setdefault(
            code, ["Oceania"] if is_pacific else regions[max(points, key=closeness.__getitem__)]
        )
    size = [WIDTH, int(on_grid(np.array([(0, SOUTH)]))[0, 1])]
    content = {"credit": CREDIT, "size": size, "shapes": drawn, "markers": markers, "regions": regions}
    text = re.sub(r'("[A-Z]{3}")', r"\n\1", json.dumps(content, separators=(",", ":")))
    bundled("world", "map.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
