"""Checks a benchmark's correction against its own inputs, without any of TerrainFit's code.

Places in plan are complex numbers.
"""

import subprocess

import numpy as np
from osgeo import gdal, ogr
from scipy.spatial import Delaunay, cKDTree
from shapely.geometry import LineString

MILLIMETRE = 1e-3
CUT, FILL, K = 2, 3, 4
SMOOTH, TRIANGULATED, SIDE_SLOPES = range(3)
#: The smooth blend thins the samples of its wide terms, and roads are outlined otherwise here.
ALLOWED = {SMOOTH: 0.01, TRIANGULATED: 0.01, SIDE_SLOPES: MILLIMETRE}


def shapes_in(path):
    """The (n, 3) vertices of each line, or of each polygon's first ring."""
    store, shapes = ogr.Open(path) if path else None, []
    for row in store.GetLayer(0) if store else ():
        shape = row.GetGeometryRef()
        while shape.GetGeometryCount():
            shape = shape.GetGeometryRef(0)
        shapes.append(np.array(shape.GetPoints()))
    return shapes


def plan(chain):
    return chain[..., :2] @ (1, 1j)


def as_rows(places):
    return np.column_stack([np.real(places), np.imag(places)])


def nearest_on(chain, place):
    """The distance from a place to a chain, and the chain's height there."""
    start, steps = plan(chain)[:-1], np.diff(plan(chain))
    share = ((place - start) / np.where(steps == 0, 1, steps)).real.clip(0, 1)
    gaps = np.abs(start + share * steps - place)
    link = gaps.argmin()
    return gaps[link], chain[link, 2] + share[link] * (chain[link + 1, 2] - chain[link, 2])


def holds(ring, place):
    return abs(np.angle((plan(ring)[1:] - place) / (plan(ring)[:-1] - place)).sum()) > np.pi


def along(ring):
    """Places at most a metre apart."""
    sides = zip(ring[:-1], ring[1:])
    counts = np.ceil(np.abs(np.diff(ring)) - 1e-6).astype(int)
    return np.concatenate([np.linspace(*ends, n, endpoint=False) for ends, n in zip(sides, counts)])


class Cells:
    def __init__(self, path):
        self.raster = gdal.Open(path)
        self.west, self.size, _, self.north, _, _ = self.raster.GetGeoTransform()

    def at(self, place):
        """The centre of the cell that holds a place, and its value; NaN if it has none."""
        column, row = (
            (place.real - self.west) // self.size,
            (self.north - place.imag) // self.size,
        )
        centre = complex(self.west, self.north) + self.size * complex(column + 0.5, -row - 0.5)
        if not (0 <= column < self.raster.RasterXSize and 0 <= row < self.raster.RasterYSize):
            return centre, np.nan
        value = float(self.raster.ReadAsArray(int(column), int(row), 1, 1)[0, 0])
        return centre, value if value > -1e30 else np.nan

    def bilinear(self, place):
        first = self.at(place + self.size * (-0.5 + 0.5j))[0]
        across, down = (place - first).real / self.size, (first - place).imag / self.size
        values = [[self.at(first + self.size * (x - 1j * y))[1] for x in (0, 1)] for y in (0, 1)]
        return np.array([1 - down, down]) @ values @ [1 - across, across]

    @property
    def corners(self):
        width, height = self.size * self.raster.RasterXSize, self.size * self.raster.RasterYSize
        return complex(self.west, self.north) + np.array(
            [0, width, width - 1j * height, -1j * height]
        )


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
        near = road_of[on_roads.query_ball_point((place.real, place.imag), 20)]
        for road in sorted(set(near), reverse=True):
            distance, height = nearest_on(roads[road], place)
            if distance <= 4:
                return height
        near = sorted(near_pads.query_ball_point((place.real, place.imag), 45))
        return [pads[own][0, 2] for own in near if holds(pads[own], place)][-1]

    places = [
        *plan(middles),
        *(place for road in roads for place in plan(road[1:] + road[:-1]) / 2),
    ]
    misses = [abs(value - winner(centre)) for centre, value in map(after.at, places)]
    assert np.max(misses) < MILLIMETRE, f"a target is missed by {np.max(misses):.3g}"

    is_lone = (near_pads.query(middles, [2])[0][:, 0] > 250) & (on_roads.query(middles)[0] > 250)
    blend, misses_beside = parameters["METHOD"], []
    mesh = edge_triangles(pads, roads, before) if blend == TRIANGULATED else None
    for pad in (own for own, lone in zip(pads, is_lone) if lone):
        start, end = plan(pad[:2])
        centre, found = after.at((start + end) / 2 - 3j * (end - start) / abs(end - start))
        misses_beside.append(abs(found - beside(pad, centre, blend, before, mesh)))
    worst = np.max(misses_beside, initial=0)
    assert worst < ALLOWED[blend], f"the blend is {worst:.3g} off"
    beside_pads = f"; {len(misses_beside)} beside, {1000 * worst:.1f} mm" * bool(misses_beside)
    return f"{len(misses):,} within 1 mm{beside_pads}"


