"""The ground under whole targets, for levelling them and for judging what they ask."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, bounds, groups, least_per_group, ratio
from ..geometry.boxes import touching
from ..geometry.segments import chain_segments, face_edge_keys, key_edges
from ..geometry.triangles import signed_areas
from ..geometry.triangulation import triangulate
from ..work import Progress, in_parallel
from .cover import Claims, Cover
from .shapes import Shape
from .terrain import RasterTerrain, Terrain, TinTerrain

Reading = tuple[Claims, Array, Array]  # claims, the ground under each, the area each stands for


class Survey:
    """Per target: the ground's area, mean and range, and the range of its drawn height less it."""

    def __init__(
        self, shapes: Sequence[Shape], wanted: Array, terrain: Terrain, progress: Progress
    ) -> None:
        count = len(shapes)
        self.area, volume = np.zeros(count), np.zeros(count)
        self.lowest, self.least_asked = np.full((2, count), np.inf)
        self.highest, self.most_asked = np.full((2, count), -np.inf)
        chosen = np.array([i for i in np.flatnonzero(wanted) if shapes[i].outlines], int)
        areas = [shapes[i] for i in chosen]
        follows = np.array([shape.follows_ground for shape in areas], bool)
        if not areas:
            readings: Iterator[Reading] = iter(())
        elif isinstance(terrain, RasterTerrain):
            readings = _on_raster(areas, terrain, progress)
        else:
            readings = _on_tin(areas, terrain, progress)
        for claims, ground, area in readings:
            known = np.isfinite(ground)
            claims, ground, area = claims.where(known), ground[known].astype(float), area[known]
            asked = claims.height - ground * ~follows[claims.target]
            for own in groups(claims.target):
                i = chosen[claims.target[own[0]]]
                self.area[i] += area[own].sum()
                volume[i] += area[own] @ ground[own]
                self.lowest[i] = min(self.lowest[i], ground[own].min())
                self.highest[i] = max(self.highest[i], ground[own].max())
                self.least_asked[i] = min(self.least_asked[i], asked[own].min())
                self.most_asked[i] = max(self.most_asked[i], asked[own].max())
        self.mean = ratio(volume, self.area, np.nan)


def _on_raster(
    shapes: list[Shape], terrain: RasterTerrain, progress: Progress
) -> Iterator[Reading]:
    cover, grid = Cover(shapes, terrain), terrain.grid
    blocks = grid.whole.blocks()
    for window, claims in zip(blocks, in_parallel(cover.on, blocks, progress)):
        if len(claims.place):
            # A centre on the border of two facets is claimed twice, but is one cell.
            claims = claims.where(least_per_group(claims.height, claims.target, claims.place))
            ground = terrain.read_ahead(window).ravel()[claims.place]
            yield claims, ground, terrain.cell_areas(window, claims.place)


def _on_tin(shapes: list[Shape], terrain: TinTerrain, progress: Progress) -> Iterator[Reading]:
    """Overlay each outline on the mesh: the ground is then a plane in every triangle."""
    for number, shape in enumerate(shapes):
        progress.advance(number / len(shapes))
        outline = np.vstack(shape.outlines)[:, :2]
        near = terrain.triangles[touching(terrain.plan.low, terrain.plan.high, bounds(outline))]
        used, local = np.unique(near, return_inverse=True)
        edges = key_edges(np.unique(face_edge_keys(local.reshape(-1, 3))))
        rings = chain_segments([len(ring) for ring in shape.outlines]) + len(used)
        points = np.vstack([terrain.vertices[used, :2], outline])
        overlay = triangulate(points, np.vstack([edges, rings]), terrain.snap, progress.quiet())
        corners = overlay.points[overlay.triangles]
        places = np.vstack([corners.mean(axis=1), overlay.points])
        area = np.append(np.abs(signed_areas(corners)), np.zeros(len(overlay.points)))
        claims = Cover([shape], terrain).at(places)
        claims = claims.where(least_per_group(claims.height, claims.place))
        ground = terrain.heights(places[claims.place], progress.quiet())
        yield claims._replace(target=claims.target + number), ground, area[claims.place]
