"""How outputs look when QGIS loads them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsHillshadeRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMeshLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

CUT_COLOUR, FILL_COLOUR = (202, 60, 40), (33, 102, 172)
WALL_COLOUR, WATER_COLOUR = (70, 20, 90), (0, 150, 220)
ORANGE = (226, 113, 29)
_VIRIDIS = ((68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37))
_METRES_PER_DEGREE = 111_120


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, apply: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self._apply = apply

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        self._apply(layer)
        layer.triggerRepaint()


# QGIS does not keep the Python half of a post-processor alive.
_recent_stylers: deque[_Styler] = deque(maxlen=1000)


def on_loading(
    context: QgsProcessingContext, output: str, apply: Callable[[QgsMapLayer], None]
) -> None:
    if context.willLoadLayerOnCompletion(output):
        styler = _Styler(apply)
        _recent_stylers.append(styler)
        context.layerToLoadOnCompletionDetails(output).setPostProcessor(styler)


def shaded_relief(layer: QgsRasterLayer) -> None:
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45)
    if layer.crs().isGeographic():
        renderer.setZFactor(1 / _METRES_PER_DEGREE)
    layer.setRenderer(renderer)
    # Without this, a hillshade that is zoomed into shows every cell as a tile.
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())
    layer.resampleFilter().setZoomedOutResampler(QgsBilinearRasterResampler())


def cut_and_fill(layer: QgsRasterLayer, deepest: float) -> None:
    """Red cut and blue fill, fading to nothing at zero."""
    limit = deepest or 1.0
    _pseudocolour(
        layer, -limit, limit, [(*CUT_COLOUR, 255), (247, 247, 247, 0), (*FILL_COLOUR, 255)]
    )


def value_ramp(layer: QgsRasterLayer) -> None:
    low, high = layer.dataProvider().cumulativeCut(1, 0.0, 1.0, layer.extent(), 250_000)
    _pseudocolour(layer, low, high, _VIRIDIS)


def _pseudocolour(
    layer: QgsRasterLayer, low: float, high: float, colours: Sequence[tuple[int, ...]]
) -> None:
    shares = [number / (len(colours) - 1) for number in range(len(colours))]
    stops = [QgsGradientStop(share, QColor(*colour)) for share, colour in zip(shares, colours)]
    ramp = QgsColorRampShader(
        low, high, QgsGradientColorRamp(stops[0].color, stops[-1].color, False, stops[1:-1])
    )
    values = [low + share * (high - low) for share in shares]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, QColor(*colour), f"{value:.4g}")
            for value, colour in zip(values, colours)
        ]
    )
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def cell_quality(layer: QgsVectorLayer) -> None:
    ranges = []
    for number, colour in enumerate(_VIRIDIS):
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(QColor(*colour))
        symbol.symbolLayer(0).setStrokeColor(QColor(0, 0, 0, 30))
        low, high = number / len(_VIRIDIS), (number + 1) / len(_VIRIDIS)
        ranges.append(QgsRendererRange(low, high, symbol, f"{low:.1f} to {high:.1f}"))
    # A shapefile shortens the field's name.
    field = next(name for name in layer.fields().names() if name.startswith("orthogonal"))
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def wireframe(layer: QgsMeshLayer, crs: Any) -> None:
    """Show the mesh's edges over its heights, and give it the CRS that a 2DM cannot store."""
    if crs.isValid() and not layer.crs().isValid():
        layer.setCrs(crs)
    settings = layer.rendererSettings()
    edges = settings.nativeMeshSettings()
    edges.setEnabled(True)
    edges.setColor(QColor(30, 30, 30, 110))
    edges.setLineWidth(0.1)
    settings.setNativeMeshSettings(edges)
    layer.setRendererSettings(settings)


def outline(colour: tuple[int, int, int], opacity: int = 50) -> QgsFillSymbol:
    rgb = ",".join(map(str, colour))
    return QgsFillSymbol.createSimple({"color": f"{rgb},{opacity}", "outline_color": f"{rgb},255"})


def daylight(layer: QgsVectorLayer) -> None:
    """Dashed lines, red along the tops of cut and blue along the toes of fill."""
    categories = []
    for kind, colour in (("cut", CUT_COLOUR), ("fill", FILL_COLOUR)):
        style = {"color": ",".join(map(str, colour)), "width": "0.5", "line_style": "dash"}
        categories.append(
            QgsRendererCategory(kind, QgsLineSymbol.createSimple(style), kind.title())
        )
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))


def footprint(layer: QgsVectorLayer) -> None:
    kinds = (("cut", CUT_COLOUR), ("fill", FILL_COLOUR))
    categories = [
        QgsRendererCategory(kind, outline(colour), kind.title()) for kind, colour in kinds
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))


def walls(layer: QgsVectorLayer) -> None:
    """Heavy lines."""
    style = {"color": ",".join(map(str, WALL_COLOUR)), "width": "0.9"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple(style)))


def ponds(layer: QgsVectorLayer) -> None:
    """Water."""
    layer.setRenderer(QgsSingleSymbolRenderer(outline(WATER_COLOUR, opacity=150)))


def route(layer: QgsVectorLayer) -> None:
    """A bold line, as the design's own have."""
    renderer: Any = layer.renderer()
    renderer.symbol().setColor(QColor(*ORANGE))
    renderer.symbol().setWidth(0.7)