def edge_triangles(pads, roads, ground):
    """SciPy's triangulation of the samples along all edges, and of the terrain's corners."""
    verges = [plan(np.array(LineString(own[:, :2]).buffer(4).exterior.coords)) for own in roads]
    places = np.concatenate([*map(along, [*map(plan, pads), *verges]), ground.corners])
    return Delaunay(as_rows(places - ground.corners[0]))


def beside(pad, place, blend, ground, mesh):
    """The height that a blend's formula gives near a pad that is far from all others."""
    natural, (distance, level) = ground.at(place)[1], nearest_on(pad, place)
    if blend == SIDE_SLOPES:
        return np.clip(natural, level - distance / FILL, level + distance / CUT)

    def hill(sample):
        rise = level - ground.bilinear(sample)
        return rise * np.exp(-((abs(sample - place) / (K * rise)) ** 2))

    if blend == SMOOTH:
        samples = along(plan(pad))
        weights = smooth_weights(samples, level - np.array([*map(ground.bilinear, samples)]), place)
        return natural + np.average([hill(sample) for sample in samples], weights=weights)
    local = as_rows(place - ground.corners[0])[0]
    corners = mesh.points[mesh.simplices[mesh.find_simplex(local)]]
    shares = np.linalg.solve(np.vstack([corners.T, np.ones(3)]), [*local, 1])
    samples = plan(corners) + ground.corners[0]
    own = [nearest_on(pad, sample)[0] < 1e-6 for sample in samples]  # other hills are far away
    return natural + sum(share * hill(sample) for share, sample in zip(shares[own], samples[own]))


def smooth_weights(samples, rises, place):
    """About 1/d⁴, as far as a sample's own hill, or three quarters as far as any that covers it."""
    spread = K * np.abs(rises)
    left = spread**2 - (np.abs(samples[:, None] - samples) / 4) ** 2
    span = np.maximum(np.maximum(spread, 1), 0.75 * np.sqrt(left.clip(0)).max(axis=1))
    squared = np.abs(samples - place) ** 2
    terms = (
        np.log2(span / width).clip(0, 1) * width**-4 * np.exp(-squared / width**2)
        for width in 2.0 ** np.arange(-4, 12)
    )
    return np.exp(-squared / span**2) * (span**-4 + sum(terms))


