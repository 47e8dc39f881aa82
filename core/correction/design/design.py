"""Builds the design surface: draw, lay out, settle heights, screen, and find the free edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, marked, run_starts
from ...geometry.chains import Chains
from ...options import Kind, Mode
from ...work import Progress
from ..model.concerns import Note
from ..model.hits import Hits
from ..model.modes import allowed
from ..model.targets import Target
from ..model.terrain import Terrain
from ..model.work_area import WorkArea
from .drawing import draw
from .edge_slopes import lines_used, slopes_of
from .edges import Edges, exposed, sample_edges
from .heights import bridged, settle_heights
from .index import TargetIndex
from .layout import Layout, lay_out
from .sampling import Samples
from .screening import Screening, screen
from .steps import Links, contacts, step_notes


@dataclass(frozen=True)
class Design:
    """The targets that apply, as one surface.

    Attributes
    ----------
    spacing
        The most by which its edge samples are apart.
    edges
        Only those that border free ground within the work area.
    contacts
        The other pieces of edge at which the surface may step.
    screening
        What became of every target, applied or not.
    notes
        What was repaired or found doubtful.
    """

    terrain: Terrain
    index: TargetIndex
    spacing: float
    edges: Edges
    contacts: Links
    screening: Screening
    notes: Sequence[Note]
    work_area: WorkArea | None
    fill_voids: bool

    @property
    def layout(self) -> Layout:
        """The geometry of the targets that apply."""
        return self.index.layout

    def at_edges(self, setting: str) -> Array:
        """An attribute of `Target`, for each edge sample."""
        return self.layout.setting(setting)[self.edges.target]

    @cached_property
    def link_slopes(self) -> tuple[Floats, Floats]:
        """The cut and the fill slope from each edge sample to the next; or else its target's."""
        edges = self.edges
        cut, fill = (self.at_edges(name).astype(float) for name in ("cut_slope", "fill_slope"))
        if self.layout.has_edge_slopes.any():
            first, last = edges.links().T
            ends = edges.points[first], edges.points[last]
            unit = self.terrain.metric.unit
            cut[first], fill[first] = slopes_of(self.layout, *ends, edges.target[first], unit)
            is_end = ~marked(first, len(edges))[last]
            cut[last[is_end]], fill[last[is_end]] = cut[first[is_end]], fill[first[is_end]]
        return cut, fill

    @property
    def edge_slopes_used(self) -> tuple[set[str], set[str]]:
        """The names of those that lie on a free edge or a step, and of those that drift off it."""
        if not self.layout.has_edge_slopes.any():
            return set(), set()
        first, last = self.edges.links().T
        free = self.edges.points[first], self.edges.points[last], self.edges.target[first]
        links = Links._make(map(np.concatenate, zip(free, self.contacts)))
        return lines_used(self.layout, *links, self.terrain.metric.unit)

    def true_hits(self, hits: Hits, ground: Floats) -> Hits:
        """The index's hits with the heights that the result must have; ``ground`` is by place."""
        under = ground[hits.place]
        height = allowed(self.drawn_heights(hits, ground), under, self.mode[hits.target])
        is_possible = np.isfinite(height) & (self.fill_voids | np.isfinite(under))
        return hits._replace(height=height).where(is_possible)

    def drawn_heights(self, hits: Hits, ground: Floats) -> Floats:
        """Those that the hits' targets ask for, whatever their modes allow."""
        follows_ground = self.layout.follows_ground[hits.target]
        heights = _above_zero(hits.height, ground[hits.place], follows_ground)
        # The lower of two beds wins, or a tributary would dam the stream that it joins. So does
        # the higher of two crests, or a bund would breach the levee that it meets.
        for is_alike, better in ((self._is_stream, np.fmin), (self._is_levee, np.fmax)):
            if is_alike.sum() > 1:
                rows = np.flatnonzero(is_alike[hits.target])
                best = np.full(len(ground), np.nan)
                better.at(best, hits.place[rows], heights[rows])
                heights = heights.copy()
                heights[rows] = best[hits.place[rows]]
        return heights

    @cached_property
    def _is_levee(self) -> Mask:
        return (self.layout.kind == Kind.LINE) & (self.mode == Mode.FILL_ONLY)

    @cached_property
    def _is_stream(self) -> Mask:
        return self.layout.setting("settled.is_stream")

    @cached_property
    def mode(self) -> Indices:
        """Each target's `Mode`."""
        return self.layout.setting("mode")


