"""Which settings the panel offers for one target: those that would act on it, as it now is."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...core.options import Blend, Kind, Level, Mode, Profile, Setting
from ...layers.design_file import CORNERS, HEIGHT

#: A target's fields, without those that are empty.
Fields = Mapping[str, Any]
_LEVEL_RULES = (Level.GIVEN, Level.MEAN_GROUND, Level.LOWEST_GROUND, Level.HIGHEST_GROUND)
_ROAD_PROFILES = (Profile.STRAIGHT, Profile.LEAST_EARTHWORKS)


def has_corner_levels(fields: Fields) -> bool:
    """Whether those give a pad its heights."""
    return '"level"' in fields.get(CORNERS, "")


def is_road(fields: Fields) -> bool:
    """Whether a line has curves, or a road's profile."""
    has_curves = fields.get("curve_radius") or fields.get("vertical_curve")
    return bool(has_curves or fields.get("profile") == Profile.LEAST_EARTHWORKS)


def takes_the_ground(fields: Fields) -> bool:
    """Whether no level is typed for it."""
    return HEIGHT not in fields and not has_corner_levels(fields)


def _is_level(fields: Fields) -> bool:
    is_flat = HEIGHT in fields or fields.get("level", 0) in (*_LEVEL_RULES, Level.BALANCED)
    return is_flat and not has_corner_levels(fields)


def _is_graded(fields: Fields) -> bool:
    return takes_the_ground(fields) and fields.get("level") == Level.GRADED


def _has_profile(*profiles: Profile) -> Callable[[Fields], bool]:
    return lambda fields: takes_the_ground(fields) and fields.get("profile") in profiles


def _has_own_width(fields: Fields) -> bool:
    return not fields.get("section")


_ACTS: dict[str, Callable[[Fields], object]] = {
    "level": takes_the_ground,
    "profile": takes_the_ground,
    "fall": _is_level,
    "fall_direction": lambda fields: (
        fields.get("min_grade") if _is_graded(fields) else _is_level(fields) and fields.get("fall")
    ),
    "min_grade": _is_graded,
    "crest_width": lambda fields: fields.get("depth"),
    "snap": _has_profile(Profile.STRAIGHT),
    "max_grade": lambda fields: (
        _is_graded(fields) or _has_profile(Profile.LEAST_EARTHWORKS)(fields)
    ),
    "vertical_curve": _has_profile(*_ROAD_PROFILES),
    "pins": _has_profile(*_ROAD_PROFILES),
    "in_pads": is_road,
    "junction_radius": is_road,
    "width": _has_own_width,
    "crown": _has_own_width,
    "cut_slope": lambda fields: fields.get("mode") != Mode.FILL_ONLY,
    "fill_slope": lambda fields: fields.get("mode") != Mode.CUT_ONLY or fields.get("ditch_depth"),
    "ditch_depth": lambda fields: fields.get("mode") != Mode.FILL_ONLY,
    "ditch_width": lambda fields: fields.get("ditch_depth"),
}
#: Where these hold, a setting stands above Advanced; where they do not, under it.
_IS_EVERYDAY: dict[str, Callable[[Fields], object]] = {
    "depth": lambda fields: fields.get("depth"),
    "curve_radius": is_road,
    "max_grade": lambda fields: is_road(fields) or _is_graded(fields),
    "min_grade": _is_graded,
    "profile": lambda fields: not is_road(fields),
    "start_level": lambda fields: not is_road(fields) or "start_level" in fields,
    "end_level": lambda fields: not is_road(fields) or "end_level" in fields,
    "pavement": lambda fields: (
        not (fields.get("mode") or fields.get("depth")) or fields.get("pavement")
    ),
}


def acts(setting: Setting, kind: Kind, fields: Fields, blend: Blend) -> bool:
    """Whether a setting would change a target or its quantities."""
    shapes_a_bank = setting.field == ("cut_slope" if fields.get("depth", 0) > 0 else "fill_slope")
    is_in_blend = blend in (setting.blends or Blend) or (shapes_a_bank and fields.get("depth"))
    needs_an_area = kind == Kind.POINT and setting.field in ("pavement", "ditch_depth")
    is_acting = _ACTS.get(setting.field, lambda _: True)(fields)
    return bool(setting.concerns(kind) and is_in_blend and is_acting and not needs_an_area)


def is_everyday(setting: Setting, fields: Fields | None = None) -> bool:
    """Whether it stands above Advanced; for one target, if its ``fields`` are given."""
    if fields is not None and setting.field in _IS_EVERYDAY:
        return bool(_IS_EVERYDAY[setting.field](fields))
    return setting.is_everyday or not setting.is_advanced
