"""Which of a target's settings act on it.

A target carries every setting, but few of them matter: a pad has no crown, a smooth hill no cut
slope, and a line with a cross-section no width of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ...options import SETTINGS, Blend, Choice, Kind, Mode, Profile, Setting
from ..grading.graded import is_graded
from ..model.targets import Target
from ..roads.lines import ROAD_PROFILES
from .outcome import Outcome

#: A setting whose default is one of these is switched off by it.
_OFF = (None, 0, math.inf, "")

#: By field, what must hold besides the setting's kind and blend.
_NEEDS: dict[str, Callable[[Outcome], object]] = {
    "cut_to_fill": lambda o: o.target.cut_to_fill != 1,
    "fall": lambda o: o.fall_direction is not None,
    "min_grade": lambda o: is_graded(o.target),
    "fall_direction": lambda o: o.fall_direction is not None or _has_a_least_fall(o.target),
    "crest_width": lambda o: o.target.depth,
    "snap": lambda o: o.target.profile == Profile.STRAIGHT,
    "max_grade": lambda o: o.target.profile == Profile.LEAST_EARTHWORKS or is_graded(o.target),
    "vertical_curve": lambda o: o.target.profile in ROAD_PROFILES or not o.target.relative,
    "ends": lambda o: o.target.has_area and o.target.ends,
    "junction_radius": lambda o: o.target.is_road,
    "in_pads": lambda o: o.built_on and o.target.profile in ROAD_PROFILES,
    "pins": lambda o: o.target.profile in ROAD_PROFILES,
    "width": lambda o: not o.target.section.strip(),
    "crown": lambda o: o.target.width and not o.target.section.strip(),
    "cut_slope": lambda o: o.target.mode != Mode.FILL_ONLY,
    "fill_slope": lambda o: o.target.mode != Mode.CUT_ONLY or o.target.ditch_depth,
    "ditch_depth": lambda o: o.target.mode != Mode.FILL_ONLY,
    "ditch_width": lambda o: o.target.mode != Mode.FILL_ONLY and o.target.ditch_depth,
    "mode": lambda o: o.target.mode != Mode.CUT_AND_FILL,
    "pavement": lambda o: o.target.has_area,
    "overlaps": lambda o: o.built_on and o.target.stage is None,
}

#: Settings that do nothing alone: by field, whether a target has their partner, and what that is.
PARTNERS: dict[str, tuple[Callable[[Target], object], str]] = {
    "fall_direction": (lambda t: t.fall or t.min_grade, "a fall (FALL or MIN_GRADE)"),
    "min_grade": (is_graded, "a graded polygon (POLYGONS_LEVEL 9)"),
    "crest_width": (lambda t: t.depth, "a basin depth (DEPTH)"),
    "crown": (lambda t: t.width and not t.section.strip(), "a width, and no cross-section"),
    "snap": (lambda t: t.profile == Profile.STRAIGHT, "the straight profile"),
    "ends": (lambda t: t.has_area, "a width"),
    "junction_radius": (lambda t: t.is_road and t.has_area, "a width, and curves (CURVE_RADIUS)"),
    "max_grade": (
        lambda t: t.profile == Profile.LEAST_EARTHWORKS or t.is_road or is_graded(t),
        "the profile of least earthworks, or a graded polygon",
    ),
}


def acting_settings(outcome: Outcome, blend: Blend) -> list[Setting]:
    """Those that shaped a target or its quantities, in the order of the dialogs."""
    if outcome.skipped:
        return []
    return [setting for setting in SETTINGS if _acts(setting, outcome, blend)]


def _acts(setting: Setting, outcome: Outcome, blend: Blend) -> bool:
    target = outcome.target
    value = getattr(target, setting.field)
    is_off = value == setting.default and value in _OFF and not isinstance(value, Choice)
    if is_off or not setting.concerns(target.kind):
        return False
    if _shapes_its_bank(setting, target):
        return True
    return _is_in_blend(setting, target, blend) and bool(_NEEDS.get(setting.field, bool)(outcome))


def is_ignored(setting: Setting, target: Target, blend: Blend) -> bool:
    """Whether a target has a value of its own for a setting that this blend cannot use."""
    is_set = getattr(target, setting.field) != setting.default
    return is_set and not _is_in_blend(setting, target, blend)


def _is_in_blend(setting: Setting, target: Target, blend: Blend) -> bool:
    return not setting.blends or blend in setting.blends or _shapes_its_bank(setting, target)


def _shapes_its_bank(setting: Setting, target: Target) -> bool:
    """A basin's bank and a heap's side have their slope in any blend."""
    slope = "cut_slope" if target.depth > 0 else "fill_slope"
    return target.kind == Kind.POLYGON and bool(target.depth) and setting.field == slope


def _has_a_least_fall(target: Target) -> bool:
    return is_graded(target) and target.min_grade > 0
