"""Brings a layer's heights into the terrain's unit, and tests the result against the ground.

A unit that is stated is believed. Without one there are two readings: the terrain's unit, and
that of the layer's own map coordinates. Reprojecting a layer changes the second and leaves its
heights alone, so neither is safe. Where they differ, the ground decides: 105 on ground at 30 m is
in feet. Whatever is taken, heights that would fit the ground far better in another unit are named.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, Mask, bounds, norm
from ..core.errors import name_some
from ..core.units import FOOT, METRE, Unit
from ..core.work import Progress
from .reference import Z_UNIT_FIELD, Reference

#: The ground's heights at (n, 2) points, with NaN where it has none.
Ground = Callable[[Floats], Floats]

_MOST_COMPARED = 200  # points; more would only read more of the terrain
_MOST_SEARCHED = 20_000
#: A reading is far better if it is this many times nearer to the ground. On ground at 0, any
#: height is 3.28 times nearer as feet than as metres, which is no evidence.
_FAR_BETTER = 4
#: Metres of cut or fill that are no reason for doubt: under features, which are few, and between
#: surfaces, which show by many points that they are the same ground.
_ORDINARY_DEPTH, _SURVEY_ERROR = 5.0, 0.3
_SAME_GROUND = 10  # times nearer
#: Factors that would mend the usual slips, and what each slip looks like.
_SLIPS = (
    (FOOT.metres, "about 3.28 times the ground's, as if they were feet on ground in metres"),
    (1 / FOOT.metres, "about 0.3 times the ground's, as if they were metres on ground in feet"),
    (-1.0, "about the ground's with the sign turned, as if one of the two held depths"),
)


class Comparison(NamedTuple):
    """Some of a layer's heights as they are stored, the ground under each, and whose each is."""

    heights: Floats
    ground: Floats
    owner: Indices
    name_of: Callable[[int], str]

    @classmethod
    def of(
        cls, points: Floats, owner: Indices, name_of: Callable[[int], str], ground: Ground
    ) -> Comparison:
        """From an even pick of (n, 3) points, in the terrain's CRS."""
        rows = np.linspace(0, len(points) - 1, min(len(points), _MOST_COMPARED)).astype(np.int64)
        heights = points[rows, 2]
        under = ground(points[rows, :2]) if len(rows) else heights
        # A height of 0 is none: it is 0 in every unit.
        is_known = np.isfinite(heights) & np.isfinite(under) & (heights != 0)
        return cls(heights[is_known], under[is_known], owner[rows[is_known]], name_of)

    def by_owner(self) -> Comparison:
        """The mean height and ground of each owner: a level pad on a slope fits only on average."""
        owner, row, counts = np.unique(self.owner, return_inverse=True, return_counts=True)
        heights = np.bincount(row, self.heights) / counts
        ground = np.bincount(row, self.ground) / counts
        return Comparison(heights, ground, owner, self.name_of)

    def misfit(self, factor: float) -> Floats:
        """How far each height is from the ground, once multiplied by ``factor``."""
        return np.abs(self.heights * factor - self.ground)

    def favours(
        self, better: float, worse: float, least: float = 0.0, by: float = _FAR_BETTER
    ) -> Mask:
        """The heights that one factor brings ``by`` times nearer to the ground than another.

        The other must also miss it by more than ``least``.
        """
        return self.misfit(worse) > np.maximum(least, by * self.misfit(better))

    def prefers(
        self, better: float, worse: float, least: float = 0.0, by: float = _FAR_BETTER
    ) -> bool:
        """Whether `favours` holds for most of the heights."""
        return bool(self.favours(better, worse, least, by).sum() > len(self.heights) / 2)


NO_COMPARISON = Comparison(np.empty(0), np.empty(0), np.empty(0, np.int64), str)


