"""How outputs look when QGIS loads them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsBilinearRasterResampler,
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsHillshadeRenderer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

CUT_COLOUR, FILL_COLOUR = (202, 60, 40), (33, 102, 172)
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
    stops = [QgsGradientStop(0.5, QColor(247, 247, 247, 0))]
    ramp = QgsGradientColorRamp(QColor(*CUT_COLOUR), QColor(*FILL_COLOUR), False, stops)
    colours = QgsColorRampShader(-limit, limit, ramp)
    colours.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(
                share * limit, ramp.color((share + 1) / 2), f"{share * limit:.3g}"
            )
            for share in (-1, 0, 1)
        ]
    )
    shader = QgsRasterShader(-limit, limit)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(-limit)
    renderer.setClassificationMax(limit)
    layer.setRenderer(renderer)


def outline(colour: tuple[int, int, int], opacity: int = 50) -> QgsFillSymbol:
    rgb = ",".join(map(str, colour))
    return QgsFillSymbol.createSimple({"color": f"{rgb},{opacity}", "outline_color": f"{rgb},255"})


def footprint(layer: QgsVectorLayer) -> None:
    kinds = (("cut", CUT_COLOUR), ("fill", FILL_COLOUR))
    categories = [
        QgsRendererCategory(kind, outline(colour), kind.title()) for kind, colour in kinds
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
