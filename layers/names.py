"""What messages call a layer."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsMapLayer, QgsProviderRegistry


def name_of(layer: QgsMapLayer) -> str:
    """Its name; or, for a layer that a script made without one, its table's or its file's."""
    if layer.name().strip():
        return layer.name()
    # Never the whole source, which may hold a password.
    uri = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    from_source = uri.get("layerName") or uri.get("table") or Path(uri.get("path") or "").name
    return str(from_source or f"unnamed {layer.providerType()} layer")
