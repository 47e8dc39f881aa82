"""Wendland's compactly supported functions, and sums of them."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, bounds, dot, groups, norm, ratio, slices
from ..geometry.boxes import compact_groups, gaps, quick_tree
from ..summation import KernelSum, squared_distances
from ..work import checkpoint

_MOST_SUMMED_DENSELY = 250  # supports on a group of points; past this, searching is quicker
_TOLERANCE = 1e-10  # of the displacement, for interpolating what distant centres add


class Kernel(IntEnum):
    """How many continuous derivatives the deformation has."""

    C0 = 0
    C2 = 1
    C4 = 2

    def of(self, r: Array) -> Array:
        """φ at distances in units of the support radius; overwrites ``r``."""
        rest = 1 - np.minimum(r, 1.0, out=r)
        rest *= rest
        if self == Kernel.C0:
            return rest
        if self == Kernel.C4:
            return rest * rest * rest * ((35 / 3 * r + 6) * r + 1)
        rest *= rest
        r *= 4
        r += 1
        r *= rest
        return r

    def of_squared(self, squared: Array) -> Array:
        """φ at squared distances."""
        return self.of(np.sqrt(squared, out=squared))

    def matrix(self, points: Array, centres: Array) -> Array:
        """φ between points and centres, whose unit is the support radius."""
        result = np.empty((len(points), len(centres)))
        for rows in slices(len(points), CACHE_ELEMENTS // max(1, len(centres))):
            result[rows] = self.of_squared(squared_distances(points[rows], centres))
        return result

    def sum(self, points: Array, centres: Array, weights: Array) -> Array:
        """Σ w·φ at points, in units of the support radius."""
        if self == Kernel.C0:  # its cusp would magnify the rounding of the quicker distances
            return self._term_by_term(points, centres, weights)
        typical = np.abs(self.matrix(centres[:64], centres) @ weights).max(initial=0)
        return KernelSum(
            self.of_squared, centres, weights, _TOLERANCE * typical, support=1.0, separation=1.4
        ).at_points(points)

    def _term_by_term(self, points: Array, centres: Array, weights: Array) -> Array:
        result = np.empty((len(points), weights.shape[1]))
        for own in compact_groups(points, 4096):
            checkpoint()
            near = np.flatnonzero(norm(gaps(centres, centres, *bounds(points[own]))) < 1)
            result[own] = self.matrix(points[own], centres[near]) @ weights[near]
        return result


class Norm:
    """Distance from a surface point, stretched behind the surface if it has normals.

    ψ = 1 + a·d̂² where d̂, the cosine to the outward normal, is negative (Kedward,
    Allen and Rendall 2017, equations 27 and 28).
    """

    def __init__(self, points: Array, normals: Array | None = None) -> None:
        self.points, self._normals = points, None
        if normals is not None and len(points) > 1:
            self._normals = ratio(normals, norm(normals)[:, None])
            # The paper leaves a = f(R, rᵢ) open. The root keeps it moderate on fine meshes.
            spacing = quick_tree(points).query(points, 2)[0][:, 1]
            self._compression = np.sqrt(ratio(np.ones(1), spacing))

    def stretch(self, centre: Array, places: Array, distance: Array) -> Array:
        """Turn the plain ``distance`` from surface points to places into theirs."""
        if self._normals is None:
            return distance
        ahead = ratio(dot(places - self.points[centre], self._normals[centre]), distance)
        return distance * (1 + self._compression[centre] * np.minimum(ahead, 0) ** 2)


class LocalSupports:
    """Centres that each have their own small radius."""

    def __init__(self, metric: Norm, centres: Array, radii: Array, kernel: Kernel) -> None:
        self._norm, self._centres, self._radii, self._kernel = metric, centres, radii, kernel
        self._places = metric.points[centres]
        self._tree = quick_tree(self._places)
        self._widest = radii.max(initial=0)
        self._classes = [
            (members, quick_tree(self._places[members]), radii[members].max())
            for members in groups(np.floor(2 * np.log2(radii)))
        ]

    def influences(self, points: Array) -> tuple[Array, Array, Array]:
        """Every point inside every support: the point, the centre's number, and φ."""
        tree = quick_tree(points)
        found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        for members, centres, radius in self._classes:
            pairs = tree.sparse_distance_matrix(centres, radius, output_type="ndarray")
            pairs = pairs[pairs["v"] < self._radii[members[pairs["j"]]]]
            point, centre = pairs["i"], members[pairs["j"]]
            distance = self._norm.stretch(self._centres[centre], points[point], pairs["v"])
            found.append((point, centre, self._kernel.of(distance / self._radii[centre])))
        point, centre, value = map(np.concatenate, zip(*found))
        return point, centre, value

    def sum(self, points: Array, weights: Array) -> Array:
        """Σ w·φ at points that lie close together; weights are (centres, fields)."""
        low, high = bounds(points)
        around = self._tree.query_ball_point((low + high) / 2, norm(high - low) / 2 + self._widest)
        around = self._reaching(np.sort(np.array(around, np.int64)), points)
        result, sparse = np.zeros((len(points), weights.shape[1])), []
        for members in compact_groups(points, 512) if len(around) else ():
            own = points[members]
            near = self._reaching(around, own)
            if len(near) > _MOST_SUMMED_DENSELY:
                sparse.append(members)
            elif len(near):
                distance = np.sqrt(squared_distances(self._places[near], own))
                distance = self._norm.stretch(self._centres[near, None], own, distance)
                distance /= self._radii[near, None]
                result[members] = self._kernel.of(distance).T @ weights[near]
        if sparse:
            members = np.concatenate(sparse)
            point, centre, value = self.influences(points[members])
            for field, column in enumerate(weights.T):
                result[members, field] = np.bincount(point, value * column[centre], len(members))
        return result

    def _reaching(self, among: Array, points: Array) -> Array:
        """Those centres whose support touches the points' box."""
        places = self._places[among]
        return among[norm(gaps(places, places, *bounds(points))) < self._radii[among]]
