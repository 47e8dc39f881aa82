"""Designs that are found at random places, each against a plain way to the same answer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import hstack, identity, vstack

from ...core.arrays import Floats, bounds
from ...core.correction import (
    Balance,
    Blend,
    Correction,
    Kind,
    Level,
    Overlaps,
    Profile,
    RasterTerrain,
    Stratum,
    Target,
)
from ...core.correction.checks.reviewing import tally_of
from ...core.correction.quantities.bill import Rates, bill_of, cost_of
from ...core.correction.quantities.costs import LEAST_EARTH
from ...core.correction.raster.apply import CorrectedDem
from ...core.correction.roads.shortfalls import TOO_SHORT
from ...core.geometry.boxes import spread_over
from ...core.work import SILENT
from .checks import Run
from .designs import Site

#: A track, and its rates.
TRACK: dict[str, Any] = {
    "width": 5,
    "max_grade": 10,
    "curve_radius": 15,
    "vertical_curve": 2,
    "cut_slope": 1,
    "fill_slope": 1.5,
    "pavement": 0.3,
    "profile": Profile.LEAST_EARTHWORKS,
}
OF_A_TRACK = {"cut": 5.0, "fill": 5.0, "pavement": 40.0}
_RATES: tuple[Rates, ...] = (
    {},
    {"cut": 5, "fill": 7, "import": 12, "export": 9, "wall": 150},
    {"cut": 4, "fill": 6, "import": 3, "export": 15, "wall": 100, "rock": 35},
    {"cut": 8, "fill": 3, "wall": 200},
)
_MESH = 10.0  # metres, of the plain programme
_MORE_EARTH, _TOO_STEEP, _DEARER = 0.05, 0.02, 0.003


def field(site: Site) -> list[Target]:
    """A square that is graded; half of them have a least fall."""
    rng = site.rng
    side = _MESH * rng.integers(4, 13) / site.cell
    ring = np.pad(site.on_map(side * (1 + 1j) / 2 * 1j ** np.arange(4)), ((0, 0), (0, 1)))
    grades = {"max_grade": rng.choice([3, 5, 8, 12]), "min_grade": rng.choice([0, 0, 0.5, 1])}
    return [
        Target.polygon(
            ring, name="Field", level=Level.GRADED, cut_slope=1, fill_slope=1.5, **grades
        )
    ]


def graded_keeps_its_promises(run: Run) -> Iterator[str]:
    """Its grades; and without a least fall its earth, or with one that no water stands."""
    (target,) = run.targets
    box = bounds(target.parts[0][0][:, :2])
    places = spread_over(*box, 150)
    heights = run.correction(places)
    nudges = 1e-4 * np.eye(2) / run.terrain.metric.scale(box[0])
    grade = 1e6 * np.hypot(*(run.correction(places + nudge) - heights for nudge in nudges))
    # A nudge may cross a crease, so the very steepest few are left out.
    if (steepest := np.nanquantile(grade, 0.998)) > target.max_grade * (1 + _TOO_STEEP):
        yield f"it is as steep as {steepest:.3g}%"
    if target.min_grade:
        if (flattest := np.nanquantile(grade, 0.002)) < target.min_grade * (1 - _TOO_STEEP):
            yield f"it falls only {flattest:.3g}%"
        CorrectedDem(run.correction).add_ponds(run.tally, True, SILENT)
        yield from (f"it traps water {pond.depth:.2f} deep" for pond in run.tally.ponds)
        return
    plain = Correction(
        run.terrain, [plainly_graded(run.terrain, box, target.max_grade)], Blend.NONE
    )
    ours, its = (np.nansum(np.abs(z - run.before_at(places))) for z in (heights, plain(places)))
    if ours > (1 + _MORE_EARTH) * its:
        yield f"it moves {ours / its:.3f} of the earth of a plain programme"


def plainly_graded(terrain: RasterTerrain, box: tuple[Floats, Floats], grade: float) -> Target:
    """By HiGHS, on a square mesh, with the ground read at its nodes and 16 directions."""
    side = float((box[1] - box[0])[0] * terrain.metric.scale(box[0])[0])
    count = round(side / _MESH) + 1
    places = np.stack(np.meshgrid(*np.linspace(*box, count).T), axis=-1).reshape(-1, 2)
    ground = np.nan_to_num(terrain.heights(places), nan=float(np.nanmean(terrain.heights(places))))
    node = np.arange(count**2).reshape(count, count)
    a, b, c, d = (at.ravel() for at in (node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]))
    pick = identity(count**2, format="csr") * (count - 1) / side
    east = vstack([pick[b] - pick[a], pick[c] - pick[d]])
    north = vstack([pick[c] - pick[b], pick[d] - pick[a]])
    rises = vstack([np.cos(t) * east + np.sin(t) * north for t in np.arange(16) * np.pi / 8])
    triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    weights = np.tile(np.bincount(triangles.ravel()), 2)
    found = linprog(weights, hstack([rises, -rises]), grade / 100 - rises @ ground, method="highs")
    fill, cut = np.split(found.x, 2)
    return Target.mesh(np.column_stack([places, ground + fill - cut]), triangles)


class Estate(NamedTuple):
    """Balanced lots with their roads, and what prices them."""

    terrain: RasterTerrain
    targets: list[Target]
    rates: Rates
    strata: list[Stratum]

    @classmethod
    def drawn(cls, site: Site, count: int) -> Estate:
        """Lots in a row: some touch, some are close, and some have a road between them."""
        rng = site.rng
        heading = site.heading() / site.cell
        common: dict[str, Any] = {"cut_slope": 1, "fill_slope": 1.5, "overlaps": Overlaps.BUILD_ON}
        common["topsoil"] = rng.choice([0, 0.2])
        paved = {**TRACK, **common, "width": 4, "vertical_curve": 1, "crown": 2}

        def at(*metres: complex) -> Floats:
            return np.pad(site.on_map(heading * np.array(metres)), ((0, 0), (0, 1)))

        lots, roads = [], []
        west = -20.0 * count
        for number in range(count):
            east = west + rng.uniform(15, 35)
            ring = at(west, east, east + 25j, west + 25j)
            lots.append(Target.polygon(ring, name=f"Lot {number}", level=Level.BALANCED, **common))
            if number == 0 and rng.random() < 0.6:
                gate = (west + east) / 2
                roads.append(Target.line(at(gate - 20 - 70j, gate - 40j, gate), **paved))
            west = east + (gap := rng.choice([0, 8, 30, 45]))
            if gap > 10 and number < count - 1:
                roads.append(Target.line(at(east + 12j, west + 12j), **paved))
        rates = _RATES[rng.integers(len(_RATES))]
        depth = rng.uniform(0.5, 2)
        rock = Stratum("rock", lambda points: site.terrain.heights(points) - depth)
        return cls(site.terrain, lots + roads, rates, [rock] if "rock" in rates else [])

    def cheapest(self) -> Floats:
        """The lots' levels of least cost."""
        terrain, targets, rates, strata = self
        found = Correction(
            terrain,
            targets,
            Blend.SIDE_SLOPES,
            balance=Balance.LEAST_COST,
            strata=strata,
            rates=rates,
        )
        return found.levels[[found.targets.index(t) for t in targets if t.kind == Kind.POLYGON]]

    def at(self, levels: Floats) -> list[Target]:
        """Its targets, with those levels given."""
        lots = [
            replace(lot, level=Level.GIVEN, parts=[[lot.parts[0][0] + (0, 0, level)]])
            for lot, level in zip(self.targets, levels)
        ]
        return lots + self.targets[len(lots) :]

    def billed(self, levels: Floats) -> tuple[int, float]:
        """How many warnings say that a road is too short, and the cost."""
        built = Correction(self.terrain, self.at(levels), Blend.SIDE_SLOPES, strata=self.strata)
        tally = tally_of(built, True, SILENT)
        bill = bill_of(tally, [s.name for s in self.strata], self.rates or LEAST_EARTH, tally.unit)
        return sum(note.concern in TOO_SHORT for note in built.notes), cost_of(bill)


