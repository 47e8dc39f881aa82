"""Checks cross-sections against the centreline and each other, and unrolls them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, dot, least_per_group, norm
from ..errors import name_some
from ..geometry import segments
from ..geometry.chainage import chainage_along, places_at
from ..geometry.chains import Chains
from ..work import Progress
from .frame import Frame

_PIECES = 60  # at least, in a section, as a straight one is curved once it is unrolled
_PAST_THE_END = 0.1  # of the width, by which a centreline may stop short of the last section
_JUMP = 10  # times a step along a section: its chainage has jumped to another bend
_STRAIGHT_ON = 0.5  # the cosine of the sharpest turn within a section
_SAME_PLACE = 0.01  # of the width


class Surveyed(NamedTuple):
    """A section in plan: its (n, 3) vertices, and which of them is on the centreline."""

    name: str
    vertices: Floats
    centre: int


class Section(NamedTuple):
    """A section once it is unrolled, from its right end to its left."""

    chainage: Floats
    offset: Floats
    height: Floats

    def chainage_at(self, offset: Floats | float) -> Floats:
        """At some offsets; beyond its ends, that of the end."""
        return np.asarray(np.interp(offset, self.offset, self.chainage))

    def height_at(self, offset: Floats) -> Floats:
        """The same for its height."""
        return np.interp(offset, self.offset, self.height)

    @property
    def reach(self) -> Floats:
        """How far it goes to the right, and to the left."""
        return np.abs(self.offset[[0, -1]])


def joined_up(lines: Sequence[Floats], names: Sequence[str]) -> tuple[list[Floats], list[str]]:
    """The lines with those that go straight on from each other as one, under the last's name."""
    whole = dict(enumerate(lines))
    loose_ends: dict[tuple[float, ...], int] = {}
    for number in range(len(lines)):
        for _ in range(2):  # turned round each time, so that both its ends are tried
            line = whole[number] = whole[number][::-1]
            other = loose_ends.get(tuple(line[-1, :2]), number)
            if other == number or other not in whole:
                continue
            piece = whole[other]
            piece = piece if (piece[0, :2] == line[-1, :2]).all() else piece[::-1]
            before, after = (np.diff(part[[0, -1], :2], axis=0)[0] for part in (line, piece))
            if dot(before, after) > _STRAIGHT_ON * norm(before) * norm(after):
                whole[number] = np.vstack([line, piece])
                del whole[other]
        loose_ends.update({tuple(end): number for end in whole[number][[0, -1], :2]})
    return [*whole.values()], [names[number] for number in whole]


def without_blunders(
    lines: Sequence[Floats], names: Sequence[str], progress: Progress
) -> list[Floats]:
    """The sections without any vertex at 0 that is far below the others, and the next sections."""
    kept = list(lines)
    if len(lines) < 2:
        return kept
    relief = np.median([np.ptp(line[:, 2]) for line in lines])
    lowest = np.array([line[:, 2].min() for line in lines])
    middles = np.array([line[:, :2].mean(axis=0) for line in lines])
    named = []
    for number in np.flatnonzero(lowest == 0).tolist():
        rest = lines[number][lines[number][:, 2] != 0]
        nearest = np.argsort(norm(middles - middles[number]))[:3]
        if len(rest) > 1 and min(rest[:, 2].min(), lowest[nearest].max()) > relief / 2:
            kept[number] = rest
            named.append(names[number])
    _warn(progress, named, "a vertex at a height of 0, far below the others, was left out")
    return kept


def across_the_river(
    lines: Sequence[Floats],
    names: Sequence[str],
    centreline: Floats,
    width: float,
    progress: Progress,
) -> list[Surveyed]:
    """The sections that cross the centreline, in order along it, and cut short of each other."""
    chains = Chains.of(lines, range(len(lines)))
    first = chains.links
    path = _extended(centreline, _PAST_THE_END * width)
    start, end = chains.vertices[first], chains.vertices[first + 1]
    link, reach, share = segments.crossings(start[:, :2], end[:, :2], path[:-1], path[1:])
    places = segments.lerp(start[link], end[link], share)
    chainage = chainage_along(path)[reach] + norm(places[:, :2] - path[reach])
    line = chains.chain[first[link]]
    # A long section may meet the river twice. It is for the crossing nearest to its middle.
    middles = (chains.vertices[chains.starts] + chains.vertices[chains.ends]) / 2
    chosen = least_per_group(norm((places - middles[line])[:, :2]), line)
    missed = np.setdiff1d(np.arange(len(lines)), line)
    _warn(progress, [names[i] for i in missed], "it misses the centreline, so it was left out")

    sections: list[Surveyed] = []
    doubled = []
    last = -np.inf
    for row in chosen[np.argsort(chainage[chosen], kind="stable")].tolist():
        if chainage[row] - last < _SAME_PLACE * width / 10:
            doubled.append(f"{names[line[row]]} and {sections[-1].name}")
            continue
        last = chainage[row]
        after = int(first[link[row]] - chains.starts[line[row]]) + 1
        vertices = np.insert(lines[line[row]], after, places[row], axis=0)
        sections.append(_in_pieces(Surveyed(names[line[row]], vertices, after)))
    _warn(progress, doubled, "they cross on the centreline, so the first was left out")
    return _uncrossed(sections, progress) if sections else []


