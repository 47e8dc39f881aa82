"""Seeded jobs for each tool, as someone who knows the site would draw them."""

import numpy as np
from scipy.ndimage import binary_dilation, map_coordinates
from support import layer, line, points, polygon, read_raster, write_design, write_raster

from terrainfit.core.options import Kind, Level, Profile
from terrainfit.core.road_types import ROAD_TYPES, RoadType


class Ground:
    """A DEM with square cells, and places on it."""

    def __init__(self, path, folder):
        self.path, self.folder = path, folder
        self.raster = read_raster(path)
        self.z, self.cell = self.raster.values, self.raster.transform[1]
        self.crs = f"EPSG:{self.raster.epsg}"

    def heights(self, places):
        west, _, _, north, _, _ = self.raster.transform
        x, y = np.transpose(places)
        cells = [(north - y) / self.cell - 0.5, (x - west) / self.cell - 0.5]
        return map_coordinates(self.z, cells, order=1, cval=np.nan)

    def window(self, centre, half):
        row, column = np.unravel_index(
            np.hypot(self.raster.x[:1] - centre[0], self.raster.y[:, :1] - centre[1]).argmin(),
            self.z.shape,
        )
        n = int(half / self.cell)
        return np.s_[max(row - n, 0) : row + n, max(column - n, 0) : column + n]

    def site(self, rng, half, steepest=0.2):
        """The middle of a square on land, most of which is no steeper than that."""
        margin = int(half / self.cell) + 2
        while True:
            row, column = rng.integers(margin, np.subtract(self.z.shape, margin))
            n = margin - 2
            around = self.z[row - n : row + n, column - n : column + n]
            slope = np.percentile(np.hypot(*np.gradient(around, self.cell)), 90)
            if around.min() > 0.5 and slope <= steepest:
                return np.array([self.raster.x[row, column], self.raster.y[row, column]])

    def layer(self, kind, shapes):
        make = polygon if kind == "Polygon" else lambda vertices: line(*vertices)
        return layer(kind, [make(list(shape)) for shape in shapes], crs=self.crs)

    def save(self, name, values, window=np.s_[0:, 0:]):
        west, size, _, north, _, _ = self.raster.transform
        corner = west + size * window[1].start, north - size * window[0].start
        transform = corner[0], size, 0, corner[1], 0, -size
        return write_raster(self.folder / name, np.float32(values), transform, self.crs, np.nan)


def turned(rng, centre, corners):
    places = np.array(corners) @ (1, 1j) * np.exp(1j * rng.uniform(0, 2 * np.pi))
    return centre + np.c_[places.real, places.imag]


def rectangle(rng, centre, least, most):
    a, b = rng.uniform(least, most, 2) / 2
    return turned(rng, centre, [(-a, -b), (a, -b), (a, b), (-a, b)])


def route(rng, ground, steepest):
    """Three legs of 60 m, whose ends differ by no more than half the grade allows."""
    while True:
        bends = rng.uniform(-20, 20, 2)
        corners = [(-90, 0), (-30, bends[0]), (30, bends[1]), (90, 0)]
        vertices = turned(rng, ground.site(rng, 110, 0.25), corners)
        if np.ptp(ground.heights(vertices)) < 180 * steepest / 2:
            return vertices


def gradepads(rng, ground):
    outline = rectangle(rng, ground.site(rng, 60), 15, 50)
    job = {"POLYGONS": ground.layer("Polygon", [outline]), "TOPSOIL": rng.choice([0, 0.2])}
    if rng.random() < 0.5:
        job["LEVEL"] = round(ground.heights(outline).mean() + rng.uniform(-1, 1), 1)
    return {**job, "FALL": rng.choice([0, 2])}


def buildroads(rng, ground):
    centreline = ground.layer("LineString", [route(rng, ground, 0.1)])
    return {"LINES": centreline, "ROAD_TYPE": rng.integers(3), "PAVEMENT": rng.choice([0, 0.3])}


def buildlevees(rng, ground):
    crest = route(rng, ground, 0.05)
    job = {"LINES": ground.layer("LineString", [crest])}
    if rng.random() < 0.5:
        return {**job, "HEIGHT": rng.uniform(1, 3)}
    return {**job, "LEVEL": ground.heights(crest).max() + 1}


