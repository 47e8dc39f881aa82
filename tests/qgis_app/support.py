"""Makes layers, runs algorithms and reads their results."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal, gdal_array, osr
from programs import program, users_environment
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from terrainfit.core.options import Blend
from terrainfit.core.units import METRE
from terrainfit.layers.design_file import create_design, open_design

ROOT = Path(__file__).resolve().parents[2]
UTM = "EPSG:32633"


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.infos, self.warnings = [], []

    def pushInfo(self, text):
        self.infos.append(text)
        super().pushInfo(text)

    def pushWarning(self, text):
        self.warnings.append(text)
        super().pushWarning(text)


def run(algorithm, feedback=None, **parameters):
    """The results as attributes, with the ``log`` and the ``warnings`` as text."""
    import processing

    log = feedback or Log()
    parameters = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
    parameters.setdefault("OUTPUT", "TEMPORARY_OUTPUT")
    results = processing.run(f"terrainfit:{algorithm}", parameters, feedback=log)
    warnings = "\n".join(log.warnings)
    return SimpleNamespace(**results, warnings=warnings, log="\n".join([*log.infos, warnings]))


def refusal(algorithm, **parameters):
    """The message that the algorithm stops with; it must be one plain sentence."""
    with pytest.raises(QgsProcessingException) as caught:
        run(algorithm, **parameters)
    message = str(caught.value).strip()
    assert "Traceback" not in message and "\n" not in message, message
    return message


def layer(kind, rows, fields="", crs=UTM, name="layer"):
    """A memory layer; each row is a WKT, or a WKT and its attributes. Fields are "z:double a:…"."""
    query = [f"crs={crs}"] + [f"field={field}" for field in fields.split()]
    made = QgsVectorLayer(f"{kind}?{'&'.join(query)}", name, "memory")
    if not crs:
        made.setCrs(type(made.crs())())
    features = []
    for row in rows:
        wkt, *attributes = row if isinstance(row, tuple) else (row,)
        features.append(QgsFeature(made.fields()))
        if wkt:
            features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
        features[-1].setAttributes(attributes)
    assert made.dataProvider().addFeatures(features)[0]
    made.updateExtents()
    return made


def points(xyz, **options):
    return layer("PointZ", [f"Point Z ({path([row])})" for row in xyz], **options)


def path(vertices):
    return ", ".join(" ".join(repr(float(value)) for value in vertex) for vertex in vertices)


def polygon(*rings):
    closed = ", ".join(f"({path([*ring, ring[0]])})" for ring in rings)
    return f"Polygon{' Z' * (len(rings[0][0]) == 3)} ({closed})"


def line(*vertices):
    return f"LineString{' Z' * (len(vertices[0]) == 3)} ({path(vertices)})"


def square(x, y, side, *z):
    return [(x, y, *z), (x + side, y, *z), (x + side, y + side, *z), (x, y + side, *z)]


def write_raster(target, values, transform=None, crs=UTM, nodata=None):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(target), width, height, count, kind)
    dataset.SetGeoTransform(transform or (0, 1, 0, height, 0, -1))
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        dataset.SetProjection(reference.ExportToWkt())
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    return str(target)


def read_raster(source):
    """Values with NaN for nodata, the cells' centres, and the raster's description."""
    dataset = gdal.Open(str(source))
    raw, nodata = dataset.ReadAsArray(), dataset.GetRasterBand(1).GetNoDataValue()
    x0, a, b, y0, c, d = transform = dataset.GetGeoTransform()
    rows, columns = np.indices(raw.shape[-2:]) + 0.5
    reference = dataset.GetSpatialRef()
    return SimpleNamespace(
        values=np.where(raw == nodata, np.nan, raw.astype(float)),
        x=x0 + a * columns + b * rows,
        y=y0 + c * columns + d * rows,
        transform=transform,
        nodata=nodata,
        dtype=raw.dtype,
        epsg=reference and reference.GetAuthorityCode(None),
        driver=dataset.GetDriver().ShortName,
        names=[dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)],
    )


def column(source, name):
    opened = QgsVectorLayer(source) if isinstance(source, str) else source
    return [feature[name] for feature in opened.getFeatures()]


def csv_layer(source, x="x", y="y", crs=UTM, options=""):
    uri = f"{Path(source).as_uri()}?type=csv&xField={x}&yField={y}&crs={crs}{options}"
    return QgsVectorLayer(uri, Path(source).stem, "delimitedtext")


def qgis_process(home, *arguments, plugins=None):
    """Run the real command line in a scratch profile, as a user without our test tools."""
    environment = {**users_environment(home), "QT_QPA_PLATFORM": "offscreen"}
    if plugins:
        environment["QGIS_PLUGINPATH"] = str(plugins)
    command = [program("qgis_process"), *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def save_layer(source, path, table=""):
    """Write a layer to a file, beside any others in it."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.layerName = table
    if path.exists():
        actions = QgsVectorFileWriter.ActionOnExistingFile
        options.actionOnExistingFile = actions.CreateOrOverwriteLayer
    QgsVectorFileWriter.writeAsVectorFormatV3(source, str(path), source.transformContext(), options)


def write_design(target, crs, drawn, unit=METRE):
    """A design with side slopes, from rows of a kind, a WKT and some fields."""
    create_design(Path(target), crs, unit, Blend.SIDE_SLOPES)
    layers = open_design(Path(target))
    for kind, wkt, fields in drawn:
        feature = QgsFeature(layers[kind].fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        for name, value in {"offset": 0, **fields}.items():
            feature[name] = value
        assert layers[kind].dataProvider().addFeatures([feature])[0]
    return str(target)
