"""A sensible first look for a layer."""

import math
import re
from itertools import cycle
from typing import Any

from osgeo import gdal  # type: ignore[import-not-found]
from qgis.core import (
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsRasterMinMaxOrigin,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
)
from qgis.PyQt.QtGui import QColor

_CLIPPED, _SAMPLE_SIZE = 0.02, 250_000
#: Layers in which zero means that no rain fell.
_RAIN = re.compile(r"\w*[pP]recip(Tot|Liq)?(Rate|Water)")
#: As in a quicklook: a step for each of 0.1, 0.3, 1, 3, 10, 30 and 100 mm/h.
_RATES = (0.1, 0.3, 1, 3, 10, 30, 100)
_RAIN_COLOURS = ("#96c8f0", "#3278d7", "#28af78", "#f5e13c", "#f58723", "#d21e2d", "#96198c")
#: Far less than the radars can detect.
_LEAST_RAIN = 1e-5
_DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#f0e442", "#3c3c3c")


def raster(layer: Any) -> None:
    """Style a raster that ceosgeo wrote, by what its tags say it is."""
    dataset = gdal.Open(layer.source())
    tags, band = dataset.GetMetadata(), dataset.GetRasterBand(1)
    name = "count" if tags.get("MOSAIC_METHOD") == "count" else tags.get("LAYER", "").split("/")[-1]
    if band.GetColorTable():
        _classes(
            layer,
            [
                (value, label, band.GetColorTable().GetColorEntry(value))
                for value, label in enumerate(band.GetCategoryNames() or ())
            ],
        )
    elif "flag_values" in tags and "flag_masks" not in tags:
        codes = zip(
            map(int, tags["flag_values"].split()), tags["flag_meanings"].split(), cycle(_DISTINCT)
        )
        # Where no rain fell, the map shows through.
        blank = (0, 0, 0, 0) if name == "flagPrecip" else (215, 215, 215)
        _classes(
            layer,
            [
                (code, text.replace("_", " "), (colour,) if code else blank)
                for code, text, colour in codes
            ],
        )
    elif re.search("amplitude|sigma0|gamma0|covariance|pauli|browse|slc|signal", name):
        _stretch_backscatter(layer, is_matrix="covariance" in name)
    elif _RAIN.match(name):
        _rain(layer, is_rate=band.GetUnitType().startswith("mm/h"))
    else:
        _colour_map(layer)


def _classes(layer: Any, classes: list[tuple[int, str, Any]]) -> None:
    if classes:
        make = QgsPalettedRasterRenderer.Class
        listed = [make(value, QColor(*colour), label) for value, label, colour in classes]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, listed))


def _rain(layer: Any, is_rate: bool) -> None:
    """Give each factor of three its colour, so that drizzle shows beside a downpour."""
    provider, times = layer.dataProvider(), 1.0
    if not is_rate and (highest := provider.bandStatistics(1).maximumValue) > 0:
        times = 10 ** math.ceil(math.log10(highest)) / _RATES[-1]
    item = QgsColorRampShader.ColorRampItem
    items = [
        item(0, QColor(0, 0, 0, 0), "0"),
        item(_LEAST_RAIN * times, QColor(_RAIN_COLOURS[0]), "> 0"),
    ]
    items += [
        item(rate * times, QColor(colour), f"{rate * times:g}")
        for rate, colour in zip(_RATES, _RAIN_COLOURS, strict=True)
    ]
    ramp, shader = QgsColorRampShader(0, _RATES[-1] * times), QgsRasterShader()
    ramp.setColorRampItemList(items)
    (legend := QgsColorRampLegendNodeSettings()).setUseContinuousLegend(False)
    ramp.setLegendSettings(legend)
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(provider, 1, shader))


def _stretch_backscatter(layer: Any, is_matrix: bool) -> None:
    """Grey for one polarisation. For more, the first is red, the second green, the last blue."""
    if (count := layer.bandCount()) > 1:
        bands = (1, 2, count if count > 2 else 1)
        bands = (
            {4: (1, 4, 1), 9: (1, 6, 9)}.get(count, bands) if is_matrix else bands
        )  # Its diagonal.
        layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), *bands))
    layer.setContrastEnhancement(
        QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum,
        QgsRasterMinMaxOrigin.Limits.CumulativeCut,
    )


def _colour_map(layer: Any) -> None:
    provider = layer.dataProvider()
    low, high = provider.cumulativeCut(1, _CLIPPED, 1 - _CLIPPED, layer.extent(), _SAMPLE_SIZE)
    if not low < high:  # Nearly all of the values may be the same.
        statistics = provider.bandStatistics(1)
        low, high = statistics.minimumValue, statistics.maximumValue
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.createShader(QgsStyle.defaultStyle().colorRamp("Viridis"))
    layer.setRenderer(renderer)


def outline(layer: Any) -> None:
    look = {"style": "no", "outline_color": "230,80,20", "outline_width": "0.5"}
    if layer.renderer():
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(look))
