"""Vector layers as the targets of a terrain correction."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import QgsExpressionContext, QgsFeature, QgsProperty

from ..core.arrays import Floats
from ..core.correction import Outcome, Tally, Target
from ..core.correction.staging.relations import outer_first
from ..core.errors import InputError, name_some
from ..core.options import Kind, Level, Profile, Setting
from ..core.units import Unit
from ..core.work import Progress
from .compat import is_null
from .conversion import NO_COMPARISON, Comparison, height_factor, warn_of_slips
from .corners import with_corners
from .crs import Reprojection
from .entities import LINES, POINTS, POLYGONS
from .expressions import DataDefined
from .features import Features
from .numbers import to_number, why_no_number
from .settings import Values, as_setting, defined, fixed_settings, has_field, in_words
from .terrain import Site, warn_of_depths
from .wkb import parts_of

_GEOMETRY = {Kind.POLYGON: POLYGONS, Kind.LINE: LINES, Kind.POINT: POINTS}
_NO_HEIGHT = why_no_number(None, "height")
_FROM_POINTS = "take its heights from the points on it (LINES_PROFILE 4)"
_WITHOUT_HEIGHTS = {
    Kind.POLYGON: "take them from the points on it (POLYGONS_LEVEL 8), or use Grade pads, "
    "which takes a typed level or finds one",
    Kind.LINE: f"{_FROM_POINTS}, or use Build roads, Build levees or Burn streams",
}

#: Turns a feature's settings, and whether it has a Z, into the fields of its `Target`. A ``height``
#: among those stands for every Z, and is in the terrain's unit.
Rule = Callable[[dict[str, Any], bool], dict[str, Any]]


@dataclass(frozen=True)
class TargetLayer:
    """A layer of targets.

    Attributes
    ----------
    height_field
        The field with its heights, if it has one.
    expressions
        The context for its data-defined settings.
    unit
        The unit of its heights, if the user has chosen one.
    has_defaults
        Whether an empty setting means its default, as in a design from before that setting.
    level_field
        A field that, where it is filled, holds the target's level in place of all other heights.
    rank_field
        A field that orders the features; those without a rank come last.
    goes_by_title
        Whether messages also give what its field “name” holds.
    rule
        A tool's, which then settles where the heights come from.
    corner_field
        A design's field with what was given for its corners and edges; see `corners`.
    """

    features: Features
    kind: Kind
    height_field: str = ""
    expressions: QgsExpressionContext | None = None
    unit: Unit | None = None
    has_defaults: bool = False
    level_field: str = ""
    rank_field: str = ""
    goes_by_title: bool = False
    rule: Rule | None = None
    corner_field: str = ""


@dataclass
class TargetSet:
    """The usable targets, and the layer and feature that each came from.

    Attributes
    ----------
    known
        If given, the features of an earlier reading with the same settings, by kind and id, and
        their targets. Those that have not changed are not read again, and the others are added.
    """

    targets: list[Target] = field(default_factory=list)
    unreadable: list[Outcome] = field(default_factory=list)
    origin: dict[Target, tuple[str, int | None]] = field(default_factory=dict)
    known: dict[tuple[Kind, int], tuple[QgsFeature, Target]] | None = None

    def add(self, target: Target, layer: str, feature_id: int | None = None) -> None:
        """Take in a target."""
        self.targets.append(target)
        self.origin[target] = layer, feature_id

    def replace(self, index: int, target: Target) -> None:
        """Put another target in the place of one."""
        self.origin[target] = self.origin.pop(self.targets[index])
        self.targets[index] = target

    def complete(self, tally: Tally) -> None:
        """Add the features that never became targets to a finished tally."""
        tally.outcomes = [*tally.outcomes, *self.unreadable]


def read_targets(
    found: TargetSet,
    layers: Sequence[TargetLayer],
    values: Values,
    relative: bool,
    site: Site,
    progress: Progress,
) -> None:
    """Add the features of the layers to the targets ``found``, in the site's CRS."""
    if not layers and not found.targets:
        raise InputError(
            "There are no targets; choose a polygon, line or point layer, or a surface."
        )
    readers = [_LayerReader(layer, values, relative) for layer in layers]
    for number, reader in enumerate(readers):
        reader.read(found, site, progress.part(number / len(layers), (number + 1) / len(layers)))
    if not found.targets:
        raise InputError(max(readers, key=lambda r: len(r.features.skipped)).features.why_empty())


def in_order(features: Iterable[QgsFeature], rank_field: str = "") -> list[QgsFeature]:
    """By their rank, if they have one, and then as they were drawn."""

    def place(feature: QgsFeature) -> tuple[float, bool, int]:
        is_unsaved = feature.id() < 0  # those count down from -1
        return _rank(feature, rank_field), is_unsaved, abs(feature.id())

    return sorted(features, key=place)