def no_move_is_cheaper(estate: Estate, levels: Floats) -> Iterator[str]:
    """Of one lot or of two, either way; and for two lots, of none on a grid of levels."""
    one = np.eye(len(levels))
    moves = [by * lot for lot in one for by in (-0.3, -0.08, 0.08, 0.3)]
    moves += [by * (a - b) for a, b in combinations(one, 2) for by in (-0.15, 0.15)]
    if len(levels) == 2:
        steps = -2, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 2
        moves += [np.array([first, second]) for first in steps for second in steps]
    too_short, cost = estate.billed(levels)
    tried = [(*estate.billed(levels + move), move.tolist()) for move in moves]
    _, least, move = min((row for row in tried if row[0] <= too_short), key=lambda row: row[1])
    if least < (1 - _DEARER) * cost:
        yield f"moving the lots by {move} saves {1 - least / cost:.2%}"
    if min(tried)[0] < too_short:
        yield "a road is too short, and would not be at other levels"


def far_apart(site: Site) -> Target:
    """A track between two places 150 to 700 m apart; if it can be, with a climb of 5% of that."""
    terrain = site.terrain
    low, high = terrain.box
    for _ in range(10_000):
        ends = low + (high - low) * site.rng.uniform(0.05, 0.95, (2, 2))
        heights = terrain.heights(ends)
        apart = np.hypot(*(ends[1] - ends[0]) * terrain.metric.scale(low))
        if 150 < apart < 700 and heights.min() > 0 and np.ptp(heights) > 0.05 * apart:
            break
    return Target.line(np.pad(ends, ((0, 0), (0, 1))), name="Road", **TRACK)
