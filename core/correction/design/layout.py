"""The geometry of all targets, repaired and gathered into arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, greatest_per_group, marked
from ...geometry.chains import Chains
from ...geometry.polygons import crosses_itself, widen
from ...options import Kind
from ...raster import Raster
from ...work import Progress
from ..section import Section
from ..targets import HEIGHT_TOLERANCE, Note, Target, notes_for
from ..terrain import Terrain
from .alignment import Alignments
from .areas import Facets, lay_areas

NARROW = (
    "it is narrower than a cell, so it is drawn a cell wide and its volumes are too large; "
    "resample the DEM to smaller cells, or correct a mesh"
)


@dataclass(frozen=True)
class Layout:
    """Every target's geometry, owned by its index in ``targets``.

    A height is measured from zero or, for a target that ``follows_ground``, from the ground.

    Attributes
    ----------
    targets
        Weakest first.
    scale
        For each target, the ground length of a map unit along x and y.
    facets
        The polygons and the meshes among the design surfaces.
    centrelines, verges
        The lines, and in plan the outlines of those that have a width.
    points
        The points, and stand-ins for polygons that the terrain would miss.
    rasters
        The other design surfaces, by target.
    level
        The height that each target was levelled at, or NaN.
    """

    targets: Sequence[Target]
    scale: Floats
    facets: Facets
    centrelines: Chains
    verges: Chains
    points: Chains
    rasters: Mapping[int, Raster]
    follows_ground: Mask
    level: Floats
    notes: Sequence[Note]

    def __len__(self) -> int:
        return len(self.targets)

    def setting(self, name: str) -> Array:
        """An attribute of `Target`, for each of them."""
        return np.array(list(map(attrgetter(name), self.targets)))

    @cached_property
    def kind(self) -> Indices:
        """Each target's `Kind`."""
        return self.setting("kind")

    @cached_property
    def radius(self) -> Floats:
        """Half of each line's width, and zero for other targets."""
        return self.setting("width") / 2 * (self.kind == Kind.LINE)

    @cached_property
    def sections(self) -> dict[int, Section]:
        """The cross-sections of the lines that have one."""
        found = (target.cross_section for target in self.targets)
        return {index: section for index, section in enumerate(found) if section is not None}

    @cached_property
    def alignments(self) -> Alignments:
        """The centrelines by chainage."""
        return Alignments(self.centrelines, self.scale)

    @property
    def is_present(self) -> Mask:
        """Which targets have any geometry here."""
        owners = (self.facets.target, self.centrelines.owner, self.points.owner, [*self.rasters])
        return marked(np.concatenate(owners).astype(np.int64), len(self))

    def only(self, chosen: Mask) -> Layout:
        """Some targets' geometry; all keep their indices."""
        return replace(
            self,
            facets=self.facets.only(chosen),
            centrelines=self.centrelines.take(chosen[self.centrelines.owner]),
            verges=self.verges.take(chosen[self.verges.owner]),
            points=self.points.take(chosen[self.points.owner]),
            rasters={target: raster for target, raster in self.rasters.items() if chosen[target]},
        )

    def with_area_heights(self, heights: Callable[[Floats, Indices], Floats]) -> Layout:
        """The polygons and points at new heights, a function of (n, 3) vertices and targets."""
        points = self.points.with_heights(heights(self.points.vertices, self.points.vertex_owner))
        return replace(self, facets=self.facets.with_heights(heights), points=points)


