"""A sensible first look for a layer."""

from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsMultiBandColorRenderer,
    QgsRasterMinMaxOrigin,
    QgsSingleBandPseudoColorRenderer,
    QgsStyle,
)

_CLIPPED, _SAMPLE_SIZE = 0.02, 250_000


def stretch_backscatter(layer: Any) -> None:
    """Grey for one polarisation. For more, the first is red, the second green, the last blue."""
    if (count := layer.bandCount()) > 1:
        blue = count if count > 2 else 1
        layer.setRenderer(QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, blue))
    layer.setContrastEnhancement(
        QgsContrastEnhancement.StretchToMinimumMaximum, QgsRasterMinMaxOrigin.CumulativeCut
    )


def colour_map(layer: Any) -> None:
    provider = layer.dataProvider()
    low, high = provider.cumulativeCut(1, _CLIPPED, 1 - _CLIPPED, layer.extent(), _SAMPLE_SIZE)
    if not low < high:  # Most of a field of rain is zero.
        statistics = provider.bandStatistics(1)
        low, high = statistics.minimumValue, statistics.maximumValue
    renderer = QgsSingleBandPseudoColorRenderer(provider, 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    ramp = QgsStyle.defaultStyle().colorRamp("Viridis")
    renderer.createShader(ramp, QgsColorRampShader.Interpolated, QgsColorRampShader.Continuous)
    layer.setRenderer(renderer)


def outline(layer: Any) -> None:
    look = {"style": "no", "outline_color": "230,80,20", "outline_width": "0.5"}
    layer.renderer().setSymbol(QgsFillSymbol.createSimple(look))
