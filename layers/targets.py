"""Vector layers as the targets of a terrain correction."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qgis.core import QgsExpressionContext, QgsFeature, QgsProperty

from ..core.correction import Kind, Level, Outcome, Tally, Target
from ..core.errors import InputError, name_some
from ..core.work import Progress
from .crs import Box, Crs
from .features import Features
from .numbers import to_number

#: The `Target` fields that a `Setting` may set, and their Processing parameters.
SETTING_PARAMETERS = {
    "width": "LINE_WIDTH",
    "k": "K",
    "cut_slope": "CUT_SLOPE",
    "fill_slope": "FILL_SLOPE",
}


@dataclass(frozen=True)
class Setting:
    """A number for all targets, which a field or an expression may override for each."""

    label: str
    value: float
    override: QgsProperty | None = None


@dataclass(frozen=True)
class TargetLayer:
    features: Features
    kind: Kind
    height_field: str = ""
    expressions: QgsExpressionContext | None = None


@dataclass
class TargetSet:
    """The usable targets, and where every feature came from."""

    targets: list[Target] = field(default_factory=list)
    unreadable: list[Outcome] = field(default_factory=list)
    origin: dict[Target, tuple[str, int]] = field(default_factory=dict)

    def complete(self, tally: Tally) -> None:
        """Add the features that never became targets to a finished tally."""
        tally.outcomes = [*tally.outcomes, *self.unreadable]


def read_targets(
    layers: Sequence[TargetLayer],
    settings: Mapping[str, Setting],
    level: Level,
    relative: bool,
    crs: Crs,
    box: Box,
    progress: Progress,
) -> TargetSet:
    """Read the layers into ``crs``. ``settings`` is keyed by the `Target` field it sets."""
    if not layers:
        raise InputError("There are no targets; choose a polygon, line or point layer.")
    heights = [_height_source(layer, level, relative) for layer in layers]
    found = TargetSet()
    for number, (layer, height) in enumerate(zip(layers, heights)):
        features, reprojection = layer.features, layer.features.into(crs, box)
        own = {key: s for key, s in settings.items() if key != "width" or layer.kind == Kind.LINE}
        values = _Overrides(own, layer)
        share = progress.part(number / len(layers), (number + 1) / len(layers))
        # A selection comes in no particular order, and the later feature must win.
        for feature in sorted(
            features.each(share), key=lambda feature: (feature.id() < 0, abs(feature.id()))
        ):
            progress.check()
            if parts := features.parts(feature, reprojection, height):
                name = features.label(feature.id())
                target = Target(
                    layer.kind, parts, name, level=level, relative=relative, **values.of(feature)
                )
                found.targets.append(target)
                found.origin[target] = features.name, feature.id()
        values.report(progress)
        for reason, ids in features.skipped.items():
            for feature_id in ids:
                target = Target(layer.kind, [], features.label(feature_id))
                found.unreadable.append(Outcome(target, skipped=reason))
                found.origin[target] = features.name, feature_id
    if not found.targets:
        raise InputError(
            max(layers, key=lambda layer: len(layer.features.skipped)).features.why_empty()
        )
    return found


def _height_source(layer: TargetLayer, level: Level, relative: bool) -> int | float | None:
    features = layer.features.require(f"{layer.kind.name.lower()}s")
    if layer.kind == Kind.POLYGON and level != Level.GIVEN:
        if relative and (layer.height_field or features.has_z):
            return features.height_index(layer.height_field)
        if layer.height_field:
            features.progress.warn(
                f"The field “{layer.height_field}” is not used, as “{features.name}” is levelled "
                "to the ground; mark the heights as offsets to add it to that level."
            )
        return 0.0
    return features.height_index(layer.height_field)


class _Overrides:
    """Evaluates data-defined settings, and remembers where they gave no number."""

    def __init__(self, settings: Mapping[str, Setting], layer: TargetLayer) -> None:
        self._settings, self._features = settings, layer.features
        self._context = layer.expressions or QgsExpressionContext()
        self._context.setFields(layer.features.source.fields())
        # A copy for each layer: a property remembers the index of its field.
        self._overrides = {
            key: _fresh(s.override) for key, s in settings.items() if s.override is not None
        }
        self._defaulted: dict[str, list[int]] = {}

    def of(self, feature: QgsFeature) -> dict[str, Any]:
        values = {key: setting.value for key, setting in self._settings.items()}
        self._context.setFeature(feature)
        for key, override in self._overrides.items():
            number = to_number(override.value(self._context)[0], self._features.label(feature.id()))
            if math.isnan(number):
                self._defaulted.setdefault(key, []).append(feature.id())
            else:
                values[key] = number
        return values

    def report(self, progress: Progress) -> None:
        for key, ids in self._defaulted.items():
            setting = self._settings[key]
            progress.warn(
                f"“{self._features.name}” feature {name_some(ids, separator=', ')}: the "
                "data-defined "
                f"{setting.label} gave no number, so {setting.value:g} was used."
            )


def _fresh(override: QgsProperty) -> QgsProperty:
    copy = QgsProperty()
    copy.loadVariant(override.toVariant())
    return copy