def nearest_heights(known: Floats, places: Floats) -> Floats:
    """A rough ground: the height of the nearest of (n, 3) points; NaN away from their box."""
    low, high = bounds(known[:, :2])
    margin = (high - low).max() / 20
    some = known[:: len(known) // _MOST_SEARCHED + 1]
    nearest = [norm(some[:, :2] - place).argmin() for place in places]
    is_inside = ((places >= low - margin) & (places <= high + margin)).all(axis=1)
    return np.where(is_inside, some[nearest, 2], np.nan)


def height_factor(
    layer: Reference,
    terrain: Reference,
    comparison: Comparison,
    remedy: str,
    progress: Progress,
    is_surface: bool = False,
) -> float:
    """The factor that takes a layer's heights into the terrain's unit.

    Parameters
    ----------
    remedy
        How the user can state the layer's unit, such as "set TARGET_UNIT".
    is_surface
        Whether it is a raster or a mesh. Where the ground cannot decide, those are read in the
        unit of their own CRS, and features in the terrain's.
    """
    unit = layer.stated_unit
    if unit is None:
        unit = _guessed_unit(layer, terrain, comparison, remedy, progress, is_surface)
    else:
        layer.warn_of_contradiction(progress)
        converted = (
            "" if unit.is_like(terrain.unit) else f", and are converted to {terrain.unit.symbol}"
        )
        progress.info(f"Heights in “{layer.name}” are in {unit.symbol}, {layer.source}{converted}.")
    factor = unit.factor_to(terrain.unit)
    is_terrain_unknown = not (terrain.crs.isValid() or terrain.known_unit)
    if is_terrain_unknown and not layer.is_chosen and comparison.prefers(1, factor):
        progress.warn(
            f"“{terrain.name}” names no unit, and fits “{layer.name}”, which is in {unit.symbol}. "
            "So no heights are converted, and figures that are given in metres are really in "
            f"{unit.symbol}; assign its CRS or choose its unit."
        )
        return 1.0
    # Choosing a unit confirms the heights, but not which way they count.
    if not layer.is_chosen or (is_surface and comparison.prefers(-factor, factor)):
        warn_of_slips(comparison, factor, terrain, remedy, progress, is_surface)
    _warn_of_other_differences(layer, terrain, factor, progress)
    return factor


def z_factor(
    layer: Reference, other: Reference, progress: Progress, comparison: Comparison = NO_COMPARISON
) -> float:
    """`height_factor` for the Z of features that have no parameter for their unit."""
    remedy = f"give “{layer.name}” a field “{Z_UNIT_FIELD}” that holds m or ft"
    return height_factor(layer, other, comparison, remedy, progress)


def _guessed_unit(
    layer: Reference,
    terrain: Reference,
    comparison: Comparison,
    remedy: str,
    progress: Progress,
    is_surface: bool,
) -> Unit:
    """The terrain's unit or the layer's map unit, for a layer that states none."""
    subject = f"Heights in “{layer.name}” are taken to be in"
    as_terrain = f"{subject} {terrain.unit.symbol}, like those of “{terrain.name}”."
    map_unit = _map_unit(layer)
    if map_unit is None or map_unit.is_like(terrain.unit):
        progress.info(as_terrain)
        return terrain.unit

    is_on_like_map = map_unit.is_like(_map_unit(terrain) or terrain.unit)
    # A raster or mesh in a CRS of its own was made in that; features are often drawn on a terrain.
    follows_its_crs = is_surface and not is_on_like_map and not terrain.is_chosen
    usual = map_unit if follows_its_crs else terrain.unit
    other = terrain.unit if follows_its_crs else map_unit
    usual_factor = usual.factor_to(terrain.unit)
    other_factor = other.factor_to(terrain.unit)
    ordinary = (_SURVEY_ERROR if is_surface else _ORDINARY_DEPTH) / terrain.unit.metres
    if comparison.prefers(other_factor, usual_factor, ordinary):
        progress.warn(
            f"{subject} {other.symbol}, as in {usual.symbol} they would be far from the ground; "
            f"to confirm or change that, {remedy}."
        )
        return other
    is_doubted = not is_on_like_map or comparison.prefers(other_factor, usual_factor)
    if comparison.prefers(usual_factor, other_factor) or not is_doubted:
        progress.info(f"{subject} {usual.symbol}.")
    else:
        progress.warn(
            f"{subject} {usual.symbol}, but may be in {other.symbol}, as its CRS and the "
            f"heights of “{terrain.name}” have different units; to confirm or change that, "
            f"{remedy}."
        )
    return usual


def _map_unit(reference: Reference) -> Unit | None:
    """The unit of heights that a CRS suggests; with degrees, that is metres."""
    return METRE if reference.crs.isGeographic() else reference.plan_unit


def warn_of_slips(
    comparison: Comparison,
    factor: float,
    terrain: Reference,
    remedy: str,
    progress: Progress,
    is_surface: bool = False,
) -> None:
    """Name the heights that would fit the ground in another unit, or with their sign turned."""
    metre = 1 / terrain.unit.metres
    means = comparison.by_owner()
    for slip, looks in _SLIPS:
        mended = factor * slip
        owners = means.owner[means.favours(mended, factor, _ORDINARY_DEPTH * metre)].tolist()
        if is_surface and comparison.prefers(mended, factor, _SURVEY_ERROR * metre, _SAME_GROUND):
            owners = means.owner.tolist()
        if not owners:
            continue
        names = name_some([comparison.name_of(owner) for owner in owners], 5)
        advice = f"check the unit of “{terrain.name}” ({terrain.unit.symbol}), or {remedy}"
        if slip < 0:
            advice = "for a mesh, say which with BED_IS_DEPTH"
        progress.warn(f"{names}: the heights are {looks}. If that is so, {advice}.")


def _warn_of_other_differences(
    layer: Reference, terrain: Reference, factor: float, progress: Progress
) -> None:
    both = f"“{layer.name}” and “{terrain.name}”"
    if layer.datum and terrain.datum and layer.datum != terrain.datum:
        progress.warn(
            f"{both} have different vertical datums ({layer.datum}; {terrain.datum}), and heights "
            "are not shifted between those; bring both onto one."
        )
    if factor != 1 and not (layer.crs.isValid() or terrain.crs.isValid()):
        progress.warn(
            f"{both} are in different units and have no CRS, so the heights are converted, but x "
            "and y are not; assign each its CRS."
        )
