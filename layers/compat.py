"""What differs between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField, QgsFields
from qgis.PyQt.QtCore import QMetaType, QVariant


def make_field(name: str, kind: type) -> QgsField:
    """A field for ``float``, ``int`` or ``str`` values."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types, text = QMetaType.Type, QMetaType.Type.QString
    else:
        types, text = QVariant.Type, QVariant.Type.String
    return QgsField(name, {float: types.Double, int: types.LongLong, str: text}[kind])


def make_fields(**kinds: type) -> QgsFields:
    fields = QgsFields()
    for name, kind in kinds.items():
        fields.append(make_field(name, kind))
    return fields


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, QVariant) and value.isNull())