def _rank(feature: QgsFeature, field: str) -> float:
    rank = feature[field] if feature.fields().indexOf(field) >= 0 else None
    return math.inf if is_null(rank) else float(rank)


class _LayerReader:
    """Checks a layer as it is made, so that no layer is read before all are known to be usable."""

    def __init__(self, layer: TargetLayer, values: Values, relative: bool) -> None:
        self._layer = layer
        self._kind = layer.kind
        self._relative = relative
        self.features = features = layer.features.by_kind(
            _GEOMETRY[layer.kind], rings_are_lines=False
        )[0]
        self._fixed = fixed_settings(values, layer.kind)
        self._properties = self._data_defined(values)
        self._context = layer.expressions or QgsExpressionContext()
        self._context.setFields(features.source.fields())
        self._title_index = features.source.fields().lookupField("name")
        self._defaulted: dict[Setting, list[int]] = {}
        self._typed: set[int] = set()  # the features whose heights are not the layer's
        self._heights: int | float | None = math.nan
        if layer.rule is None:
            self._find_heights()

    def _find_heights(self) -> None:
        """Settle on a field, the geometry's Z or neither; refuse a layer that needs one in vain."""
        layer = self._layer
        features = self.features
        may_differ = any(isinstance(s.default, (Level, Profile)) for s in self._properties)
        may_differ |= _has_both_ends({**self._fixed, **{s.field: 0 for s in self._properties}})
        always_from_ground = _from_ground(self._fixed)
        has_heights = bool(layer.height_field) or features.has_z
        needs_heights = not (always_from_ground or may_differ)
        if needs_heights and not has_heights and layer.kind in _WITHOUT_HEIGHTS:
            raise InputError(
                f"“{features.name}” has no heights; choose a height field, use a layer whose "
                f"geometry has Z values, {_WITHOUT_HEIGHTS[layer.kind]}."
            )
        if has_heights or needs_heights:
            self._heights = features.height_index(layer.height_field)
        if always_from_ground and layer.height_field and not self._relative:
            of_points = self._fixed.get("profile") == Profile.FROM_POINTS
            of_points |= self._fixed.get("level") == Level.FROM_POINTS
            source = "points" if of_points else "ground"
            features.progress.warn(
                f"The field “{layer.height_field}” is not used, as “{features.name}” takes its "
                f"heights from the {source}; mark the heights as offsets to add it to those."
            )

    def _data_defined(self, values: Values) -> dict[Setting, DataDefined]:
        """The settings that its features give. A field that it lacks is another layer's."""
        found = {}
        for setting, value in values.items():
            if setting.field not in self._fixed or not isinstance(value, QgsProperty):
                continue
            source = defined(setting, value)
            lacking = [name for name in source.fields if not has_field(self.features, name)]
            if not lacking:
                found[setting] = source
            elif not self._layer.has_defaults:
                self.features.progress.warn(
                    f"“{self.features.name}” has no field “{lacking[0]}”, so its "
                    f"{setting.in_a_sentence} is {in_words(setting.default)}; add that field to "
                    "give it another."
                )
        return found

    def read(self, found: TargetSet, site: Site, progress: Progress) -> None:
        features, reprojection = self.features, self.features.into(site.crs, site.box)
        known = {} if found.known is None else found.known
        by_id: dict[int, Target] = {}
        ranked = 0
        # A selection comes in no particular order, and the later feature must win.
        for feature in in_order(features.each(progress), self._layer.rank_field):
            progress.check()
            key = self._kind, feature.id()
            if key not in known or known[key][0] != feature:
                if (target := self._target(feature, reprojection)) is None:
                    continue
                known[key] = feature, target
            by_id[feature.id()] = known[key][1]
            ranked += math.isfinite(_rank(feature, self._layer.rank_field))
        ids = list(by_id)
        if self._kind == Kind.POLYGON:
            unranked = ids[ranked:]
            ids[ranked:] = [unranked[n] for n in outer_first([by_id[i] for i in unranked])]
        factor = self._height_factor(
            [by_id[i] for i in ids if i not in self._typed], site, progress
        )
        _check_levels([by_id[i] for i in ids if i in self._typed], site, progress)
        for i in ids:
            found.add(_scaled(by_id[i], 1 if i in self._typed else factor), features.name, i)
        for setting, ids in self._defaulted.items():
            progress.warn(
                f"“{features.name}” feature {name_some(ids, separator=', ')}: the data-defined "
                f"{setting.in_a_sentence} gave no number, so {in_words(setting.default)} was used."
            )
        if self._kind == Kind.LINE and _NO_HEIGHT in features.skipped:
            features.skipped[f"{_NO_HEIGHT}; give it one, or {_FROM_POINTS}"] = (
                features.skipped.pop(_NO_HEIGHT)
            )
        for reason, ids in features.skipped.items():
            for feature_id in ids:
                target = Target(self._kind, [], features.label(feature_id))
                found.unreadable.append(Outcome(target, skipped=reason))
                found.origin[target] = features.name, feature_id

    def _height_factor(self, targets: list[Target], site: Site, progress: Progress) -> float:
        """What takes the layer's heights into the terrain's unit."""
        with_heights = [target for target in targets if _has_heights(target)]
        if not with_heights:
            return 1.0
        reference = self.features.reference(self._layer.height_field).choosing(self._layer.unit)
        warn_of_depths(reference, progress)
        comparison = NO_COMPARISON if self._relative else _compared(with_heights, site)
        return height_factor(reference, site.reference, comparison, "set TARGET_UNIT", progress)

    def _target(self, feature: QgsFeature, reprojection: Reprojection) -> Target | None:
        settings = self._settings_of(feature)
        name = self.features.label(feature.id())
        heights = self._heights
        relative = self._relative
        level_field = self._layer.level_field
        level = to_number(feature[level_field], name) if level_field else math.nan
        if self._layer.rule is not None:
            settings = _by_rule(self._layer.rule, settings, feature, name)
            heights = settings.pop("height", None)
            relative = settings.pop("relative", False)
            if heights is not None:
                heights = float(heights)
                self._typed.add(feature.id())
        elif not math.isnan(level):
            settings = {**settings, "level": Level.GIVEN, "profile": Profile.GIVEN}
            heights = level
            relative = False
        elif _from_ground(settings) and (not relative or heights != heights):
            heights = 0.0
        elif _has_both_ends(settings) and heights != heights:
            heights = 0.0  # which is tilted into a straight line between them
        if not (parts := self.features.parts(feature, reprojection, heights)):
            return None
        title = self._title(feature)
        if title and self._layer.goes_by_title:
            name = f"“{title}” ({name})"
        target = Target(self._kind, parts, name, relative=relative, title=title, **settings)
        field = self._layer.corner_field
        if field and not is_null(feature[field]):
            return with_corners(target, feature[field], feature.geometry())
        return target

    def _title(self, feature: QgsFeature) -> str:
        title = feature.attribute(self._title_index) if self._title_index >= 0 else None
        return "" if is_null(title) else str(title).strip()

    def _may_be_empty(self, setting: Setting) -> bool:
        return setting.is_optional or self._layer.has_defaults

    def _settings_of(self, feature: QgsFeature) -> dict[str, Any]:
        if not self._properties:
            return self._fixed
        settings = dict(self._fixed)
        self._context.setFeature(feature)
        where = self.features.label(feature.id())
        for setting, source in self._properties.items():
            value = as_setting(setting, source.value(self._context, where), where)
            if value is not None:
                settings[setting.field] = value
            elif not self._may_be_empty(setting):
                self._defaulted.setdefault(setting, []).append(feature.id())
        return settings