def verify_real(job):
    """Each feature at a cell that no other comes near, unless it may have been skipped."""
    parameters = job[2]
    before, after = Cells(parameters["INPUT"]), Cells(parameters["OUTPUT"])
    shapes = shapes_in(parameters.get("LINES") or parameters["POLYGONS"])
    reach = parameters.get("LINE_WIDTH", 0)  # of a line, and of the cells that it crosses
    boxes = np.array(
        [[own[:, :2].min(axis=0) - reach, own[:, :2].max(axis=0) + reach] for own in shapes]
    )
    misses = []
    for number, shape in enumerate(shapes):
        rises = [abs(z - before.at(place)[1]) for place, z in zip(plan(shape), shape[:, 2])]
        if not np.max(rises) < 0.8 * parameters.get("MAX_CORRECTION", np.inf):
            continue
        link = np.abs(np.diff(plan(shape))).argmax()
        middle = plan(shape[link : link + 2] if reach else shape[:-1]).mean()
        centre, found = after.at(middle)
        near = np.flatnonzero(
            ((boxes[:, 0] <= as_rows(centre)) & (as_rows(centre) <= boxes[:, 1])).all(axis=1)
        )
        if reach:
            holders = [own for own in near if nearest_on(shapes[own], centre)[0] < reach]
            is_clear = abs(middle - plan(shape[link])) > 2 * reach  # of the bends
            low = high = nearest_on(shape, centre)[1]
        else:
            holders = [own for own in near if holds(shapes[own], centre)]
            is_clear, (low, high) = (
                nearest_on(shape, centre)[0] > MILLIMETRE,
                heights_in(shape, centre),
            )
        if holders == [number] and is_clear and np.isfinite(before.at(centre)[1]):
            misses.append(np.maximum(low - found, found - high))
    assert len(misses) > len(shapes) / 4, f"only {len(misses)} targets could be checked"
    assert np.max(misses) < MILLIMETRE, f"a target is missed by {np.max(misses):.3g}"
    return f"{len(misses):,} within 1 mm"


def heights_in(ring, place):
    """The least and the most that a polygon can be at a place; a triangle is a plane."""
    if len(ring) > 4:
        return ring[:, 2].min(), ring[:, 2].max()
    offsets = as_rows(plan(ring[:3]) - place)
    level = np.linalg.lstsq(np.c_[np.ones(3), offsets], ring[:3, 2], rcond=None)[0][0]
    return level, level


def verify_mesh(job):
    """Every node of a 2DM that lies on one of some upright rectangles is at its level."""
    parameters = job[2]
    with open(parameters["OUTPUT"]) as cards:
        nodes = np.array([card.split()[2:5] for card in cards if card.startswith("ND ")], float)
    misses = []
    for pad in shapes_in(parameters["POLYGONS"]):
        low, high = pad[:, :2].min(axis=0) - 1e-5, pad[:, :2].max(axis=0) + 1e-5
        is_on = ((low <= nodes[:, :2]) & (nodes[:, :2] <= high)).all(axis=1)
        assert is_on.sum() >= 4, "a pad's corners are not in the mesh"
        misses += np.abs(nodes[is_on, 2] - pad[0, 2]).tolist()
    assert np.max(misses) < MILLIMETRE, f"a target is missed by {np.max(misses):.3g}"
    return f"{len(misses):,} within 1 mm"


def verify_finished(path, dem):
    """A 2DM's triangles are within 20 mm of the corrected DEM, at the centres that they cover."""
    with open(path) as file:
        cards = [card.split() for card in file]
    nodes = np.array([card[2:5] for card in cards if card[0] == "ND"], float)
    faces = np.array([card[2:5] for card in cards if card[0] == "E3T"], int) - 1
    cells, misses = Cells(dem), []
    for corners in nodes[faces]:
        centre, height = cells.at(plan(corners).mean())
        if holds(ring := corners[[0, 1, 2, 0]], centre):
            misses.append(abs(heights_in(ring, centre)[0] - height))
    assert len(misses) > 50 and max(misses) < 0.02, f"it is {max(misses):.3g} off"
    return f"{len(misses):,} within {1000 * max(misses):.0f} mm"


def verify_sheets(path):
    """Poppler finds the plans and the sections in the PDF."""
    words = subprocess.check_output(["pdftotext", str(path), "-"], text=True)
    assert all(title in words for title in ("Plan", "Long sections", "Cross-sections"))
    sheets = words.count("\f")
    return f"{sheets} sheets"
