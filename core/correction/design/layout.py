"""The geometry of the targets that are used, gathered into arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, marked
from ...geometry.chains import Chains
from ...geometry.triangles import signed_areas
from ...options import Kind
from ...raster import Raster
from ..model.concerns import Concern, Note, notes_for
from ..model.section import Section
from ..model.targets import Target
from ..model.terrain import Terrain
from .alignment import Alignments
from .areas import Facets, lay_areas
from .drawing import Drawing

if TYPE_CHECKING:
    from .index import TargetIndex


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
        The height of each level polygon, at its centroid if it has a fall; NaN for other targets.
    fall_direction
        The bearing of each fall in degrees, or NaN.
    earlier
        The targets of the stages before it.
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
    fall_direction: Floats
    notes: Sequence[Note]
    earlier: Sequence[TargetIndex] = ()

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
    def plan_areas(self) -> Floats:
        """The ground area that each target covers; for a line, roughly."""
        facets = self.facets
        runs = self.alignments
        on_map = np.zeros(len(self))
        np.add.at(on_map, facets.target, np.abs(signed_areas(facets.corners[..., :2])))
        for target, raster in self.rasters.items():
            on_map[target] = raster.grid.cell_area * raster.grid.width * raster.grid.height
        lengths = np.bincount(runs.target, runs.length, len(self))
        return on_map * self.scale.prod(axis=1) + 2 * self.radius * lengths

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

    def rise_over(self, ground: Floats, height: Floats, target: Indices) -> Floats:
        """How far some targets' heights are above the ground; NaN where there is none."""
        rise = np.where(self.follows_ground[target], height, height - ground)
        return np.where(np.isnan(ground), np.nan, rise)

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


def lay_out(drawing: Drawing, used: Mask, terrain: Terrain) -> Layout:
    """The ``used`` targets of a drawing, with their areas joined into surfaces."""
    areas = lay_areas(drawing.shapes, used, drawing.kind, drawing.scale, terrain)
    lines = np.unique(drawing.centrelines.owner)
    narrow = np.append(areas.narrow, lines[2 * drawing.radius[lines] < terrain.cell_size])
    layout = Layout(
        drawing.targets,
        drawing.scale,
        areas.facets,
        drawing.centrelines,
        drawing.verges,
        Chains.joined(areas.stand_ins, drawing.points),
        drawing.rasters,
        drawing.follows_ground,
        np.full(len(used), np.nan),
        np.full(len(used), np.nan),
        [*drawing.notes, *notes_for(narrow, Concern.NARROW)],
    )
    return layout if used.all() else layout.only(used)
