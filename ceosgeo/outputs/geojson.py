"""Footprints as RFC 7946 GeoJSON."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from ceosgeo.model.product import Product, as_feature, footprint_of


def feature(product: Product, layer: str | None, precision: int | None) -> dict[str, Any]:
    from ceosgeo.geo.outlines.polygons import rounded

    area = footprint_of(product, layer)
    return as_feature(product, area if precision is None else rounded(area, precision))


def as_text(features: Iterable[dict[str, Any]], sequence: bool) -> Iterator[str]:
    """Yield the text of a FeatureCollection, or with `sequence` of one Feature a line."""
    opening = '{"type": "FeatureCollection", "features": [\n'
    before = "" if sequence else opening
    for each in features:
        yield before + json.dumps(each, allow_nan=False) + "\n" * sequence
        before = "" if sequence else ",\n"
    if not sequence:
        yield f"{opening}]}}\n" if before == opening else "\n]}\n"
