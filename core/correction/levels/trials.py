"""Builds the site with its pads at other levels, and finds how its cost follows each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, bounds, marked, norm, unit_vectors
from ...geometry.boxes import quick_tree, spread_over
from ...geometry.chains import Chains
from ...geometry.polygons import inside_rings
from ...options import Kind
from ...work import Progress
from ..blends import BlendTraits
from ..design.sampling import densified
from ..grading.balance import levelled
from ..model.concerns import Note
from ..model.leeway import Leeway
from ..model.targets import Target
from ..model.terrain import Terrain
from ..quantities.bill import Rates
from ..quantities.costs import Costs, costs_of, haulage
from ..quantities.formation import Formation
from ..quantities.integrating import integrate
from ..quantities.walls import measure_walls
from ..roads.shortfalls import TOO_SHORT
from ..staging.fitted import fit_points
from ..staging.stage import Stage

_MOST_TEAMS = 4
_SPOTS = 12  # along each side of a pad's box, for finding the nearest pad
_PIECE, _ASIDE = 2.0, 0.01  # of the spacing: along an outline, and to either side of it


class Built(NamedTuple):
    """A design's stages, its targets with their profiles, its notes, and what measures it."""

    stages: Sequence[Stage]
    drawn: Sequence[Target]
    notes: Sequence[Note]
    formation: Formation
    traits: BlendTraits


class Steps(NamedTuple):
    """Pieces of the edges between lots: a ``pad`` stands a ``height`` over the ``other``, or -1."""

    pad: Indices
    other: Indices
    height: Floats
    length: Floats


class Trial(NamedTuple):
    """The design with each pad at a ``rise`` over its mean ground.

    Attributes
    ----------
    too_short
        How many roads cannot keep their limits.
    cost, surplus, earth
        Those of the whole site; the last is its cut and its fill.
    costs
        Without the walls of the ``steps``.
    """

    rise: Floats
    too_short: int
    cost: float
    surplus: float
    earth: float
    costs: Costs
    steps: Steps
    roads: list[Leeway]

    @property
    def rank(self) -> tuple[int, float]:
        """The better of two has the lower."""
        return self.too_short, self.cost


class Curves(NamedTuple):
    """For each pad, the first two derivatives of the direct cost, and the first of the surplus.

    Attributes
    ----------
    end_pad, end_share
        For each of the roads' held ends: the pad that it follows, and how much of that one's rise.
    best
        The cheapest of the trials from which they come, of those with no more roads too short.
    """

    slope: Floats
    bend: Floats
    surplus: Floats
    end_pad: Indices
    end_share: Floats
    best: Trial


