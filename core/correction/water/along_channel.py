"""Carries a channel's section straight under a bridge, from the ground around the deck alone.

A membrane would be pulled up by the banks, and leave a sill. Instead, the ground is read on a
*rim* just outside the polygon, and joined by straight *chords* in the one direction in which their
ends agree best. In plan::

        bank   bed   bank
          |   |   |   |
      +---o---o---o---o---+
      |   |   |   |   |   |     <- the deck
      +---o---o---o---o---+
          |   |   |   |

A real stream bends, so the chords may still leave a sill across it. A direction counts as worse by
the depth of the water that it holds back, and `breaching` cuts through any sill that is left.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ...arrays import Array, Floats, ratio
from ...geometry.areas import cover
from ...geometry.chains import Chains
from ...geometry.polygons import Rings, tidy_polygons
from ...geometry.shapes import Shape
from ...geometry.triangulation import triangulate
from ...options import Level
from ...work import Progress, in_chunks
from ..design.sampling import densified
from ..grading.spanning import neighbouring, rim_margin
from ..model.concerns import Concern, Note
from ..model.targets import Target
from ..model.terrain import Terrain
from .breaching import Lattice

_DAM = 0.5  # metres
_MOST_SAMPLES, _JUDGED = 4000, 300  # on the rim; and those by which a direction is judged
_DIRECTIONS = 90  # that are tried, before the best is refined
_SECTORS = 10  # of those; the best in each is tried for its pond
_HIGH_GROUND = 0.1  # the weight of the highest ground in choosing, where the lowest has 1


def along_channels(
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> tuple[list[Target], list[Note]]:
    """The targets, with those that are spanned along a channel as triangles with heights."""
    chosen = [i for i, target in enumerate(targets) if target.is_a_bridge]
    owned = [
        (index, polygon)
        for index in chosen
        for polygon in tidy_polygons([list(part) for part in targets[index].parts])[0]
    ]
    sheets: dict[int, list[Floats]] = {index: [] for index in chosen}
    notes: list[Note] = []
    decks = neighbouring([[polygon] for _, polygon in owned], terrain)
    for number, members in enumerate(decks):
        progress.advance(number / len(decks))
        owners, polygons = zip(*(owned[member] for member in members))
        rim = _Rim(polygons, terrain)
        if np.isnan(rim.ground).all():
            continue
        if np.isnan(rim.ground).any():
            notes += [Note(owner, Concern.VOID_AROUND) for owner in owners]
        deck = _Deck(polygons, rim, terrain, progress.quiet())
        unit = terrain.metric.unit
        if deck.dam > _DAM / unit.metres:
            notes += [Note(owner, Concern.STILL_DAMMED, (deck.dam,)) for owner in owners]
        for owner, polygon in zip(owners, polygons):
            sheets[owner].append(deck.sheet(polygon, progress.quiet()))

    result = list(targets)
    for index, found in sheets.items():
        target = targets[index]
        result[index] = replace(target, parts=[], level=Level.GIVEN, relative=False)
        if found:
            offset = target.parts[0][0][:, 2].mean() * target.relative
            result[index] = replace(result[index], surface=np.concatenate(found) + (0, 0, offset))
    return result, notes


class _Chords(NamedTuple):
    """Through some places: how far the rim is behind and ahead, and the ground at each."""

    behind: Floats
    ahead: Floats
    ground_behind: Floats
    ground_ahead: Floats

    @property
    def heights(self) -> Floats:
        share = ratio(self.behind, self.behind + self.ahead)
        return self.ground_behind + share * (self.ground_ahead - self.ground_behind)


class _Rim:
    """The ground around a deck. Places are complex numbers, on the ground from its first corner.

    Attributes
    ----------
    places, ground
        Its samples. They are a hair inside it, so that each has a chord.
    """

    def __init__(self, polygons: Sequence[Rings], terrain: Terrain) -> None:
        self._origin = polygons[0][0][0, :2]
        self._scale = terrain.metric.scale(self._origin)
        hair = 1e-3 * terrain.resolution  # which keeps the polygons' own corners inside
        shape = Shape.of_polygons(polygons, self._scale)
        if len(polygons) > 1:  # close the gaps between them
            shape = shape.grown(2 * terrain.resolution).grown(-2 * terrain.resolution + hair)
            shape = shape.joined(Shape.of_polygons(polygons, self._scale))
        shape = shape.grown(rim_margin(terrain) + hair)
        rings = [self.from_map(ring) for ring in shape.rings]
        self._start = np.concatenate([ring[:-1] for ring in rings])
        self._step = np.concatenate([np.diff(ring) for ring in rings])
        self._chainage = np.append(0, np.cumsum(np.abs(self._step)))

        length = self._chainage[-1]
        count = int(min(8 * length / terrain.resolution + _JUDGED, _MOST_SAMPLES))
        self._along = (np.arange(count) + 0.5) * length / count
        side = np.searchsorted(self._chainage, self._along) - 1
        heading = self._step[side] / np.abs(self._step[side])
        on_rim = self._start[side] + heading * (self._along - self._chainage[side])
        left = on_rim + 0.5j * hair * heading
        is_left_inside = shape.holds(self.to_map(left))
        self.places = np.where(is_left_inside, left, 2 * on_rim - left)
        self.ground = terrain.stored_heights(self.to_map(self.places))

    def from_map(self, points: Floats) -> Array:
        return ((points[:, :2] - self._origin) * self._scale) @ (1, 1j)

    def to_map(self, places: Array) -> Floats:
        return self._origin + np.column_stack([places.real, places.imag]) / self._scale

    def chords(self, places: Array, direction: complex) -> _Chords:
        """Those through places inside it."""
        rows = in_chunks(lambda some: self._chords(some, direction), places, 1024)
        return _Chords(*rows.T)

    def _chords(self, places: Array, direction: complex) -> Floats:
        # With the direction turned to the east, a side is met where its y is the place's.
        start = (self._start - places[:, None]) / direction
        step = self._step / direction
        share = ratio(-start.imag, np.broadcast_to(step.imag, start.shape), -1.0)
        distance = np.where(np.abs(share - 0.5) <= 0.5 + 1e-9, start.real + share * step.real, 0)
        is_known = np.isfinite(self.ground)
        distances = []
        grounds = []
        for sense in (-1, 1):
            side = np.where(sense * distance > 0, sense * distance, np.inf).argmin(axis=1)
            met = np.arange(len(places)), side
            along = self._chainage[side] + share[met] * np.abs(self._step[side])
            distances.append(np.abs(distance[met]))
            grounds.append(np.interp(along, self._along[is_known], self.ground[is_known]))
        return np.column_stack([*distances, *grounds])


def _best_direction(rim: _Rim, lattice: Lattice, progress: Progress) -> complex:
    """The direction of the chords that fit the rim best and hold back least water.

    Each sample is compared with both ends of its chord. Comparing only the ends will not do: along
    the road they agree too, and would put the deck back.
    """
    judged = np.flatnonzero(np.isfinite(rim.ground))
    judged = judged[:: max(1, len(judged) // _JUDGED)]
    places = rim.places[judged]
    ground = rim.ground[judged]
    lowness = ratio(ground.max() - ground, np.full(len(ground), np.ptp(ground)))
    weights = np.tile(_HIGH_GROUND + lowness, 2)
    weights /= weights.sum()

    @cache
    def disagreement(angle: float) -> float:
        progress.check()
        chords = rim.chords(places, np.exp(1j * angle))
        run = np.append(-chords.behind, chords.ahead)
        rise = np.append(chords.ground_behind, chords.ground_ahead) - np.tile(ground, 2)
        # An even fall along the stream is no disagreement.
        fall = (weights * run) @ rise / ((weights * run) @ run)
        return float(weights @ np.abs(rise - fall * run))

    def with_its_pond(angle: float) -> float:
        sheet = rim.chords(rim.from_map(lattice.inner), np.exp(1j * angle)).heights
        return disagreement(angle) + lattice.pond_behind(sheet)

    step = np.pi / _DIRECTIONS
    sectors = (step * np.arange(_DIRECTIONS)).reshape(_SECTORS, -1).tolist()
    rough = min((min(sector, key=disagreement) for sector in sectors), key=with_its_pond)
    fine = minimize_scalar(disagreement, bounds=(rough - step, rough + step), method="bounded").x
    return complex(np.exp(1j * min(rough, fine, key=with_its_pond)))


class _Deck:
    """The ground under one or more ``polygons`` that lie together.

    Attributes
    ----------
    dam
        The depth of the water that the ground just outside them holds back.
    """

    def __init__(
        self, polygons: Sequence[Rings], rim: _Rim, terrain: Terrain, progress: Progress
    ) -> None:
        self._rim = rim
        self._terrain = terrain
        self._lattice = lattice = Lattice([cover([one], progress) for one in polygons], terrain)
        self._direction = _best_direction(rim, lattice, progress)
        self._heights = lattice.breached(self._on_chords(lattice.inner), progress)
        self.dam = lattice.dam_outside(self._heights)

    def _on_chords(self, points: Floats) -> Floats:
        return self._rim.chords(self._rim.from_map(points), self._direction).heights

    def sheet(self, polygon: Rings, progress: Progress) -> Floats:
        """The (n, 3, 3) triangles over one of its polygons."""
        lattice = self._lattice
        scale = self._terrain.metric.scale(polygon[0][0, :2])
        rings = Chains.of(polygon, [0] * len(polygon))
        outline = densified(rings, scale[None], self._terrain.box, lattice.spacing / 2)
        nodes = np.vstack([lattice.inner, outline.vertices[:, :2]])
        heights = np.append(self._heights, self._on_chords(outline.vertices[:, :2]))

        links = np.column_stack([outline.links, outline.links + 1]) + len(lattice.inner)
        mesh = triangulate((nodes - nodes[0]) * scale, links, 1e-4 * lattice.spacing, progress)
        triangles = mesh.triangles[(mesh.triangles < len(nodes)).all(axis=1)]
        is_inside = cover([polygon], progress).locate(nodes[triangles].mean(axis=1))[0] >= 0
        return np.column_stack([nodes, heights])[triangles[is_inside]]
