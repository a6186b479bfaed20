"""A sensible first look for a layer."""

import re
from typing import Any

from osgeo import gdal  # type: ignore[import-not-found]
from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsMultiBandColorRenderer,
    QgsRasterMinMaxOrigin,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
)
from qgis.PyQt.QtGui import QColor

_CLIPPED, _SAMPLE_SIZE = 0.02, 250_000
#: Layers in which zero means that no rain fell.
_RAIN = re.compile(r"precip(Rate|Water)|flagPrecip")
#: Far less than the radars can detect.
_LEAST_RAIN = 1e-5


def raster(layer: Any) -> None:
    """Style a raster that ceosgeo wrote, by what its tags say it is."""
    tags = gdal.Open(layer.source()).GetMetadata()
    name = tags.get("LAYER", "").rpartition("/")[2]
    if "POLARISATIONS" in tags and not re.search("angle|layover", name):
        _stretch_backscatter(layer)
    else:
        _colour_map(layer, is_rain=bool(_RAIN.match(name)))


def _stretch_backscatter(layer: Any) -> None:
    """Grey for one polarisation. For more, the first is red, the second green, the last blue."""
    if (count := layer.bandCount()) > 1:
        blue = count if count > 2 else 1
        layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, blue))
    layer.setContrastEnhancement(
        QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum,
        QgsRasterMinMaxOrigin.Limits.CumulativeCut,
    )


def _colour_map(layer: Any, is_rain: bool) -> None:
    provider = layer.dataProvider()
    low, high = provider.cumulativeCut(1, _CLIPPED, 1 - _CLIPPED, layer.extent(), _SAMPLE_SIZE)
    if is_rain or not low < high:  # Nearly all of the values may be the same.
        statistics = provider.bandStatistics(1)
        low, high = statistics.minimumValue, statistics.maximumValue
    if is_rain:
        low, high = _LEAST_RAIN, high if high > _LEAST_RAIN else 1
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.createShader(QgsStyle.defaultStyle().colorRamp("Viridis"))
    if is_rain:
        ramp = renderer.shader().rasterShaderFunction()
        dry = QgsColorRampShader.ColorRampItem(0, QColor(0, 0, 0, 0), "0")
        ramp.setColorRampItemList([dry, *ramp.colorRampItemList()])
    layer.setRenderer(renderer)


def outline(layer: Any) -> None:
    look = {"style": "no", "outline_color": "230,80,20", "outline_width": "0.5"}
    if layer.renderer():
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(look))