class Site:
    """Some ``targets``, of which the ``pads`` are to be levelled; others refer to their order.

    Attributes
    ----------
    teams
        The pads in a few groups, each of which lie far apart.
    """

    def __init__(
        self,
        targets: Sequence[Target],
        pads: Indices,
        terrain: Terrain,
        rates: Rates,
        build: Callable[[list[Target], Progress], Built],
    ) -> None:
        self._targets = targets
        self._pads = pads
        self._terrain = terrain
        self._rates = rates
        self._build = build
        self._stuck_at: dict[tuple[int, int], Floats] = {}
        self._scale = terrain.metric.scale(targets[pads[0]].parts[0][0][0, :2])
        self._number = np.full(len(targets) + 1, -1)  # by target, and for none
        self._number[pads] = np.arange(len(pads))
        self._middles = np.array([_middle(target, terrain) for target in targets])
        rings = [[np.vstack([r, r[:1]]) for part in targets[p].parts for r in part] for p in pads]
        self._spots = [_all_over(of_one) for of_one in rings]
        self.teams = _teams(self._middles[pads] * self._scale)

        owners = np.repeat(np.arange(len(pads)), [len(of_one) for of_one in rings])
        lines = Chains.of([ring for of_one in rings for ring in of_one], owners).without_repeats()
        scales = np.tile(self._scale, (len(pads), 1))
        lines = densified(lines, scales, terrain.box, _PIECE * terrain.spacing)
        start, end = (lines.vertices[lines.links + n, :2] for n in (0, 1))
        along = (end - start) * self._scale
        aside = unit_vectors(along)[:, ::-1] * (1, -1) * _ASIDE * terrain.spacing / self._scale
        self._sides = (start + end) / 2 + np.array([aside, -aside])
        self._side_pad = lines.vertex_owner[lines.links]
        self._side_length = norm(along)

    def targets_at(self, rise: Floats, with_offsets: bool) -> list[Target]:
        """All of them, with the pads at these rises; a pad on a pad always keeps its offset."""
        rises = np.append(rise, 0)[self._number[:-1]]
        return levelled(self._targets, rises, with_offsets | (self._number[:-1] < 0))

    def trial(self, rise: Floats, progress: Progress) -> Trial:
        """Build it, and price it."""
        stages, drawn, notes, formation, traits = self._build(
            self.targets_at(rise, False), progress
        )
        found = integrate(stages, formation, True, progress)
        rates = self._rates
        walls = measure_walls(stages, traits, progress) if rates["wall"] else []
        costs = costs_of(found, walls, self._middles, rates, self._terrain.metric)
        total = found.quantities.total()
        cost = float(costs.direct.sum() + haulage(total.surplus, rates))
        places, steps = self._steps(stages)
        of_steps = Costs.of_pieces(places, -rates["wall"] * steps.length * np.abs(steps.height))
        roads = {id(t.settled.leeway): t.settled.leeway for t in drawn}
        return Trial(
            rise,
            len({note.target for note in notes if note.concern in TOO_SHORT}),
            cost,
            total.surplus,
            total.cut + total.fill,
            Costs.joined(costs, of_steps),
            steps,
            [leeway for leeway in roads.values() if leeway is not None],
        )

    def remember(self, trial: Trial) -> None:
        """Note the junctions that are stuck in it, so that no later step counts on moving them."""
        for number, road in enumerate(trial.roads):
            key = number, len(road.stuck_at)
            earlier = self._stuck_at.get(key, road.stuck_at)
            self._stuck_at[key] = np.where(np.isnan(road.stuck_at), earlier, road.stuck_at)

    def as_known(self, trial: Trial) -> Trial:
        """A trial, with its roads held at the junctions that were remembered."""
        roads = [
            road.holding(self._stuck_at.get((number, len(road.stuck_at)), road.stuck_at))
            for number, road in enumerate(trial.roads)
        ]
        return trial._replace(roads=roads)

    def curves(self, at: Trial, teams: list[Indices], by: float, progress: Progress) -> Curves:
        """From trials with each team ``by`` so much lower and higher."""
        count = len(at.rise)
        direct, surplus = np.zeros((2, 3, count))
        ends = np.vstack([np.empty((0, 2)), *(road.ends for road in at.roads)])
        end_pad, end_share = np.zeros(len(ends), np.int64), np.zeros(len(ends))
        best = at
        for number, team in enumerate(teams):
            progress.advance(number / len(teams))
            move = by * marked(team, count)
            lower, higher = (self.trial(at.rise + step, progress.quiet()) for step in (-move, move))
            allowed = (trial for trial in (lower, higher) if trial.too_short <= at.too_short)
            best = min([best, *allowed], key=lambda trial: trial.cost)
            nearest = self._finder(team)
            for row, (places, target, *sums) in enumerate((lower.costs, at.costs, higher.costs)):
                pad = self._number[target]
                pad = np.where(np.isin(pad, team), pad, nearest(places))
                direct[row] += np.bincount(pad, sums[0], count)
                surplus[row] += np.bincount(pad, sums[1], count)
            low, high = _end_levels(lower), _end_levels(higher)
            if len(ends) and len(low) == len(high) == len(ends):
                follows = np.flatnonzero((high - low) / (2 * by) > end_share)
                end_pad[follows] = nearest(ends[follows])
                end_share[follows] = (high - low)[follows] / (2 * by)
        return Curves(
            (direct[2] - direct[0]) / (2 * by),
            np.diff(direct, 2, axis=0)[0] / by**2,
            (surplus[2] - surplus[0]) / (2 * by),
            end_pad,
            end_share,
            best,
        )

    def _finder(self, team: Indices) -> Callable[[Floats], Indices]:
        """Gives the nearest pad of a team to each of some places."""
        spots = [self._spots[pad] for pad in team]
        tree = quick_tree(np.vstack(spots) * self._scale)
        pad = team.repeat([len(of_one) for of_one in spots])
        return lambda places: pad[tree.query(places * self._scale)[1]]

    def _steps(self, stages: Sequence[Stage]) -> tuple[Floats, Steps]:
        """With their places."""
        points = self._sides.reshape(-1, 2)
        fitted = fit_points(stages, points, self._terrain.heights(points))
        owner, heights = fitted.owner.reshape(2, -1), fitted.heights.reshape(2, -1)
        is_own = self._number[owner] == self._side_pad
        beyond = np.where(is_own[0], owner[1], owner[0])
        other = self._number[beyond]
        is_lot = np.array([*(target.kind == Kind.POLYGON for target in self._targets), False])
        # An edge between two of the pads is seen from both.
        rows = (is_own[0] != is_own[1]) & is_lot[beyond] & (other < self._side_pad)
        height = np.where(is_own[0], 1, -1) * (heights[0] - heights[1])
        columns = self._side_pad, other, height, self._side_length
        return self._sides[0, rows], Steps._make(column[rows] for column in columns)


def _end_levels(trial: Trial) -> Floats:
    return np.concatenate([np.empty(0), *(road.value[: len(road.ends)] for road in trial.roads)])


def _middle(target: Target, terrain: Terrain) -> Floats:
    return (target.parts[0][0][:, :2] if target.parts else terrain.corners).mean(axis=0)


def _all_over(rings: list[Floats]) -> Floats:
    spots = spread_over(*bounds(np.vstack(rings)[:, :2]), _SPOTS)
    spots = spots[inside_rings(spots, rings)]
    return spots if len(spots) else rings[0][:, :2]


def _teams(middles: Floats) -> list[Indices]:
    """Each pad joins the team whose nearest member is furthest from it."""
    count = min(len(middles), _MOST_TEAMS)
    team = np.zeros(len(middles), np.int64)
    apart = np.full((count, len(middles)), np.inf)
    for pad in np.argsort(norm(middles - middles[0]), kind="stable").tolist():
        team[pad] = apart[:, pad].argmax()
        apart[team[pad]] = np.minimum(apart[team[pad]], norm(middles - middles[pad]))
    return [np.flatnonzero(team == number) for number in np.unique(team)]
