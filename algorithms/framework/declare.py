"""Short ways to declare parameters, each with its line of help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterMeshLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterPointCloudLayer,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsPropertyDefinition,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ...core.choices import Notation
from ...layers import compat
from ...ui.translation import tr

POINTS, LINES, POLYGONS = compat.POINTS, compat.LINES, compat.POLYGONS
ANY_GEOMETRY, TABLE = compat.ANY_GEOMETRY, compat.TABLE
NOTATION = "terrainfit_notation"  # the key of a number's `Notation` in its metadata
SURFACE_MESHES = "PLY (*.ply);;2DM (*.2dm);;Selafin (*.slf *.ser)"
CAD_SURFACES = "LandXML (*.xml);;DXF (*.dxf);;2DM (*.2dm);;PLY (*.ply)"
TINS = "PLY (*.ply);;2DM (*.2dm);;LandXML (*.xml);;DXF (*.dxf)"
# "All files" comes first, or QGIS's dialog would add the first format's extension to any other.
ALL_MESHES = (
    "All files (*.*);;SU2 (*.su2);;OpenFOAM (*.foam);;VTK (*.vtk *.vtu);;Gmsh (*.msh);;"
    + SURFACE_MESHES
)


def _helped(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setDescription(tr(parameter.description()))
    parameter.setHelp(tr(help_text))
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return list(parameters)


def added(parameter: Parameter) -> Parameter:
    """Make a later addition optional, or QGIS 3.22 rejects the stored models that lack it."""
    parameter.setFlags(parameter.flags() | compat.OPTIONAL)
    return parameter


def per_feature(parameter: Parameter, layer: str) -> Parameter:
    """Let a field or an expression give the value for each feature."""
    templates = QgsPropertyDefinition.StandardPropertyTemplate
    template = templates.String
    if isinstance(parameter, QgsProcessingParameterNumber):
        template = templates.DoublePositive if parameter.minimum() >= 0 else templates.Double
    parameter.setIsDynamic(True)
    parameter.setDynamicPropertyDefinition(
        QgsPropertyDefinition(parameter.name(), parameter.description(), template)
    )
    parameter.setDynamicLayerParameterName(layer)
    return parameter


def features(
    name: str, label: str, help_text: str, *types: Any, optional: bool = False
) -> Parameter:
    return _helped(
        QgsProcessingParameterFeatureSource(name, label, list(types), optional=optional), help_text
    )


def field(name: str, label: str, help_text: str, layer: str, many: bool = False) -> Parameter:
    """An optional field of any type, since numbers often arrive as text."""
    parameter = QgsProcessingParameterField(
        name, label, parentLayerParameterName=layer, allowMultiple=many, optional=True
    )
    return _helped(parameter, help_text)


def raster(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    return _helped(QgsProcessingParameterRasterLayer(name, label, optional=optional), help_text)


def band(name: str, label: str, help_text: str, layer: str, many: bool = False) -> Parameter:
    # Optional even with a default, which QGIS 3.22 would otherwise ignore.
    parameter = QgsProcessingParameterBand(name, label, None if many else 1, layer, True, many)
    return _helped(parameter, help_text)


def mesh(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    return _helped(QgsProcessingParameterMeshLayer(name, label, optional=optional), help_text)


def surface(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    """A raster or a mesh layer."""
    kinds = [compat.RASTER, compat.MESH]
    return _helped(QgsProcessingParameterMapLayer(name, label, None, optional, kinds), help_text)


def surfaces(name: str, label: str, help_text: str) -> Parameter:
    """Any number of raster and mesh layers."""
    parameter = QgsProcessingParameterMultipleLayers(name, label, compat.ANY_LAYER, optional=True)
    return _helped(parameter, help_text)


def pairs(
    name: str, label: str, help_text: str, headers: tuple[str, str], keys: Sequence[str]
) -> Parameter:
    """A table of two columns, which starts with some ``keys`` and nothing beside them."""
    default = [cell for key in keys for cell in (key, "")]
    parameter = QgsProcessingParameterMatrix(
        name, label, len(keys), False, [*map(tr, headers)], default, optional=True
    )
    return _helped(parameter, help_text)


def cloud() -> list[Parameter]:
    """CLOUD and CLASSES, which stand in for INPUT."""
    layer = QgsProcessingParameterPointCloudLayer("CLOUD", "Or a point cloud", optional=True)
    classes = text(
        "CLASSES", "Classes of the cloud", "Such as 2, 9. By default the ground, which is 2."
    )
    return [
        _helped(layer, "Lidar, such as a LAS or LAZ file. Its ground returns are used."),
        *advanced(classes),
    ]


def crs(name: str, label: str, help_text: str) -> Parameter:
    return _helped(QgsProcessingParameterCrs(name, label, optional=True), help_text)


def height_unit(help_text: str) -> Parameter:
    """Z_UNIT, which `Run.height_unit` reads."""
    options = ("From the CRS (metres for degrees)", "Metres", "Feet")
    default = "By default the band's unit, or else that of the vertical CRS, or else the map's."
    return choice("Z_UNIT", "Unit of the heights", f"{default} {help_text}", options)


def layer_unit(name: str, label: str, help_text: str) -> Parameter:
    """The unit of heights that are brought onto a terrain, which `Run.height_unit` reads."""
    options = ("As the layer declares, or else as the terrain", "Metres", "Feet")
    return added(choice(name, label, help_text, options))


def bed_is_depth(help_text: str) -> Parameter:
    """BED_IS_DEPTH, which `Run.bed_is_depth` reads."""
    options = ("What its file declares", "Heights", "Depths")
    return added(choice("BED_IS_DEPTH", "The bed holds", help_text, options))


def file(name: str, label: str, help_text: str, formats: str, optional: bool = False) -> Parameter:
    return _helped(
        QgsProcessingParameterFile(name, label, optional=optional, fileFilter=formats), help_text
    )


def extent(name: str, label: str, help_text: str) -> Parameter:
    return _helped(QgsProcessingParameterExtent(name, label, optional=True), help_text)


def point(name: str, label: str, help_text: str, optional: bool = True) -> Parameter:
    return _helped(QgsProcessingParameterPoint(name, label, optional=optional), help_text)


def number(
    name: str,
    label: str,
    help_text: str,
    default: float | None = None,
    least: float | None = 0,
    notation: Notation = Notation.PLAIN,
) -> Parameter:
    """A real number; optional if it has no default."""
    kind = QgsProcessingParameterNumber.Type.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None)
    if least is not None:
        parameter.setMinimum(least)
    parameter.setMetadata({NOTATION: notation.value})
    return _helped(parameter, help_text)


def count(
    name: str, label: str, help_text: str, default: int | None = None, least: int = 1
) -> Parameter:
    """A whole number; optional if it has no default."""
    kind = QgsProcessingParameterNumber.Type.Integer
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None, least)
    parameter.setMetadata({NOTATION: Notation.WHOLE.value})
    return _helped(parameter, help_text)


def choice(
    name: str, label: str, help_text: str, options: Sequence[str], default: int | list[int] = 0
) -> Parameter:
    """One of the options, or several if the default is a list."""
    many = isinstance(default, list)
    return _helped(
        QgsProcessingParameterEnum(name, label, [*map(tr, options)], many, default), help_text
    )


def switch(name: str, label: str, help_text: str, default: bool = False) -> Parameter:
    return _helped(QgsProcessingParameterBoolean(name, label, default), help_text)


def text(name: str, label: str, help_text: str, default: str | None = None) -> Parameter:
    """Optional if it has no default."""
    return _helped(
        QgsProcessingParameterString(name, label, default, optional=default is None), help_text
    )


def raster_output(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    return _helped(
        QgsProcessingParameterRasterDestination(name, label, None, optional, not optional),
        help_text,
    )


def feature_output(
    name: str, label: str, help_text: str, kind: Any, optional: bool = False
) -> Parameter:
    return _helped(
        QgsProcessingParameterFeatureSink(name, label, kind, None, optional, not optional),
        help_text,
    )


def file_output(
    name: str, label: str, help_text: str, formats: str, optional: bool = False
) -> Parameter:
    return _helped(
        QgsProcessingParameterFileDestination(name, label, formats, None, optional, not optional),
        help_text,
    )


def report(help_text: str) -> Parameter:
    return file_output("REPORT", "Report", help_text, "HTML files (*.html)", optional=True)


def numbers(**labels: str) -> list[QgsProcessingOutputNumber]:
    return [QgsProcessingOutputNumber(name, tr(label)) for name, label in labels.items()]


def texts(**labels: str) -> list[QgsProcessingOutputString]:
    return [QgsProcessingOutputString(name, tr(label)) for name, label in labels.items()]


def grid() -> list[Parameter]:
    """EXTENT, PIXEL_SIZE and TEMPLATE, which lay out an output raster."""
    return [
        extent(
            "EXTENT",
            "Extent",
            "By default that of the data. The grid starts at its upper left corner and grows to "
            "cover it.",
        ),
        number("PIXEL_SIZE", "Pixel size", "In layer units, and kept exactly."),
        raster(
            "TEMPLATE",
            "Align to raster",
            "Use this raster's CRS and cells: all of them, or those that cover the extent if one "
            "is given.",
            optional=True,
        ),
    ]
