"""Checks a benchmark's correction against its own inputs, without any of TerrainFit's code."""

import numpy as np
from osgeo import gdal, ogr
from scipy.spatial import cKDTree

MILLIMETRE = 1e-3
CUT, FILL, K = 2, 3, 4


def shapes_in(path):
    """The (n, 3) vertices of each ring or line."""
    store = ogr.Open(path) if path else None
    shapes = [row.GetGeometryRef().Clone() for row in store.GetLayer(0)] if store else []
    return [
        np.array((own.GetGeometryRef(0) if own.GetGeometryCount() else own).GetPoints())
        for own in shapes
    ]


def nearest_on(chain, place):
    """The distance from a complex place to a chain, and the chain's height there."""
    plan = chain[:, :2] @ (1, 1j)
    steps = np.diff(plan)
    share = ((place - plan[:-1]) / steps).real.clip(0, 1)
    gaps = np.abs(plan[:-1] + share * steps - place)
    link = gaps.argmin()
    return gaps[link], chain[link, 2] + share[link] * (chain[link + 1, 2] - chain[link, 2])


def holds(ring, place):
    plan = ring[:, :2] @ (1, 1j)
    return (((place - plan[:-1]) / np.diff(plan)).imag > 0).all()


class Cells:
    def __init__(self, path):
        self.raster = gdal.Open(path)
        self.west, _, _, self.north, _, _ = self.raster.GetGeoTransform()

    def at(self, place):
        """The centre of the 1 m cell that holds a place, and its value."""
        column, row = int(place.real - self.west), int(self.north - place.imag)
        centre = complex(self.west + column + 0.5, self.north - row - 0.5)
        return centre, float(self.raster.ReadAsArray(column, row, 1, 1)[0, 0])


def verify(job):
    """Every pad and every stretch of road at its height, and the blend beside lone pads."""
    parameters = job[2]
    before, after = Cells(parameters["INPUT"]), Cells(parameters["OUTPUT"])
    pads, roads = shapes_in(parameters["POLYGONS"]), shapes_in(parameters.get("LINES"))
    middles = np.array([pad[:4, :2].mean(axis=0) for pad in pads])
    near_pads = cKDTree(middles)
    on_roads = cKDTree(np.vstack([np.full((1, 3), 9e9), *roads])[:, :2])
    road_of = np.repeat(np.arange(-1, len(roads)), [1, *map(len, roads)])

    def winner(place):
        """The height of the last road that holds a place, or else of the last pad."""
        for road in sorted(set(road_of[on_roads.query_ball_point((place.real, place.imag), 20)]))[
            ::-1
        ]:
            distance, height = nearest_on(roads[road], place)
            if distance <= 4:
                return height
        near = sorted(near_pads.query_ball_point((place.real, place.imag), 45))
        return [pads[own][0, 2] for own in near if holds(pads[own], place)][-1]

    places = [*(middles @ (1, 1j))]
    places += [place for road in roads for place in (road[1:, :2] + road[:-1, :2]) @ (0.5, 0.5j)]
    misses = [abs(value - winner(centre)) for centre, value in map(after.at, places)]
    assert max(misses) < MILLIMETRE, f"a target is missed by {max(misses):.3g}"

    is_lone = (near_pads.query(middles, [2])[0][:, 0] > 250) & (on_roads.query(middles)[0] > 250)
    checked = 0
    for pad in (own for own, lone in zip(pads, is_lone) if lone):
        edge, step = pad[:2, :2].mean(axis=0) @ (1, 1j), (pad[1, :2] - pad[0, :2]) @ (1, 1j)
        centre, found = after.at(edge - 3j * step / abs(step))
        ground, (distance, level) = before.at(centre)[1], nearest_on(pad, centre)
        if parameters["METHOD"] == 2:
            wanted, allowed = (
                np.clip(ground, level - distance / FILL, level + distance / CUT),
                MILLIMETRE,
            )
        elif parameters["METHOD"] == 1:  # some share of the hills along the pad's own edge
            around = np.linspace(pad[:-1, :2], pad[1:, :2], 60).reshape(-1, 2) @ (1, 1j)
            rises = level - np.array([before.at(place)[1] for place in around])
            hills = np.append(rises * np.exp(-((np.abs(around - centre) / (K * rises)) ** 2)), 0)
            wanted, allowed = ground + (hills.min() + hills.max()) / 2, np.ptp(hills) / 2 + 0.2
        else:  # hills are weighted among their neighbours, so the nearest is only close
            rise = level - before.at(edge)[1]
            wanted, allowed = ground + rise * np.exp(-((distance / (K * rise)) ** 2)), 0.5
        assert abs(found - wanted) < allowed, f"the blend is {found - wanted:.3g} off"
        checked += 1
    return f"Within 1 mm: {len(misses):,}; blend: {checked}"