def _warn(progress: Progress, names: Sequence[str], what: str) -> None:
    if names:
        progress.warn(f"{name_some(names)}: {what}; check it against the survey.")


def _extended(line: Floats, by: float) -> Floats:
    outward = line[[0, -1]] - line[[1, -2]]
    before, after = line[[0, -1]] + by * outward / norm(outward)[:, None]
    return np.vstack([before, line, after])


def _in_pieces(section: Surveyed) -> Surveyed:
    vertices = section.vertices
    lengths = np.diff(chainage_along(vertices))
    counts = np.ceil(_PIECES * lengths / lengths.sum()).clip(1)
    link, starts, _ = segments.divide(vertices[:-1], vertices[1:], counts)
    centre = int(np.searchsorted(link, section.centre))
    return Surveyed(section.name, np.vstack([starts, vertices[-1]]), centre)


def _uncrossed(sections: list[Surveyed], progress: Progress) -> list[Surveyed]:
    """Each as far as the first other section that it meets, on either side."""
    chains = Chains.of([section.vertices for section in sections], range(len(sections)))
    first = chains.links
    start, end = chains.vertices[first, :2], chains.vertices[first + 1, :2]
    link, other, _ = segments.crossings(start, end, start, end)
    section = chains.chain[first[link]]
    met = chains.chain[first[other]]
    pairs = np.unique(np.column_stack([section, met])[section < met], axis=0)
    names = [f"{sections[a].name} and {sections[b].name}" for a, b in pairs.tolist()]
    _warn(progress, names, "they cross, so both were cut short there")

    result = list(sections)
    for index in np.unique(pairs).tolist():
        name, vertices, centre = sections[index]
        crossed = first[link[(section == index) & (met != index)]] - chains.starts[index]
        low = int(crossed[crossed < centre].max(initial=-1)) + 1
        high = int(crossed[crossed >= centre].min(initial=len(vertices) - 1))
        result[index] = Surveyed(name, vertices[low : high + 1], centre - low)
    return result


def unrolled(section: Surveyed, frame: Frame) -> tuple[Section, float]:
    """The part of a section that leads away from the centreline, and the share that does not.

    Inside a tight bend, its far end can be nearer to another stretch of the river.
    """
    chainage, offset = frame.unrolled(section.vertices[:, :2]).T
    along = chainage_along(section.vertices)
    centre = section.centre
    rows = np.column_stack([chainage, offset, section.vertices[:, 2], along])
    beside = places_at(along[centre] + along[-1] * np.array([-0.05, 0.05]), along, rows)
    if beside[0, 1] > beside[1, 1]:  # it was drawn from the left
        rows = rows[::-1]
        centre = len(rows) - 1 - centre

    slack = _SAME_PLACE * along[-1]
    step = np.abs(np.diff(rows, axis=0))
    has_jump = step[:, 0] > _JUMP * step[:, 3] + 5 * slack
    leftward = rows[centre:, 1]
    rightward = -rows[centre::-1, 1]
    left = _going_on(leftward, has_jump[centre:], 2 * slack)
    right = _going_on(rightward, has_jump[:centre][::-1], 2 * slack)
    kept = rows[centre - right : centre + left + 1]
    lost = 1 - np.ptp(kept[:, 3]) / along[-1] if along[-1] else 0.0
    return Section(kept[:, 0], np.maximum.accumulate(kept[:, 1]), kept[:, 2]), float(lost)


def _going_on(offset: Floats, has_jump: Floats, slack: float) -> int:
    """For how many steps an offset grows, without a jump."""
    turns_back = offset[1:] < np.maximum.accumulate(offset)[:-1] - slack
    steps = int(np.logical_and.accumulate(~(turns_back | has_jump)).sum())
    return steps if steps == len(has_jump) else int(offset[: steps + 1].argmax())
