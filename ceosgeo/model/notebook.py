"""Products as a notebook shows them: a table, beside a sketch of their footprints."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape

import numpy as np
import shapely

from ceosgeo.errors import CeosgeoError, collected_warnings
from ceosgeo.geo.outlines.polygons import Outline, bounding_box
from ceosgeo.model.product import Product, for_report, release, timestamp

#: A footprint may have to be read from the product, so no more are shown.
_MOST_SHOWN, _MOST_LAYERS = 30, 12
_WIDTH, _HEIGHT = 380, 280
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_LINE = (
    '<path d="{}" stroke="#8885"/><text x="{:.1f}" y="{:.1f}" fill="#888" font-size="11">{}</text>'
)
_AREA = (
    '<path d="{0}" fill="{1}" fill-opacity="0.3" fill-rule="evenodd" stroke="{1}" '
    'stroke-width="1.5"><title>{2}</title></path>'
)


def of_product(product: Product) -> str:
    names = product.layers.main or tuple(product.layers)
    more = len(product.layers) - len(shown := names[:_MOST_LAYERS])
    facts = {
        "product": f"{product.platform} {product.instrument}, level {product.level}",
        "time": f"{timestamp(product.start)} to {timestamp(product.end)}" if product.start else "",
        "path": product.shown_path,
        "layers": ", ".join(shown) + f" and {more} more" * (more > 0),
        "with a DEM": ", ".join(product.terrain_layers),
        **{key.replace("_", " ").lower(): text for key, text in product.tags.items()},
    }
    rows = [_row("th", [key]) + _row("td", [text]) for key, text in facts.items() if text]
    return _page(product.id, rows, [product])


def of_products(products: Sequence[Product]) -> str:
    shown, rows = products[:_MOST_SHOWN], [_row("th", ["", "id", "product", "start"])]
    for number, product in enumerate(shown):
        kind = f"{product.platform} {product.instrument} {product.level}"
        swatch = f'<td style="color:{_COLOURS[number % len(_COLOURS)]}">■</td>'
        rows.append(swatch + _row("td", [product.id, kind, timestamp(product.start) or ""]))
    title = f"{len(products):,} product{'s' * (len(products) != 1)}"
    return _page(
        title + f", of which the first {len(shown)}" * (len(shown) < len(products)), rows, shown
    )


def _row(tag: str, cells: list[str]) -> str:
    style = "text-align:left;overflow-wrap:anywhere" if tag == "td" else "text-align:left"
    return "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells)


def _page(title: str, rows: list[str], products: Sequence[Product]) -> str:
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return (
        f'<div><b>{escape(title)}</b><div style="display:flex;flex-wrap:wrap;gap:1em;'
        f'align-items:flex-start"><table>{table}</table>'
        f"{_sketch(products)}</div></div>"
    )


def _footprint(product: Product) -> Outline:
    # What is wrong with a product is said when it is used.
    with suppress(CeosgeoError, OSError), collected_warnings():
        area = for_report(product).footprint
        release(product)
        return area
    return shapely.Polygon()


def _sketch(products: Sequence[Product]) -> str:
    """Draw the footprints on a grid of degrees, as SVG."""
    areas = [_footprint(product) for product in products]
    if not (
        parts := [
            part for part in shapely.get_parts([*areas, shapely.Polygon()]) if not part.is_empty
        ]
    ):
        return ""
    west, south, east, north = bounding_box(shapely.MultiPolygon(parts))
    east += 360 * (east < west)
    lon, lat = (west + east) / 2, (south + north) / 2
    squeeze = max(math.cos(math.radians(lat)), 0.2)
    scale = 0.8 * min(_WIDTH / ((east - west) * squeeze), _HEIGHT / (north - south))
    drawn = []
    for x, text in _graticule(lon, _WIDTH, scale * squeeze, "EW"):
        drawn.append(_LINE.format(f"M{x:.1f} 0V{_HEIGHT}", x + 3, _HEIGHT - 4, text))
    for y, text in _graticule(lat, _HEIGHT, -scale, "NS"):
        drawn.append(_LINE.format(f"M0 {y:.1f}H{_WIDTH}", 3, y - 3, text))
    for number, (product, area) in enumerate(zip(products, areas, strict=True)):
        path = ""
        for ring in shapely.get_rings(shapely.get_parts(area.simplify(0.3 / scale))):
            x, y = shapely.get_coordinates(ring).T
            x = (x + 360 * (x.max() < west) - lon) * scale * squeeze + _WIDTH / 2
            path += (
                "M"
                + " ".join(map("{:.1f},{:.1f}".format, x, _HEIGHT / 2 - (y - lat) * scale))
                + "Z"
            )
        drawn.append(_AREA.format(path, _COLOURS[number % len(_COLOURS)], escape(product.id)))
    size = f'width="{_WIDTH}" height="{_HEIGHT}"'
    return f'<svg {size} style="border:1px solid #8888">{"".join(drawn)}</svg>'


def _graticule(middle: float, size: int, scale: float, signs: str) -> Iterator[tuple[float, str]]:
    """Yield the place and the label of round degrees along one side."""
    reach = min(size / abs(scale) / 2, 180.0)
    steps = (*np.outer(10.0 ** np.arange(-4, 1), (1, 2, 5)).flat, 10, 30, 60)
    step = next(step for step in steps if step >= reach / 3)
    for degrees in np.arange(math.ceil((middle - reach) / step), (middle + reach) / step) * step:
        if signs == "EW" or abs(degrees) <= 90:
            wrapped = round((degrees + 180) % 360 - 180, 6)
            text = f"{abs(wrapped):g}°{signs[int(wrapped < 0)] if wrapped % 180 else ''}"
            yield size / 2 + (degrees - middle) * scale, text