def _by_rule(
    rule: Rule, settings: dict[str, Any], feature: QgsFeature, name: str
) -> dict[str, Any]:
    # Many a 2D drawing is stored with a Z of 0.
    has_z = any(np.nan_to_num(c[:, 2]).any() for part in parts_of(feature.geometry()) for c in part)
    given = {field: value for field, value in settings.items() if value is not None}
    try:
        return rule(given, has_z)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check_levels(targets: Sequence[Target], site: Site, progress: Progress) -> None:
    """Name the typed levels that look to be in another unit than the terrain."""
    if levelled := [t for t in targets if _has_heights(t) and not t.relative]:
        remedy = "give the level in that"
        warn_of_slips(_compared(levelled, site), 1.0, site.reference, remedy, progress)


def _heights_of(target: Target) -> Floats:
    """Its (n, 3) vertices, and its ends again at any levels that they are given."""
    rows = [chain for part in target.parts for chain in part]
    for end, level in ((rows[0][0], target.start_level), (rows[-1][-1], target.end_level)):
        if level is not None:
            rows.append(np.array([(*end[:2], level)]))
    return np.vstack(rows)


def _has_heights(target: Target) -> bool:
    has_end_level = bool(target.start_level or target.end_level)
    return has_end_level or any(chain[:, 2].any() for part in target.parts for chain in part)


def _compared(targets: Sequence[Target], site: Site) -> Comparison:
    vertices = [_heights_of(target) for target in targets]
    owner = np.repeat(np.arange(len(targets)), [len(rows) for rows in vertices])
    return Comparison.of(np.vstack(vertices), owner, lambda i: targets[i].name, site.ground)


def _scaled(target: Target, factor: float) -> Target:
    if factor == 1:
        return target
    parts = [[chain * (1, 1, factor) for chain in part] for part in target.parts]
    start, end = (level and level * factor for level in (target.start_level, target.end_level))
    return replace(target, parts=parts, start_level=start, end_level=end)


def _has_both_ends(settings: Mapping[str, Any]) -> bool:
    return None not in (settings.get("start_level"), settings.get("end_level"))


def _from_ground(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("level") or settings.get("profile"))
