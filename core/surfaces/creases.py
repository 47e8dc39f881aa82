"""Breaklines as creases: the slope on one side does not carry over to the other.

The breaklines cut the triangles around each sample into wedges. Near a breakline every wedge has
a small thin-plate spline of its own, through samples that it reaches without crossing one.
Further off, all wedges stand for the chosen method. A place blends its triangle's three.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ..arrays import (
    Floats,
    Indices,
    Mask,
    dot,
    expand,
    least_per_group,
    marked,
    norm,
    ratio,
    slices,
)
from ..geometry.wedges import wedges_of
from ..summation import squared_distances
from ..work import Progress, checkpoint, for_each
from .interpolant import Interpolant
from .methods.tin import Tin
from .rbf import THIN_PLATE
from .samples import ALWAYS_KEPT, Samples

_RINGS = 3  # of samples around a breakline, beyond which a spline has stopped ringing
_MOST_MEMBERS = 24
#: Where its steepest slope would cross its whole range this many times, a wedge sees a wall.
_WALL = 8


class Creased(Interpolant):
    """An interpolant with creases.

    Parameters
    ----------
    samples
        Densified, with only the breaklines as segments.
    far
        The method, fitted to the samples off the breaklines; None if those are too few.
    """

    def __init__(
        self, samples: Samples, far: Interpolant | None, smoothing: float, progress: Progress
    ) -> None:
        self._far = far
        self._tin = Tin(samples, progress)
        if far is not None:
            self.residual = far.residual
            self.deviation = far.deviation
            self.nearest_value = far.nearest_value and self._nearest_on_hull
        mesh = self._tin.mesh
        count = len(mesh.points)
        self._wedge, vertex = wedges_of(mesh.triangles, mesh.segments)
        sides = self._wedge.ravel(), np.roll(self._wedge, 1, axis=1).ravel()
        links = coo_matrix((np.ones(len(sides[0]), bool), sides), (len(vertex),) * 2).tocsr()
        links = links + links.T
        is_near = marked(mesh.segments.ravel(), count)[vertex] | (far is None)
        for _ in range(_RINGS):
            is_near |= links @ is_near

        near = np.flatnonzero(is_near)
        self._spline = np.where(is_near, np.cumsum(is_near) - 1, -1)
        on_line = np.append(samples.group == ALWAYS_KEPT, np.ones(count - len(samples), bool))
        line = np.where(
            on_line, np.append(samples.source, np.zeros(count - len(samples), np.int64)), -1
        )
        self._members = np.empty((len(near), _MOST_MEMBERS), np.int64)
        self._weights = np.zeros((len(near), _MOST_MEMBERS))
        self._planes = np.zeros((len(near), 3))
        self._is_linear = np.empty(len(near), bool)
        self._origin = mesh.points[vertex[near]]

        def fit(part: slice) -> None:
            first_ring = links[near[part]]
            self._members[part] = _members(
                vertex[near[part]], first_ring, first_ring @ links, vertex, line, mesh.points
            )
            self._fit(part, smoothing)

        for_each(fit, slices(len(near), 512), progress)

    def at_points(self, points: Floats) -> Floats:
        triangle, shares = self._tin.locate(points)
        outside = np.flatnonzero(triangle < 0)
        if self.nearest_value is None:
            _, triangle[outside], shares[outside] = self._tin.nearest_on_hull(points[outside])
        values = self._blend(points, triangle, np.nan_to_num(shares, nan=1.0))
        return np.where(triangle < 0, np.nan, values)

    def _nearest_on_hull(self, points: Floats) -> tuple[Floats, Floats]:
        places, triangle, shares = self._tin.nearest_on_hull(points)
        return places, self._blend(places, triangle, shares)

    def _blend(self, points: Floats, triangle: Indices, shares: Floats) -> Floats:
        linear = dot(shares, self._tin.values[self._tin.mesh.triangles[triangle]])
        # Squared, the shares join without a crease where two triangles meet.
        shares = shares**2 / dot(shares, shares)[:, None]
        spline = self._spline[self._wedge[triangle]]
        values = np.repeat(linear[:, None], 3, axis=1)
        wanted = np.flatnonzero((spline < 0).any(axis=1))
        if self._far is not None and len(wanted):
            found = self._far.at_points(points[wanted])
            values[wanted] = np.where(
                (spline[wanted] < 0) & np.isfinite(found)[:, None], found[:, None], values[wanted]
            )
        point, corner = np.nonzero((spline >= 0) & ~self._is_linear[spline])
        for part in slices(len(point), 4096):
            checkpoint()
            wedge = spline[point[part], corner[part]]
            places = points[point[part]]
            squared = squared_distances(
                places[:, None], self._tin.mesh.points[self._members[wedge]]
            )[:, 0]
            bend = dot(THIN_PLATE.kernel(squared), self._weights[wedge])
            values[point[part], corner[part]] = bend + dot(
                THIN_PLATE.terms(places - self._origin[wedge]), self._planes[wedge]
            )
        return dot(shares, values)

    def _fit(self, part: slice, smoothing: float) -> None:
        """Solve the wedges' splines, whose rows of members are padded with -1."""
        members = self._members[part]
        sizes = (members >= 0).sum(axis=1)
        for size in np.unique(sizes).tolist():
            rows = np.flatnonzero(sizes == size)
            samples = members[rows, :size]
            spline = part.start + rows
            points = self._tin.mesh.points[samples] - self._origin[spline, None]
            heights = self._tin.values[samples]
            apart = np.sqrt(squared_distances(points, points))
            steepest = ratio(np.abs(heights[:, :, None] - heights[:, None]), apart).max(axis=(1, 2))
            sees_a_wall = steepest * apart.max(axis=(1, 2)) > _WALL * np.ptp(heights, axis=1)
            moments = points.swapaxes(1, 2) @ points
            is_in_line = np.linalg.det(moments) < 1e-6 * np.trace(moments, axis1=1, axis2=2) ** 2
            self._is_linear[spline] = is_linear = sees_a_wall | is_in_line
            solved = THIN_PLATE.solve(points[~is_linear], heights[~is_linear], smoothing)
            self._weights[spline[~is_linear], :size], self._planes[spline[~is_linear]] = solved[:2]


def _members(
    centre: Indices,
    first_ring: csr_matrix,
    second_ring: csr_matrix,
    vertex: Indices,
    line: Indices,
    points: Floats,
) -> Indices:
    """For each wedge, the nearest samples of its two rings: of each line and the rest in turn."""
    row, wedge = (first_ring + second_ring).nonzero()
    distinct = least_per_group(row, row, vertex[wedge])
    row = row[distinct]
    sample = vertex[wedge[distinct]]
    distance = norm(points[sample] - points[centre[row]])
    order = np.lexsort((distance, line[sample], row))
    row = row[order]
    sample = sample[order]
    distance = distance[order]
    turn = _ranks(np.append(True, (np.diff(row) != 0) | (np.diff(line[sample]) != 0)))
    order = np.lexsort((distance, np.where(line[sample] < 0, turn // 2, turn), row))
    row = row[order]
    sample = sample[order]
    slot = _ranks(np.append(True, np.diff(row) != 0))
    members = np.full((len(centre), _MOST_MEMBERS), -1)
    members[row[slot < _MOST_MEMBERS], slot[slot < _MOST_MEMBERS]] = sample[slot < _MOST_MEMBERS]
    return members


def _ranks(opens_a_run: Mask) -> Indices:
    return expand(np.diff(np.flatnonzero(opens_a_run), append=len(opens_a_run)))[1]
