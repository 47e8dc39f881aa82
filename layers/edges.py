"""A layer of lines that give stretches of targets' edges other slopes."""

from __future__ import annotations

from qgis.core import QgsExpressionContext, QgsProperty

from ..core.correction import EdgeSlope
from ..core.errors import InputError
from ..core.work import Progress
from .entities import LINES
from .features import Features
from .settings import Values, as_setting, defined
from .targets import in_order
from .terrain import Site


def read_edges(
    layer: Features,
    values: Values,
    context: QgsExpressionContext | None,
    site: Site,
    progress: Progress,
) -> list[EdgeSlope]:
    """One for each part of each feature, in the site's CRS."""
    layer = layer.by_kind(LINES, rings_are_lines=False)[0]
    reprojection = layer.into(site.crs, site.box)
    context = context or QgsExpressionContext()
    context.setFields(layer.source.fields())
    sources = {
        s: defined(s, value) for s, value in values.items() if isinstance(value, QgsProperty)
    }
    found = []
    for feature in in_order(layer.each(progress.quiet())):
        name = layer.label(feature.id())
        context.setFeature(feature)
        cut, fill = (
            as_setting(s, sources[s].value(context, name), name) if s in sources else value
            for s, value in values.items()
        )
        parts = layer.parts(feature, reprojection, 0.0)
        if parts and cut is None and fill is None:
            raise InputError(
                f"{name} has no slope; give EDGE_CUT_SLOPE or EDGE_FILL_SLOPE, or 0 for a wall."
            )
        found += [EdgeSlope.along(line, cut, fill, name=name) for line, *_ in parts]
    layer.report(anything_left=bool(found))
    return found
