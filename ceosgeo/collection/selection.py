"""Choosing products by their imaged area and their time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from ceosgeo.discovery import Failure, described, distinct, identify, leave_out
from ceosgeo.errors import (
    CeosgeoError,
    NoMatchError,
    ProductWarning,
    SeveralProductsError,
    UnreadRelativeError,
    warn,
)
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, Products, for_report, release, timestamp
from ceosgeo.options.periods import Period, period_of
from ceosgeo.options.request import Request
from ceosgeo.sources.paths import Source, StorageOptions

if TYPE_CHECKING:
    from ceosgeo.options.areas import Area

OnError = Callable[[Exception], object] | None


@dataclass(frozen=True)
class Selection:
    """An area and a period, either of which may be left open. It pickles."""

    area: "Area | None" = None
    period: Period | None = None

    @classmethod
    def of(cls, intersects: object, datetime: object) -> Self:
        area = None
        if intersects is not None:
            from ceosgeo.options.areas import area_of

            area = area_of(intersects)
        return cls(area, None if datetime is None else period_of(datetime))

    def __bool__(self) -> bool:
        return bool(self.area or self.period)

    def within(self, request: Request) -> Self:
        """Take the area of `clip`, if there is no other. A DEM may move an image into that."""
        return self if self.area or request.dem else replace(self, area=request.clip)

    def takes(self, product: Product, layer: str | None = None) -> bool:
        """Test the time, and only then the imaged area: of one layer, or of all."""
        if self.period:
            if not (product.start and product.end):
                warn(ProductWarning(f"left out: {product.shown_path} states no time"))
                return False
            if product.end < self.period.start or product.start > self.period.end:
                return False
        if self.area is None:
            return True
        product = for_report(product)
        is_named = layer is not None and layer in product.layers and not product.beams
        layers = [product.layers[layer or ""]] if is_named else product.layers.values()
        return any(
            map(partial(self._meets, product), {one.placement: one for one in layers}.values())
        )

    def _meets(self, product: Product, layer: Layer) -> bool:
        assert self.area is not None
        if layer.geolocation.kind == "swath":
            return self.overpass(product, layer) is not None
        # The imaged area may have to be traced in the pixels, and lies within the frame.
        frame = layer.geolocation.outline
        is_near = frame.is_empty or frame.dwithin(self.area.geometry, 0.01)
        return is_near and bool(layer.footprint.intersects(self.area.geometry))

    def overpass(self, product: Product, layer: Layer) -> datetime | None:
        """Find when a swath first lay over the area, within the period. None if it never did."""
        from ceosgeo.geo.swaths.swath import Swath

        if not (self.area and isinstance(swath := layer.geolocation, Swath)):
            return None
        times = np.full(swath.shape[0], np.datetime64("NaT", "ms"))
        if product.row_times:
            times = product.row_times(layer.name, np.arange(swath.shape[0]))
        counted = np.ones(len(times), bool)
        if self.period and not np.isnat(times).all():
            counted = self.period.holds(times)
        if (scan := swath.first_scan_over(self.area.geometry, counted)) is None:
            return None
        return (times[scan].item() or product.start or datetime.min).replace(tzinfo=UTC)

    def no_match(self) -> NoMatchError:
        wanted = ["the area"] if self.area else []
        if self.period:
            ends = (timestamp(end) if 1 < end.year < 9999 else ".." for end in self.period)
            wanted.append("the time {}/{}".format(*ends))
        return NoMatchError(f"no match: no product meets {' and '.join(wanted) or 'the request'}")


def by_time(product: Product) -> datetime:
    return product.start or datetime.max.replace(tzinfo=UTC)


def find(
    *paths: Source | Product,
    intersects: object = None,
    datetime: object = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
) -> list[Product]:
    """List the products in and below these folders, archives and prefixes.

    They are sorted by name; or oldest first, given an area or a time. Other files are passed over.

    Args:
        intersects: An area that the imaged area must meet: a geometry in degrees, west, south,
            east and north, or a vector file.
        datetime: Such as "2008", "2008-06-01/2008-09-30", "2008-06/..", or a pair. Both ends
            count whole, in UTC. For a swath, it is the time over the area that counts.
        on_error: Gets the error of each product that cannot be read, and may raise it. By default
            such a product is left out with a ProductWarning.
    """
    selection, products = Selection.of(intersects, datetime), []
    for found in distinct(paths, FileNotFoundError, storage_options):
        result = found if isinstance(found, Failure) else described(found)
        if isinstance(result, Product):
            try:
                products += [result] * selection.takes(result)
            except (CeosgeoError, OSError) as error:
                (on_error or leave_out)(error)
            if selection.area:
                release(result)
        elif not result.is_stranger:
            (on_error or leave_out)(result.error)
        elif isinstance(result.error, UnreadRelativeError):
            leave_out(result.error)
    return Products(sorted(products, key=by_time) if selection else products)


def only_match(
    path: Source, intersects: object, datetime: object, storage_options: StorageOptions
) -> Product:
    """Identify the one product at or below a path that meets the area and the time."""
    if not (selection := Selection.of(intersects, datetime)):
        return identify(path, storage_options=storage_options)
    found = find(
        path, intersects=selection.area, datetime=datetime, storage_options=storage_options
    )
    if len(found) > 1:
        listed = "".join(f"\n  {product.shown_path}" for product in found[:20])
        raise SeveralProductsError(
            f"{len(found):,} products match. Give a folder as OUT, or one of:{listed}"
        )
    if not found:
        raise selection.no_match()
    return found[0]
