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

#: The share of the values that a colour map cuts off at each end.
_CLIPPED = 0.02
_SAMPLE_SIZE = 250_000
_BACKSCATTER = re.compile(
    "amplitude|beta0|sigma0|gamma0|covariance|coherency|pauli|browse|slc|signal"
)
#: A whole coherency matrix is shown in Pauli's colours: T22, T33 and T11.
_PAULI_BANDS = {9: (6, 9, 1)}
#: By the count of a covariance matrix's bands, those of its diagonal that are red, green and blue.
_DIAGONALS = {4: (1, 4, 1), 9: (1, 6, 9)}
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
    tags = dataset.GetMetadata()
    band = dataset.GetRasterBand(1)
    name = tags.get("LAYER", "").split("/")[-1]
    if tags.get("MOSAIC_METHOD") == "count":
        name = "count"
    if band.GetColorTable():
        _show_classes(layer, _palette_classes(band))
    elif "flag_values" in tags and "flag_masks" not in tags:
        _show_classes(layer, _flag_classes(tags, name))
    elif _BACKSCATTER.search(name):
        _stretch_backscatter(layer, name)
    elif _RAIN.match(name):
        _rain(layer, is_rate=band.GetUnitType().startswith("mm/h"))
    else:
        _colour_map(layer)


def _palette_classes(band: Any) -> list[Any]:
    palette = band.GetColorTable()
    return [
        QgsPalettedRasterRenderer.Class(value, QColor(*palette.GetColorEntry(value)), label)
        for value, label in enumerate(band.GetCategoryNames() or ())
    ]


def _flag_classes(tags: dict[str, str], name: str) -> list[Any]:
    # Where no rain fell, the map shows through.
    blank = QColor(0, 0, 0, 0) if name == "flagPrecip" else QColor(215, 215, 215)
    codes = map(int, tags["flag_values"].split())
    classes = []
    for code, meaning, distinct in zip(codes, tags["flag_meanings"].split(), cycle(_DISTINCT)):
        colour = QColor(distinct) if code else blank
        classes.append(QgsPalettedRasterRenderer.Class(code, colour, meaning.replace("_", " ")))
    return classes


def _show_classes(layer: Any, classes: list[Any]) -> None:
    if classes:
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def _rain(layer: Any, is_rate: bool) -> None:
    """Give each factor of three its colour, so that drizzle shows beside a downpour."""
    provider = layer.dataProvider()
    scale = 1.0
    if not is_rate:
        highest = provider.bandStatistics(1).maximumValue
        if highest > 0:
            scale = 10 ** math.ceil(math.log10(highest)) / _RATES[-1]
    item = QgsColorRampShader.ColorRampItem
    items = [
        item(0, QColor(0, 0, 0, 0), "0"),
        item(_LEAST_RAIN * scale, QColor(_RAIN_COLOURS[0]), "> 0"),
    ]
    items += [
        item(rate * scale, QColor(colour), f"{rate * scale:g}")
        for rate, colour in zip(_RATES, _RAIN_COLOURS, strict=True)
    ]
    ramp = QgsColorRampShader(0, _RATES[-1] * scale)
    shader = QgsRasterShader()
    ramp.setColorRampItemList(items)
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)
    ramp.setLegendSettings(legend)
    shader.setRasterShaderFunction(ramp)
    layer.setRenderer(QgsSingleBandPseudoColorRenderer(provider, 1, shader))


def _stretch_backscatter(layer: Any, name: str) -> None:
    """Grey for one polarisation. For more, the first is red, the second green, the last blue."""
    count = layer.bandCount()
    if count > 1:
        blue = count if count > 2 else 1
        bands = (1, 2, blue)
        if "covariance" in name:
            bands = _DIAGONALS.get(count, bands)
        elif "coherency" in name:
            bands = _PAULI_BANDS.get(count, bands)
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
        low = statistics.minimumValue
        high = statistics.maximumValue
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.createShader(QgsStyle.defaultStyle().colorRamp("Viridis"))
    layer.setRenderer(renderer)


def outline(layer: Any) -> None:
    look = {"style": "no", "outline_color": "230,80,20", "outline_width": "0.5"}
    if layer.renderer():
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(look))
