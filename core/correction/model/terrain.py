"""What the stages of a correction may ask of the ground, whichever kind it is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...errors import InputError
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles
from ...grid import Grid
from ...metric import Metric
from ...raster import Raster
from ...work import SILENT, Progress
from ..quantities.earthworks import Earthworks

if TYPE_CHECKING:
    from ..correction import Correction
    from ..design.index import TargetIndex
    from ..design.sampling import Samples
    from ..staging.stage import Stage


class Readings(NamedTuple):
    """Places inside targets, for zonal statistics: the integral of f is Σ f·area."""

    points: Floats
    target: Indices
    height: Floats
    ground: Floats
    area: Floats

    def on_ground(self) -> Readings:
        """Those that have ground."""
        has_ground = np.isfinite(self.ground)
        return Readings._make(column[has_ground] for column in self)


class Terrain(ABC):
    """The ground before a correction, or before one of its stages.

    Attributes
    ----------
    metric
        The ground length of a map unit.
    box, corners
        Its lowest and highest map coordinates, and its four outer corners.
    resolution
        How closely edges are followed, on the ground.
    cell_size
        The narrowest thing that it can show, on the ground; zero for a mesh.
    cell_diagonal
        The furthest that a line lies from a place at which it acts, or the resolution.
    snap
        Places closer than this on the map are the same place.
    has_voids
        Whether it has places without a height, which a target can be told to fill.
    is_for_measuring
        Whether what is built on it only gives quantities, and is never written.
    """

    metric: Metric
    box: tuple[Floats, Floats]
    corners: Floats
    resolution: float
    cell_size: float
    cell_diagonal: float
    snap: float
    has_voids: bool
    is_for_measuring = False

    @abstractmethod
    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The ground at (n, 2) points; NaN where there is none."""

    def stored_heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The same; but on a mesh that keeps its bed on its faces, those beds."""
        return self.heights(points, progress)

    @abstractmethod
    def heights_outside(self, outline: Floats, area: Triangles) -> Floats:
        """The ground at (n, 2) points on an area's outline, from nothing that lies inside it."""

    def earthworks(self, correction: Correction, progress: Progress) -> Iterator[Earthworks]:
        """What a correction moves, if the terrain can tell that without being rebuilt."""
        raise InputError("To balance a polygon on a mesh, use correct_mesh.")

    def as_drawn(self, correction: Correction, progress: Progress) -> Correction:
        """A correction on it, with its targets where they are drawn rather than in cells."""
        return correction

    def in_detail(self) -> Terrain:
        """The same ground, for reading under small polygons."""
        return self

    @abstractmethod
    def after(self, stage: Stage) -> Terrain:
        """The ground once a stage has been built on it."""

    @abstractmethod
    def covers(self, points: Floats) -> Mask:
        """Which (n, 2) points lie on it, voids included."""

    @abstractmethod
    def ends(self, low: Floats, high: Floats, progress: Progress) -> Floats:
        """(n, 2, 2) segments along its edge and voids near some boxes, with ground on the left."""

    @abstractmethod
    def place(self, points: Floats) -> Floats:
        """Where each of some (n, 2) points acts."""

    @abstractmethod
    def is_too_thin(self, width: Floats, scale: Floats) -> Mask:
        """Which lines of these widths would have gaps if only their areas counted."""

    @abstractmethod
    def trace(self, lines: Chains, scale: Floats) -> Samples:
        """The places at which thin lines and points act; ``scale`` is by owner."""

    @abstractmethod
    def would_miss(self, facets: Floats, group: Indices) -> Indices:
        """For each group of (n, 3, 3) triangles that would leave no mark, its fattest one."""

    @abstractmethod
    def grid_for(self, surface: Grid) -> Grid | None:
        """The grid on which a design raster is applied; None if it lies elsewhere."""

    @abstractmethod
    def readings(self, index: TargetIndex, progress: Progress) -> Iterator[Readings]:
        """The ground inside the targets, part by part."""

    @abstractmethod
    def lattices(self, typical_reach: float) -> Iterator[tuple[Raster, int]]:
        """Ever coarser grids on which to follow side slopes, each with the most nodes to try."""
