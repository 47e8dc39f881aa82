"""The lines of some targets, gathered for working on all at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices, bounds, run_starts
from ...geometry.chainage import places_at
from ...geometry.chains import Chains
from ...options import Profile
from ..model.targets import Target
from ..model.terrain import Terrain
from .end_levels import lines_of

#: Those that can have vertical curves and pinned levels.
ROAD_PROFILES = (Profile.STRAIGHT, Profile.LEAST_EARTHWORKS)
_SNAP = 0.5  # metres


def road_snap(terrain: Terrain) -> float:
    """How near a road must end to another to meet it, however coarse the cells."""
    return min(terrain.spacing / 2, _SNAP / terrain.metric.unit.metres)


def chains_of(targets: Sequence[Target], chosen: Sequence[int]) -> Chains:
    """The lines of the ``chosen`` targets, owned by their indices."""
    rows = [(line, i) for i in chosen for line in lines_of(targets[i])]
    return Chains.of([line for line, _ in rows], [i for _, i in rows]).without_repeats()


def scales_of(targets: Sequence[Target], terrain: Terrain) -> Floats:
    """The ground length of a map unit at the middle of each target."""
    middles = np.tile(terrain.box[0], (len(targets), 1))
    for index, target in enumerate(targets):
        if target.parts:
            middles[index] = np.mean(bounds(target.parts[0][0][:, :2]), axis=0)
    return terrain.metric.scale(middles)


def start_chainages(length: Floats, owner: Indices) -> Floats:
    """That of each line, as a target's parts are counted on one after another."""
    before = np.cumsum(length) - length
    first = run_starts(owner)
    return before - before[first].repeat(np.diff(first, append=len(owner)))


def with_vertices_at(line: Floats, along: Floats, added: Floats) -> tuple[Floats, Floats]:
    """A line and its chainages, with further vertices wherever it has none within a hair."""
    if len(added) == 0:
        return line, along
    hair = 1e-7 * along[-1]
    added = np.unique(added[(added > 0) & (added < along[-1])])
    after = np.searchsorted(along, added)
    is_new = np.minimum(along[after] - added, added - along[after - 1]) > hair
    is_new &= np.diff(added, prepend=-np.inf) > hair
    places = places_at(added[is_new], along, line)
    return np.insert(line, after[is_new], places, 0), np.insert(along, after[is_new], added[is_new])
