"""Footprints as RFC 7946 GeoJSON."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from ceosgeo.model.product import Product, as_feature, footprint_of


def feature(product: Product, layer: str | None, precision: int | None) -> dict[str, Any]:
    from ceosgeo.geo.outlines.polygons import rounded

    area = footprint_of(product, layer)
    if precision is not None:
        area = rounded(area, precision)
    return as_feature(product, area)


def as_text(features: Iterable[dict[str, Any]], sequence: bool) -> Iterator[str]:
    """Yield the text of a FeatureCollection, or with `sequence` of one Feature a line."""
    texts = (json.dumps(record, allow_nan=False) for record in features)
    if sequence:
        for text in texts:
            yield text + "\n"
        return
    # The opening waits for the first Feature, so that an early failure leaves no broken text.
    opening = '{"type": "FeatureCollection", "features": [\n'
    first = next(texts, None)
    if first is None:
        yield opening + "]}\n"
        return
    yield opening + first
    for text in texts:
        yield ",\n" + text
    yield "\n]}\n"
