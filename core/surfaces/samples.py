"""Measurements made ready for any method: one value to a place, in a local frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_points, bounds, expand, norm, run_starts
from ..errors import InputError, name_some
from ..geometry.noding import node
from ..geometry.segments import chain_segments, edge_keys, key_edges, lerp, project
from ..work import SILENT, Progress, run_cancellably

ALWAYS_KEPT = -1  #: the group of breaklines, which cross-validation never holds out
_MOST_ADDED = 2_000_000


class Duplicates(IntEnum):
    """Which value a place gets when it is given more than once."""

    MEAN = 0
    LOWEST = 1
    HIGHEST = 2
    ERROR = 3


@dataclass(frozen=True)
class Frame:
    """Local coordinates: centred on the data, and in units of their mean spacing."""

    origin: Array
    scale: Array
    spacing: float

    @classmethod
    def around(cls, points: Array, aspect: float, vertical: float = 1.0) -> Frame:
        low, high = bounds(points)
        stretch = np.array([aspect, 1.0, vertical])[: points.shape[1]]
        sides = (high - low) * stretch
        # (area / n)^(1/2), over those axes along which the points spread at all.
        sides = sides[sides > sides.max() / len(points)]
        spacing = float((sides.prod() / len(points)) ** (1 / len(sides))) if len(sides) else 1.0
        return cls((low + high) / 2, stretch / spacing, spacing)

    def local_length(self, length: float | None) -> float | None:
        """A length in mean spacings, if it is given."""
        return None if length is None else length / self.spacing

    def to_local(self, points: Array) -> Array:
        """Local coordinates of map positions."""
        return (points - self.origin) * self.scale

    def to_map(self, points: Array) -> Array:
        """Map positions of local coordinates."""
        return points / self.scale + self.origin


@dataclass(frozen=True)
class Samples:
    """Distinct places, sorted so that the order they came in makes no difference.

    Attributes
    ----------
    places, values
        As given.
    segments
        Index pairs along lines; they do not cross.
    group
        Cross-validation holds the samples of one group out together.
    source, name_of
        The number of the point or line that each came from, and how messages name that.
    duplicates
        The rule by which they were merged, which near-coincident ones follow too.
    streams
        (n, 2) lines on the map, along which the ground must fall.
    """

    places: Array
    values: Array
    segments: Array
    group: Array
    source: Array
    name_of: Callable[[int], str]
    frame: Frame
    duplicates: Duplicates = Duplicates.MEAN
    streams: tuple[Array, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def points(self) -> Array:
        """The places in the local frame."""
        return self.frame.to_local(self.places)

    @cached_property
    def is_flat(self) -> bool:
        """Whether the points lie on one line, or in space on one plane."""
        if len(self) <= self.points.shape[1]:
            return True
        centred = self.points - self.points.mean(axis=0)
        spread = np.linalg.eigvalsh(centred.T @ centred)
        return bool(spread[0] <= 1e-13 * spread[-1])

    def where(self, keep: Array) -> Samples:
        """The samples that a mask keeps, in the same frame."""
        segments = (np.cumsum(keep) - 1)[self.segments[keep[self.segments].all(axis=1)]]
        return replace(
            self,
            places=self.places[keep],
            values=self.values[keep],
            segments=segments,
            group=self.group[keep],
            source=self.source[keep],
        )

    def stretched(self, factor: float) -> Samples:
        """Samples in space, between which a difference in Z counts so many times as far."""
        frame = Frame.around(self.places, self.frame.scale[0] / self.frame.scale[1], factor)
        return replace(self, frame=frame)

    def densified(self) -> Samples:
        """With more samples along the lines, of which only the breaklines stay segments."""
        if len(self.segments) == 0:
            return self
        first, second = self.segments.T
        length = norm(self.points[second] - self.points[first])
        is_contour = (self.group[self.segments] != ALWAYS_KEPT).any(axis=1)
        step = _steps_along(self.points, length, is_contour)
        if is_contour.any():  # spot heights far from the contours must not coarsen those
            low, high = bounds(self.points[self.segments.ravel()])
            is_among = ((self.points >= low) & (self.points <= high)).all(axis=1)
            step = np.minimum(step, _steps_along(self.points[is_among], length, is_contour))
        counts = np.maximum(np.ceil(length / step - 1e-6), 1).astype(np.int64)
        segment, number = expand(counts - 1, 1)
        rows = np.column_stack([self.places, self.values])
        rows = np.vstack(
            [rows, lerp(rows[first[segment]], rows[second[segment]], number / counts[segment])]
        )
        off_breakline = np.where(self.group[first] == ALWAYS_KEPT, second, first)
        parent = np.append(
            np.arange(len(self)), np.where(is_contour, off_breakline, first)[segment]
        )
        piece, step = expand(counts)
        added = len(self) + (np.cumsum(counts - 1) - counts)[piece] + step
        starts = np.where(step == 0, first[piece], added)
        ends = np.where(step == counts[piece] - 1, second[piece], added + 1)
        return replace(
            self,
            places=rows[:, :-1],
            values=rows[:, -1],
            segments=np.column_stack([starts, ends])[~is_contour[piece]],
            group=self.group[parent],
            source=self.source[parent],
        )


def _steps_along(points: Array, length: Array, is_contour: Array) -> Array:
    """How far apart samples go on each of some segments of these lengths, among some points."""
    sides = np.ptp(points, axis=0)
    # No coarser than half the points' spacing; finer if the points are few.
    step = min(Frame.around(points, 1).spacing / 2, sides.max() / 128)
    step = max(step, length.sum() / _MOST_ADDED)
    if not is_contour.any():
        return np.full(len(length), step)
    gap = sides.prod() / length[is_contour].sum()
    # A third of the gap between contours is close enough.
    return np.where(is_contour, max(step, min(gap / 3, sides.max() / 32)), step)


def gather_samples(
    points: ArrayLike,
    values: ArrayLike,
    *,
    contours: Sequence[ArrayLike] = (),
    breaklines: Sequence[ArrayLike] = (),
    streams: Sequence[ArrayLike] = (),
    duplicates: Duplicates = Duplicates.MEAN,
    aspect: float = 1.0,
    name_of: Callable[[int], str] = "input {}".format,
    progress: Progress = SILENT,
) -> Samples:
    """Prepare measurements for any method.

    Parameters
    ----------
    points, values
        (n, 2) or (n, 3) places, and what was measured at each.
    contours, breaklines
        Lines of (x, y, value) vertices. They are joined where they meet, and win over points
        that lie on them.
    streams
        Lines of (x, y) vertices along which the ground must fall, for `Method.FROM_CONTOURS`.
    duplicates
        The value for a place that is given more than once.
    aspect
        The length of a unit of x in units of y.
    name_of
        Names a point, contour or breakline, numbered on in that order, for messages.

    Examples
    --------
    >>> gather_samples([(0, 0), (5, 0), (0, 0)], [1, 9, 3]).values.tolist()
    [2.0, 9.0]
    """
    places = as_points("points", points)
    measured = np.asarray(values, dtype=float)
    if measured.shape != (len(places),):
        raise InputError(f"values must have shape ({len(places)},), not {measured.shape}.")
    lines = [as_points("lines", line, (3,)) for line in (*contours, *breaklines)]
    if lines and places.shape[1] == 3:
        raise InputError("Lines cannot be used in 3D; use points, or interpolate in plan.")
    rows = np.vstack(
        [np.column_stack([places, as_points("values", measured[:, None], (1,))]), *lines]
    )
    if len(rows) == 0:
        raise InputError("There are no points; give at least one.")
    sizes = np.array([len(line) for line in lines], np.int64)
    source = np.append(np.arange(len(places)), len(places) + expand(sizes)[0])
    segments = chain_segments(sizes) + len(places)

    frame = Frame.around(rows[:, :-1], aspect)
    local = frame.to_local(rows[:, :-1])
    rounding = 8 * np.spacing(np.abs(rows[:, :-1]).max()) * frame.scale.max()
    tolerance = max(rounding, 1e-10 * np.abs(local).max())
    graph = run_cancellably(lambda: node(local, segments, tolerance, progress.quiet()), progress)

    # Every reading of a value at a vertex: as given, and wherever a line passes through one.
    met = graph.segments.ravel()
    start, end = segments[np.repeat(graph.parent, 2)].T
    passing = (met != graph.kept[start]) & (met != graph.kept[end])
    _, once = np.unique(edge_keys(met, len(graph.points) + start)[passing], return_index=True)
    met, start, end = (index[passing][once] for index in (met, start, end))
    along = project(graph.points[met], local[start], local[end])[0]
    vertex = np.append(graph.kept[: len(rows)], met)
    value = np.append(rows[:, -1], lerp(rows[start], rows[end], along)[:, -1])
    source = np.append(source, source[start])
    everywhere = np.vstack([rows[:, :-1], frame.to_map(graph.points[len(rows) :])])

    readings = _Readings(vertex, value, source, len(places), everywhere, name_of)
    vertex, value, source = readings.settle(Duplicates(duplicates), progress)
    progress.advance(0.8)
    order = np.lexsort(everywhere[vertex].T[::-1])
    vertex = vertex[order]
    value = value[order]
    source = source[order]
    index = np.zeros(len(everywhere), np.int64)
    index[vertex] = np.arange(len(vertex))
    group = np.where(source < len(places), np.arange(len(vertex)), len(vertex) + source)
    group[source >= len(places) + len(contours)] = ALWAYS_KEPT
    edges = key_edges(np.unique(edge_keys(*index[graph.segments].T)))
    distinct = everywhere[vertex]
    return Samples(
        distinct,
        value,
        edges,
        group,
        source,
        name_of,
        Frame.around(distinct, aspect),
        Duplicates(duplicates),
        tuple(as_points("streams", line)[:, :2] for line in streams),
    )


class _Readings:
    """All the values read at each vertex, to be settled into one."""

    def __init__(
        self,
        vertex: Array,
        value: Array,
        source: Array,
        point_count: int,
        places: Array,
        name_of: Callable[[int], str],
    ) -> None:
        order = np.argsort(vertex, kind="stable")
        self._vertex = vertex[order]
        self._value = value[order]
        self._source = source[order]
        self._on_line = self._source >= point_count
        self._starts = run_starts(self._vertex)
        self._counts = np.diff(self._starts, append=len(vertex))
        self._places = places
        self._name_of = name_of

    def settle(self, policy: Duplicates, progress: Progress) -> tuple[Array, Array, Array]:
        """Each vertex once, with its value and where that came from."""
        value = self._value
        starts = self._starts
        if len(starts) == len(value):
            return self._vertex, value, self._source
        on_line = np.logical_or.reduceat(self._on_line, starts)
        spread = np.maximum.reduceat(value, starts) - np.minimum.reduceat(value, starts)
        rounding = 1e-9 * np.abs(value).max()
        differ = spread > rounding
        repeated = np.flatnonzero((self._counts > 1) & ~on_line)
        clashing = np.flatnonzero(differ & on_line)
        if policy == Duplicates.ERROR and len(repeated) + len(clashing):
            shared = np.append(repeated, clashing)
            raise InputError(
                f"{len(shared):,} places are given more than once ({self._describe(shared)}); "
                "remove the repeats, or let duplicates take the mean, lowest or highest value."
            )
        taken = f"the {policy.name.lower()} value was used"
        if len(repeated):
            unequal = repeated[differ[repeated]]
            merged = int((self._counts[repeated] - 1).sum())
            counted = f"{merged:,} duplicate points were merged at {len(repeated):,} places"
            if len(unequal):
                progress.warn(
                    f"{counted}; at {len(unequal):,} the values differ, and {taken}: "
                    f"{self._describe(unequal)}."
                )
            else:
                progress.info(f"{counted}; their values agree.")
        counts = self._on_line == np.repeat(on_line, self._counts)
        highest = np.maximum.reduceat(np.where(counts, value, -np.inf), starts)
        lowest = np.minimum.reduceat(np.where(counts, value, np.inf), starts)
        lines_differ = (highest - lowest)[clashing] > rounding
        if len(crossing := clashing[lines_differ]):
            progress.warn(
                f"Lines cross or touch with differing heights at {len(crossing):,} places, where "
                f"{taken}: {self._describe(crossing)}."
            )
        if len(overruled := clashing[~lines_differ]):
            progress.warn(
                f"Points lie on lines of another height at {len(overruled):,} places, where "
                f"lines win over points: {self._describe(overruled)}."
            )

        if policy == Duplicates.LOWEST:
            settled = lowest
        elif policy == Duplicates.HIGHEST:
            settled = highest
        else:
            settled = np.add.reduceat(value * counts, starts) / np.add.reduceat(
                1.0 * counts, starts
            )
        return self._vertex[starts], settled, np.maximum.reduceat(self._source, starts)

    def _describe(self, shared: Array) -> str:
        examples = []
        for run in shared[:3]:
            rows = slice(self._starts[run], self._starts[run] + self._counts[run])
            names = list(dict.fromkeys(self._name_of(int(s)) for s in self._source[rows][:20]))
            place = ", ".join(f"{x:.10g}" for x in self._places[self._vertex[rows][0]])
            examples.append(f"{name_some(names, 3, ' and ')} at ({place})")
        return "; ".join(examples) + ("; …" if len(shared) > 3 else "")
