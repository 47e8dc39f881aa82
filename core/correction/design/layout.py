"""The geometry of the targets that are used, gathered into arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, marked
from ...geometry.chains import Chains
from ...options import Kind
from ...raster import Raster
from ..model.concerns import Concern, Note, notes_for
from ..model.section import Section
from ..model.targets import Target
from ..model.terrain import Terrain
from .alignment import Alignments
from .areas import Facets, lay_areas
from .drawing import Drawing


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
        The target points.
    rasters, raster_outlines
        The other design surfaces, by target; and in plan, the edges of their data.
    level
        The height of each level polygon, at its centroid if it has a fall; NaN for other targets.
    fall_direction
        The bearing of each fall in degrees, or NaN.
    """

    targets: Sequence[Target]
    scale: Floats
    facets: Facets
    centrelines: Chains
    verges: Chains
    points: Chains
    rasters: Mapping[int, Raster]
    raster_outlines: Chains
    follows_ground: Mask
    level: Floats
    fall_direction: Floats
    notes: Sequence[Note]
    _settings: dict[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.targets)

    def setting(self, name: str) -> Array:
        """An attribute of `Target`, for each of them."""
        if name not in self._settings:
            self._settings[name] = np.array(list(map(attrgetter(name), self.targets)))
            self._settings[name].flags.writeable = False
        return self._settings[name]

    @cached_property
    def kind(self) -> Indices:
        """Each target's `Kind`."""
        return self.setting("kind")

    @cached_property
    def radius(self) -> Floats:
        """Half of each line's width, and zero for other targets."""
        return self.setting("width") / 2 * (self.kind == Kind.LINE)

    @cached_property
    def is_thin(self) -> Mask:
        """Which targets are points, or lines without width."""
        return ~self.setting("has_area")

    @cached_property
    def has_edge_slopes(self) -> Mask:
        """Which targets have other slopes for stretches of their edges."""
        return np.array([bool(target.edge_slopes) for target in self.targets])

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
            raster_outlines=self.raster_outlines.take(chosen[self.raster_outlines.owner]),
            rasters={target: raster for target, raster in self.rasters.items() if chosen[target]},
        )

    def with_area_heights(self, heights: Callable[[Floats, Indices], Floats]) -> Layout:
        """The polygons at new heights, a function of (n, 3) vertices and targets."""
        return replace(self, facets=self.facets.with_heights(heights))


def lay_out(drawing: Drawing, used: Mask, terrain: Terrain) -> Layout:
    """The ``used`` targets of a drawing, with their areas joined into surfaces."""
    facets, width = lay_areas(drawing.shapes, used, drawing.scale)
    lines = drawing.centrelines.owner
    width[lines] = 2 * drawing.radius[lines]
    narrow = np.flatnonzero(width < terrain.cell_size)
    layout = Layout(
        drawing.targets,
        drawing.scale,
        facets,
        drawing.centrelines,
        drawing.verges,
        drawing.points,
        drawing.rasters,
        drawing.raster_outlines,
        drawing.follows_ground,
        np.full(len(used), np.nan),
        np.full(len(used), np.nan),
        [*drawing.notes, *notes_for(narrow, Concern.NARROW)],
    )
    return layout if used.all() else layout.only(used)