def build_design(
    targets: Sequence[Target],
    terrain: Terrain,
    spacing: float,
    max_correction: float | None,
    work_area: WorkArea | None,
    fill_voids: bool,
    progress: Progress,
    earlier: Sequence[TargetIndex] = (),
) -> Design:
    """Turn ``targets``, weakest first, into a design surface on the ``earlier`` stages' terrain."""
    drawing = draw(targets, terrain, progress.part(0, 0.2))

    def draft(used: Mask, progress: Progress) -> tuple[TargetIndex, Edges]:
        """The ``used`` targets with their heights settled, and all their edges, free or not."""
        layout = settle_heights(lay_out(drawing, used, terrain), terrain, progress.part(0, 0.5))
        index = TargetIndex(layout, terrain, earlier)
        samples = sample_edges(index, terrain, spacing, progress.part(0.5, 0.6))
        ground = terrain.heights(samples.vertices[:, :2], progress.part(0.6, 1))
        return index, _on_ground(samples, ground, layout)

    index, edges = draft(np.ones(len(targets), bool), progress.part(0.2, 0.6))
    layout = index.layout
    screening = screen(index, edges, terrain, max_correction, fill_voids, progress.part(0.6, 0.7))
    is_dropped = layout.is_present & ~screening.is_applied
    if (is_dropped & (layout.kind <= Kind.POLYGON)).any():
        # Without the skipped areas, their neighbours have other free edges.
        index, edges = draft(screening.is_applied, progress.part(0.7, 0.9))
    elif is_dropped.any():
        index = index.only(screening.is_applied)
        edges = edges.where(screening.is_applied[edges.target])
    edges = _across_voids(edges, index.layout, terrain)
    edges = _on_the_site(edges, work_area)
    is_free = exposed(edges.samples, index, progress.part(0.9, 1))
    notes = [*layout.notes, *step_notes(layout, terrain.metric.unit), *screening.notes]
    touching = contacts(edges, is_free, index)
    free = edges.where(is_free)
    return Design(terrain, index, spacing, free, touching, screening, notes, work_area, fill_voids)


def _on_ground(samples: Samples, ground: Floats, layout: Layout) -> Edges:
    design = _above_zero(samples.vertices[:, 2], ground, layout.follows_ground[samples.target])
    height = allowed(design, ground, layout.setting("mode")[samples.target])
    return Edges(samples.with_heights(design), ground, height)


def _across_voids(edges: Edges, layout: Layout, terrain: Terrain) -> Edges:
    """With ground carried along them under each void, which would otherwise notch their blend."""
    if not (terrain.has_voids and terrain.covers(edges.points[np.isnan(edges.ground)]).any()):
        return edges
    samples = edges.samples
    starts = run_starts(samples.chain)
    lines = Chains(samples.vertices, np.diff(starts, append=len(edges)), samples.target[starts])
    carried = np.where(
        terrain.covers(edges.points), bridged(edges.ground, lines, layout.scale), np.nan
    )
    # Offsets became unknown heights there, and are carried across like the ground.
    offset = bridged(samples.vertices[:, 2] - edges.ground, lines, layout.scale)
    is_offset = layout.follows_ground[samples.target]
    as_drawn = samples.with_heights(np.where(is_offset, offset, samples.vertices[:, 2]))
    return _on_ground(as_drawn, carried, layout)


def _on_the_site(edges: Edges, work_area: WorkArea | None) -> Edges:
    """Those that have ground, within the work area."""
    edges = edges.where(np.isfinite(edges.correction))
    return edges if work_area is None else edges.where(work_area.holds(edges.points))


def _above_zero(height: Floats, ground: Floats, follows_ground: Mask) -> Floats:
    return np.where(follows_ground, height + ground, height) if follows_ground.any() else height
