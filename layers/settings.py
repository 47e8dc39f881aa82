"""Per-target settings, which are one value for all, or come from a field or an expression."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsExpressionContext, QgsProperty

from ..core.errors import InputError, name_some
from ..core.options import Choice, Kind, Setting
from ..core.typed import read_number, read_option
from .expressions import DataDefined
from .features import Features

#: Each setting's value for all targets, or the field or expression that gives it for each.
Values = Mapping[Setting, Any]


def for_all(values: Values, context: QgsExpressionContext) -> dict[Setting, Any]:
    """The values for targets that have no attributes to read, which cannot follow a field."""
    plain = dict(values)
    for setting, value in values.items():
        if isinstance(value, QgsProperty):
            source = defined(setting, value)
            given = None if source.fields else source.value(context)
            read = as_setting(setting, given, "The expression")
            plain[setting] = setting.default if read is None else read
    return plain


def fixed_settings(values: Values, kind: Kind) -> dict[str, Any]:
    """The `Target` fields for a target of this kind, with defaults where they are data-defined."""
    return {
        setting.field: setting.default if isinstance(value, QgsProperty) else value
        for setting, value in values.items()
        if setting.concerns(kind)
    }


def in_words(default: Any) -> str:
    """A setting's default, for a message."""
    if isinstance(default, Choice):
        return default.label.lower()
    return "none" if default in (None, "", math.inf) else f"{default:g}"


def as_setting(setting: Setting, given: Any, where: str) -> Any:
    """What a field or an expression gave, as a setting's value; None if it gave nothing."""
    text = "" if given is None else str(given).strip()
    if not text or given != given:
        return None
    if isinstance(setting.default, str):
        return text
    if isinstance(given, (int, float)):
        if not isinstance(setting.default, Choice):
            return given  # which `Target` checks
        text = f"{given:g}"
    subject = f"{where}, {setting.in_a_sentence}"
    if not isinstance(setting.default, Choice):
        return read_number(text, subject, setting.notation)
    options = type(setting.default)
    if text.upper() in options.__members__:
        return options[text.upper()]
    return options(read_option(text, subject, options.labels()))


def defined(setting: Setting, source: QgsProperty) -> DataDefined:
    """The field or the expression that gives a setting."""
    return DataDefined(source, f"{setting.label} ({setting.parameter})")


def require_fields(layers: Sequence[tuple[Kind, Features]], values: Values) -> None:
    """Refuse a setting that is taken from a field which none of its layers has."""
    for setting, value in values.items():
        if not isinstance(value, QgsProperty):
            continue
        concerned = [layer for kind, layer in layers if setting.concerns(kind)]
        for name in defined(setting, value).fields:
            if not any(has_field(features, name) for features in concerned):
                raise _no_such_field(setting, name, concerned)


def has_field(features: Features, name: str) -> bool:
    """Whether a layer has it, in capitals or not."""
    return bool(features.source.fields().lookupField(name) >= 0)


def _no_such_field(setting: Setting, name: str, layers: Sequence[Features]) -> InputError:
    start = f"{setting.label} ({setting.parameter}) is taken from the field “{name}”"
    if not layers:
        return InputError(f"{start}, but no layer that it concerns is given; give one value.")
    names = " or ".join(f"“{layer.name}”" for layer in layers)
    fields = [f"“{field[:40]}”" for layer in layers for field in layer.source.fields().names()]
    return InputError(
        f"{start}, which is not in {names}; choose one that is "
        f"({name_some(fields, separator=', ') or 'there is none'})."
    )