def lay_out(targets: Sequence[Target], used: Mask, terrain: Terrain, progress: Progress) -> Layout:
    """Repair the ``used`` targets that come near the terrain, and gather their geometry."""
    kind = np.array([target.kind for target in targets])
    radius = np.array([target.width / 2 for target in targets]) * (kind == Kind.LINE)
    drawn, part = _drawn(targets)
    low, high = _boxes(targets, drawn)
    scale = terrain.metric.scale((low + high) / 2)
    margin = radius[:, None] / scale
    is_near = ((low - margin <= terrain.box[1]) & (high + margin >= terrain.box[0])).all(axis=1)
    is_used, own_kind = (used & is_near)[drawn.owner], kind[drawn.owner]

    is_area = is_used & (own_kind <= Kind.POLYGON)
    is_levelled = np.array([target.is_levelled for target in targets])
    relative = np.array([target.relative for target in targets])
    rings = drawn.take(is_area)
    is_unused = (is_levelled & ~relative)[rings.vertex_owner]
    rings = rings.with_heights(np.where(is_unused, 0.0, rings.vertices[:, 2]))
    areas = lay_areas(rings, part[is_area], kind, scale, terrain, progress.part(0, 0.6))

    centrelines, line_notes = _centrelines(drawn.take(is_used & (own_kind == Kind.LINE)))
    lines = np.unique(centrelines.owner)
    narrow = np.append(areas.narrow, lines[2 * radius[lines] < terrain.cell_size])
    rasters = {
        index: target.surface.resampled(grid)
        for index, target in enumerate(targets)
        if used[index]
        and isinstance(target.surface, Raster)
        and (grid := terrain.grid_for(target.surface.grid)) is not None
    }
    return Layout(
        targets,
        scale,
        areas.facets,
        centrelines,
        widen(
            centrelines.take(radius[centrelines.owner] > 0), radius, scale, progress.part(0.6, 1)
        ),
        Chains.joined(areas.stand_ins, drawn.take(is_used & (own_kind == Kind.POINT))),
        rasters,
        relative & ~is_levelled,
        np.full(len(targets), np.nan),
        [*areas.notes, *line_notes, *notes_for(narrow, NARROW)],
    )


def _drawn(targets: Sequence[Target]) -> tuple[Chains, Indices]:
    """Every ring, line and point as given, and the number of the part that each belongs to."""
    parts = [(index, part) for index, target in enumerate(targets) for part in target.parts]
    sizes = [len(part) for _, part in parts]
    owner = np.repeat(np.array([index for index, _ in parts], np.int64), sizes)
    found = [Chains.of([chain for _, part in parts for chain in part], owner)]
    for index, target in enumerate(targets):
        if target.surface is not None and not isinstance(target.surface, Raster):
            found.append(Chains.of_equal_size(target.surface, np.full(len(target.surface), index)))
            sizes += [1] * len(target.surface)
    return Chains.joined(*found), np.repeat(np.arange(len(sizes)), sizes)


def _boxes(targets: Sequence[Target], drawn: Chains) -> tuple[Floats, Floats]:
    """The lowest and highest corner of each target; zeros if it has no geometry."""
    owner, count = drawn.vertex_owner, len(targets)
    extremes = np.column_stack(
        [
            sign * greatest_per_group(sign * drawn.vertices[:, axis], owner, count, -np.inf)
            for sign in (-1, 1)
            for axis in (0, 1)
        ]
    )
    extremes[np.isinf(extremes)] = 0
    for index, target in enumerate(targets):
        if isinstance(target.surface, Raster):
            extremes[index] = np.ravel(target.surface.grid.box(target.surface.grid.whole))
    return extremes[:, :2], extremes[:, 2:]


def _centrelines(drawn: Chains) -> tuple[Chains, list[Note]]:
    lines = drawn.without_repeats()
    is_point = lines.sizes == 1
    notes = notes_for(lines.owner[is_point], "a line without length was taken as a point")
    is_doubled = ~is_point & (lines.sizes < drawn.sizes)
    notes += notes_for(lines.owner[is_doubled], "a doubled vertex was dropped")

    rise = np.abs(lines.vertices[:, 2] - lines.vertices[lines.starts[lines.chain], 2])
    sloping = lines.take(
        marked(lines.chain[rise > HEIGHT_TOLERANCE], len(lines)) & (lines.sizes > 3)
    )
    crosses = np.array([crosses_itself(line) for line in sloping.split()], bool)
    crossing = "it crosses itself; the nearest stretch sets each height"
    return lines, notes + notes_for(sloping.owner[crosses], crossing)