def burnstreams(rng, ground):
    """A line that is walked down the slope, off the DEM if it comes to its edge; or a culvert."""
    place = ground.site(rng, 40, 0.6)
    if rng.random() < 0.3:
        return {"CULVERTS": ground.layer("LineString", [turned(rng, place, [(-12, 0), (12, 0)])])}
    around = np.exp(2j * np.pi * np.arange(24) / 24)
    steps = 15 * np.c_[around.real, around.imag]
    stream = [place]
    while len(stream) < 20:
        ahead = np.nan_to_num(ground.heights(stream[-1] + steps), nan=-np.inf)
        if ahead.min() >= ground.heights(stream[-1:])[0]:
            break
        stream.append(stream[-1] + steps[ahead.argmin()])
        if np.isinf(ahead.min()):
            break
    if len(stream) < 4:
        return burnstreams(rng, ground)
    job = {"LINES": ground.layer("LineString", [stream])}
    return {**job, "DEPTH": rng.choice([0, 1]), "LINE_WIDTH": rng.choice([0, 3])}


def flattenwater(rng, ground):
    angles = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    radius = rng.uniform(10, 35) * (1 + 0.2 * np.sin(3 * angles))
    shore = turned(
        rng, ground.site(rng, 50, 0.1), np.c_[np.cos(angles), np.sin(angles)] * radius[:, None]
    )
    job = {"POLYGONS": ground.layer("Polygon", [shore])}
    return {**job, "LEVEL": ground.heights(shore).min() - 1} if rng.random() < 0.5 else job


def removeobjects(rng, ground):
    outline = rectangle(rng, ground.site(rng, 40, 0.4), 10, 40)
    return {"POLYGONS": ground.layer("Polygon", [outline]), "KIND": rng.integers(2)}


def mergedems(rng, ground):
    window = ground.window(ground.site(rng, 110, 0.6), rng.uniform(30, 70))
    newer = ground.z[window] + rng.uniform(-0.3, 0.3) + rng.normal(0, 0.03, ground.z[window].shape)
    return {"SURFACE": ground.save("newer.tif", newer, window)}


def adjustterrain(rng, ground):
    """The DEM has an error, and either 20 points or the earlier survey has none."""
    u, v = np.meshgrid(*(np.linspace(-1, 1, n) for n in ground.z.shape[::-1]))
    error = rng.uniform(-0.3, 0.3) + [0, 0.2 * u, 0.25 * (u**2 + v**2)][rng.integers(3)]
    job = {"INPUT": ground.save("survey.tif", ground.z + error)}
    if rng.random() < 0.3:
        return {**job, "REFERENCE": ground.path}
    is_clear = ~binary_dilation(np.isnan(ground.z), iterations=2)
    cells = rng.choice(np.flatnonzero(is_clear), 20)
    x, y, z = (values.ravel()[cells] for values in (ground.raster.x, ground.raster.y, ground.z))
    return {**job, "POINTS": points(np.c_[x, y, z + rng.normal(0, 0.02, 20)], crs=ground.crs)}


def builddesign(rng, ground):
    """A yard with a building on it, and a track to its edge."""
    corners = [(-20, -15), (20, -15), (20, 15), (-20, 15), (-8, -5), (8, -5), (8, 5), (-8, 5)]
    places = turned(rng, ground.site(rng, 110, 0.15), [*corners, (20, 0), (60, 0), (95, 20)])
    track = {**ROAD_TYPES[RoadType.TRACK], "profile": int(Profile.LEAST_EARTHWORKS)}
    drawn = [
        (Kind.POLYGON, polygon(list(places[:4])), {"level": int(Level.MEAN_GROUND), "fall": 2}),
        (Kind.POLYGON, polygon(list(places[4:8])), {"level": int(Level.HIGHEST_GROUND)}),
        (Kind.LINE, line(*places[8:]), track),
    ]
    path = ground.folder / f"design {rng.integers(10**9)}.gpkg"
    return {"DESIGN": write_design(path, ground.layer("Polygon", []).crs(), drawn)}


JOBS = {
    job.__name__: job
    for job in (
        gradepads,
        buildroads,
        buildlevees,
        burnstreams,
        flattenwater,
        removeobjects,
        mergedems,
        adjustterrain,
        builddesign,
    )
}
