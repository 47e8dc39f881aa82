"""The bed of a river, from cross-sections and its centreline.

A bed changes quickly across a river and slowly along it, so no method that treats all directions
alike can join sections that are a width apart. The river is therefore unrolled (`frame`), and the
bed carried from each section to the next (`spans`). A floodplain is not (`valley`).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_points, bounds, marked
from ..errors import InputError, name_some
from ..geometry.chainage import chainage_along
from ..geometry.polygons import without_repeats
from ..work import SILENT, Progress
from .frame import Frame
from .grouping import sections_among
from .sections import Section, Surveyed, across_the_river, joined_up, unrolled, without_blunders
from .soundings import Soundings
from .spans import Banks, Span, Spans, bank_offsets
from .valley import Floodplain, channel_reach, through_thalwegs, trimmed

#: Lengths over which the centreline may be smoothed, in widths. The sections choose among them.
_SMOOTHINGS = (0.1, 0.3, 0.6)
_TO_A_BANK = 3.0  # widths, at most
_PAST_A_BANK = 1.3
_MISFIT = 1.5  # times the depth of a usual section
_NOTABLE = 0.1  # of a section or a bank that is missing


class _Trial(NamedTuple):
    """The sections on one frame, and the share of each that would not unroll.

    Attributes
    ----------
    errors
        For each section but the two outer ones, how far it is from the bed of its two neighbours.
    """

    frame: Frame
    sections: list[Section]
    lost: list[float]
    banks: Banks | None
    errors: list[Floats]

    @property
    def error(self) -> float:
        every = np.concatenate([np.empty(0), *self.errors])
        return float(np.sqrt(np.mean(every**2))) if len(every) else np.nan


class RiverBed:
    """The bed between the first section and the last, as wide as they are.

    Parameters
    ----------
    centreline
        (n, 2) vertices along the river, in either direction.
    sections
        The (n, 3) vertices of each, in any order and direction.
    points
        Loose (n, 3) survey points, among which the sections are found.
    banks
        (n, 2) lines. The bed is matched from bank to bank, and ends at them.
    names
        What messages call each of ``sections``.
    aspect
        The ground length of a unit of x over that of y.

    Attributes
    ----------
    section_count, loose_count
        How many sections were used, and how many points belong to none.
    error
        The root mean square error when each section is predicted from its two neighbours; or NaN.
    width, box
        The channel's, or about that, in the unit of y; and the lowest and highest corner of the
        bed.

    Examples
    --------
    >>> cut = np.array([(0, -5, 2.0), (0, 0, 0.0), (0, 5, 2.0)])
    >>> bed = RiverBed([(0, 0), (100, 0)], [cut, cut + (100, 0, -1)])
    >>> bed([(50, 0), (50, 2.5), (50, 9)]).round(3).tolist()
    [-0.5, 0.5, nan]
    """

    def __init__(
        self,
        centreline: ArrayLike,
        sections: Sequence[ArrayLike] = (),
        points: ArrayLike = (),
        banks: Sequence[ArrayLike] = (),
        *,
        names: Sequence[str] = (),
        aspect: float = 1.0,
        progress: Progress = SILENT,
    ) -> None:
        drawn = without_repeats(as_points("centreline", centreline)[:, :2])
        if len(drawn) < 2:
            raise InputError("The centreline has no length; draw it along the river.")
        self._origin = np.append(drawn[0], 0)
        self._scale = np.array([aspect, 1, 1])
        self._centreline = self._local(drawn)
        bank_lines = [self._local(as_points("banks", bank)[:, :2]) for bank in banks]
        self._bank_lines = _without_islands(bank_lines, progress)
        lines = [self._local(as_points("sections", line, (3,))) for line in sections]
        loose = self._local(as_points("points", np.reshape(points, (-1, 3)), (3,)))
        names = list(names) or [f"Section {number + 1}" for number in range(len(lines))]
        lines, names = joined_up(lines, names)
        lines = without_blunders(lines, names, progress)
        self.width = self._width_of(lines, loose)

        if len(loose):
            rough = Frame(self._centreline, _SMOOTHINGS[1] * self.width)
            found = sections_among(loose[:, :2], rough, self.width, progress.quiet())
            lines += [loose[members] for members in found]
            names += [self._name_of(loose[members]) for members in found]
            loose = loose[~marked(np.concatenate([np.empty(0, np.int64), *found]), len(loose))]
        surveyed = []
        if lines:
            surveyed = across_the_river(lines, names, self._centreline, self.width, progress)
        if len(surveyed) < 2 and len(loose) == 0:
            raise InputError(
                f"A bed needs two sections that cross the centreline, and there are {len(surveyed)}"
                "; check the layers' geometry and CRS, and give a boat's track as points."
            )
        surveyed = self._without_floodplain(surveyed, progress.quiet())
        progress.advance(0.3)
        best = self._best_trial(surveyed, progress.part(0.3, 0.8))
        self._frame = best.frame
        self._sections = best.sections
        self._banks = best.banks
        self.error = best.error
        self._spans = Spans(best.sections, best.banks) if len(surveyed) > 1 else None
        self.section_count = len(surveyed)
        self._report(surveyed, best, progress)
        self._add_soundings(self._frame.unrolled(loose[:, :2]), loose, progress)

    def __call__(self, points: ArrayLike) -> Floats:
        """The bed at (n, 2) points; NaN outside the channel."""
        local = self._local(as_points("points", points, (2,)))
        places = self._frame.unrolled(local, self._reach)
        offset = places[:, 1]
        is_inside = np.isfinite(offset)
        if self._banks is not None:
            is_inside[is_inside] = self._banks.hold(places[is_inside])
        places = places[is_inside]
        bed = np.zeros(len(places)) if self._spans is None else self._spans.heights(places)
        if self._soundings is not None:
            more = self._soundings.values(places)
            bed += more if self._spans is None else np.nan_to_num(more)
        heights = np.full(len(local), np.nan)
        heights[is_inside] = bed
        if self._floodplain is None:
            return heights
        return self._floodplain.around(local, heights, offset)

    def _without_floodplain(self, surveyed: list[Surveyed], progress: Progress) -> list[Surveyed]:
        """The channel's part of each section. The rest is set apart, unless banks end the bed."""
        self._floodplain = None
        reach = channel_reach(surveyed) if len(surveyed) > 1 else None
        self._is_valley = reach is not None
        if reach is None:
            return surveyed
        frame = Frame(self._centreline, _SMOOTHINGS[0] * reach)
        surveyed, self._centreline = through_thalwegs(surveyed, frame, reach)
        frame = Frame(self._centreline, _SMOOTHINGS[0] * reach)
        if self._bank_lines:
            to_banks = frame.to_banks(self._bank_lines, self.width)
            reach = max(reach, _PAST_A_BANK * float(np.nanquantile(np.append(to_banks, 0), 0.95)))
        else:
            self._floodplain = Floodplain(surveyed, frame, reach, progress)
        self.width = 2 * reach
        return [trimmed(section, frame, reach) for section in surveyed]

    def _local(self, points: Floats) -> Floats:
        size = points.shape[1]
        return (points - self._origin[:size]) * self._scale[:size]

    def _on_map(self, places: Floats) -> Floats:
        return places[..., :2] / self._scale[:2] + self._origin[:2]

    def _name_of(self, points: Floats) -> str:
        x, y = self._on_map(points.mean(axis=0))
        return f"The section at ({x:.8g}, {y:.8g})"

    def _width_of(self, lines: Sequence[Floats], points: Floats) -> float:
        widths = [float(chainage_along(line)[-1]) for line in lines]
        if len(points) and not widths:
            length = float(chainage_along(self._centreline)[-1])
            offset = Frame(self._centreline, length / 2000).unrolled(points[:, :2])[:, 1]
            widths = [float(np.ptp(np.quantile(offset, [0.02, 0.98])))]
        if not (widths and np.median(widths) > 0):
            raise InputError("The survey has no width; give sections across the river.")
        return float(np.median(widths))

    def _best_trial(self, surveyed: Sequence[Surveyed], progress: Progress) -> _Trial:
        """The sections themselves show whether the bed follows each wiggle of the centreline."""
        trials: list[_Trial] = []
        has_choice = len(surveyed) > 2 and not self._is_valley
        for smoothing in _SMOOTHINGS if has_choice else _SMOOTHINGS[:1]:
            progress.advance(len(trials) / len(_SMOOTHINGS))
            frame = Frame(self._centreline, smoothing * self.width)
            on_frame = [unrolled(section, frame) for section in surveyed]
            sections = [section for section, _ in on_frame]
            banks = self._banks_on(frame) if self._bank_lines else None
            errors = _left_out_errors(sections, banks, progress)
            trials.append(_Trial(frame, sections, [lost for _, lost in on_frame], banks, errors))
        # Much smoothing can move the centreline off the end of a short section.
        usable = [t for t in trials if all(s.offset[0] <= 0 <= s.offset[-1] for s in t.sections)]
        return min(usable or trials[:1], key=lambda trial: trial.error)

    def _banks_on(self, frame: Frame) -> Banks:
        widths = frame.to_banks(self._bank_lines, _TO_A_BANK * self.width)
        if np.isnan(widths).all(axis=1).any():
            raise InputError(
                "The banks are not on both sides of the centreline; give a line along each, or "
                "leave them out."
            )
        return Banks(frame, widths)

    def _report(self, surveyed: Sequence[Surveyed], best: _Trial, progress: Progress) -> None:
        def warn(is_chosen: Sequence[bool], what: str) -> None:
            if names := [section.name for section, chosen in zip(surveyed, is_chosen) if chosen]:
                progress.warn(f"{name_some(names)}: {what}.")

        warn(
            [lost > 0.01 and not self._is_valley for lost in best.lost],
            "part of it turns back, or is nearer to another stretch of the river, so that part was "
            "left out; trim it to the channel",
        )
        misfit = np.array([0, *(abs(e.sum()) / max(1, len(e)) for e in best.errors), 0])
        if len(best.errors):
            relief = np.median([np.ptp(section.height) for section in best.sections])
            is_worst = misfit >= np.maximum(np.roll(misfit, 1), np.roll(misfit, -1))
            warn(
                (is_worst & (misfit > _MISFIT * relief)).tolist(),
                "it is far above or below the sections beside it; check the heights of all three",
            )
        if best.banks is not None:
            shares = [s.reach / bank_offsets(s, best.banks) for s in best.sections]
            warn(
                [share.min() < 1 - _NOTABLE for share in shares],
                "it stops short of a bank, so the bed has a gap there; add a point on the bank",
            )
            missing = best.banks.missing([s.chainage_at(0.0) for s in best.sections])
            if missing > _NOTABLE:
                progress.warn(
                    f"A bank is missing along {missing:.0%} of the survey, where its offset is "
                    "a guess; draw both banks from the first section to the last."
                )
        humps = [s.height_at(np.zeros(1))[0] > s.height[[0, -1]].max() for s in best.sections]
        if humps and np.mean(humps) > 0.5:
            progress.warn(
                "Most sections are higher in the middle than at their ends; if they hold depths, "
                "subtract those from the water level first."
            )

    def _add_soundings(self, places: Floats, points: Floats, progress: Progress) -> None:
        """Take in the loose ``points``, which are at these unrolled ``places``."""
        of_sections = np.vstack([np.empty((0, 3)), *map(np.column_stack, self._sections)])
        values = points[:, 2]
        if self._spans is not None:
            # What the sections' bed misses them by is spread around them, and added to it.
            values = values - self._spans.heights(places)
            of_sections[:, 2] = 0
        is_used = np.isfinite(values)
        if not is_used.all():
            x, y = self._on_map(points[~is_used][0])
            progress.warn(
                f"Points beyond the sections ({(~is_used).sum():,}) were left out, such as that at "
                f"({x:.8g}, {y:.8g}); if they form a section, extend the centreline through it."
            )
        known = np.vstack([of_sections, np.column_stack([places, values])[is_used]])
        self.loose_count = int(is_used.sum())
        self._soundings = None
        if self.loose_count:
            self._soundings = Soundings(known[:, :2], known[:, 2], self.width, progress.quiet())

        frame = self._frame
        self._reach = float(np.abs(known[:, 1]).max()) * 1.01 + frame.chainage[1]
        if self._banks is not None:
            self._reach = max(self._reach, self._banks.widest(known[:, 0]))
        low, high = np.searchsorted(frame.chainage, [known[:, 0].min(), known[:, 0].max()])
        corners = np.array(bounds(frame.stations[max(low - 1, 0) : high + 1]))
        corners += self._reach * np.array([[-1], [1]])
        if self._floodplain is not None:
            corners = np.array(bounds(np.vstack([corners, *self._floodplain.box])))
        self.box = tuple(self._on_map(corners))


def _left_out_errors(
    sections: Sequence[Section], banks: Banks | None, progress: Progress
) -> list[Floats]:
    errors = []
    for before, section, after in zip(sections, sections[1:], sections[2:]):
        progress.check()
        offset = np.linspace(section.offset[0], section.offset[-1], 100)
        places = np.column_stack([section.chainage_at(offset), offset])
        if banks is not None:
            places = places[banks.hold(places)]
        error = Span(before, after, banks).heights(places) - section.height_at(places[:, 1])
        errors.append(error[np.isfinite(error)])
    return errors


def _without_islands(banks: list[Floats], progress: Progress) -> list[Floats]:
    """An island is a closed line that is far shorter than the longest bank."""
    lengths = [chainage_along(bank)[-1] for bank in banks]
    kept = [
        bank
        for bank, length in zip(banks, lengths)
        if (bank[0] != bank[-1]).any() or length > max(lengths) / 2
    ]
    if len(kept) < len(banks):
        progress.warn(
            f"Islands among the banks ({len(banks) - len(kept):,}) were left out, so the bed runs "
            "on under them."
        )
    return kept
