"""rioxarray's accessors, extended for arrays whose x and y count a product's pixels."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from rioxarray.exceptions import RioXarrayError
from rioxarray.raster_array import RasterArray
from rioxarray.raster_dataset import RasterDataset

from ceosgeo.options.like.arrays import Axis, composed
from ceosgeo.options.like.labelled import PIXEL_AXES
from ceosgeo_xarray.rio.recounting import (
    counts_product_pixels,
    has_control_points,
    pixel_axes,
    recounted,
    with_labels_of,
)

Method = Callable[..., Any]
#: Takes rioxarray's own method, our array, and the method's arguments.
Replacement = Callable[..., Any]

_REMEDY = "Use rio.reproject first, or open the product with dst_crs"


def _on_recounted(method: Method, array: Any, *args: Any, **options: Any) -> Any:
    return method(recounted(array).rio, *args, **options)


def _window(method: Method, array: Any, window: Any, *, pad: bool = False) -> Any:
    if pad:
        _needs_north_up(method, array)
    return with_labels_of(array, method(recounted(array).rio, window))


def _clip(method: Method, array: Any, *args: Any, **options: Any) -> Any:
    _refuse_control_points(method, array)
    options["from_disk"] = False  # No file that rasterio could clip is behind the array.
    return with_labels_of(array, method(recounted(array).rio, *args, **options))


def _bounds(method: Method, array: Any, **_: Any) -> tuple[float, ...]:
    _refuse_control_points(method, array)
    corners = recounted(array).rio.get_gcps()
    x = [corner.x for corner in corners]
    y = [corner.y for corner in corners]
    return min(x), min(y), max(x), max(y)


def _resolution(method: Method, array: Any, *_: Any, **__: Any) -> Any:
    _refuse_control_points(method, array)
    return method(recounted(array).rio)


def _write_crs(method: Method, array: Any, *args: Any, **options: Any) -> Any:
    """Keep what rioxarray would drop along with the old CRS."""
    old = dict(array["spatial_ref"].attrs)
    result = method(array.rio, *args, **options)
    for key in (PIXEL_AXES, "gcps", "GeoTransform"):
        result["spatial_ref"].attrs.pop(key, None)
        if key in old:
            result["spatial_ref"].attrs[key] = old[key]
    return result


def _write_transform(
    method: Method, array: Any, transform: Any = None, *args: Any, **options: Any
) -> Any:
    """Store a transform of the array's cells as one of the product's."""
    if transform is None:
        return array if options.get("inplace") else array.copy()
    inverse = [Axis(-axis.edge / axis.step, 1 / axis.step) for axis in pixel_axes(array)]
    return method(array.rio, composed(transform, *inverse), *args, **options)


def _needs_north_up(method: Method, _array: Any, *_: Any, **__: Any) -> None:
    raise RioXarrayError(
        f"rio.{method.__name__} needs a north-up grid, and this array is rotated or has control "
        f"points. {_REMEDY}"
    )


def _refuse_control_points(method: Method, array: Any) -> None:
    if has_control_points(array):
        raise RioXarrayError(
            f"rio.{method.__name__} needs a transform, and the array has control points instead. "
            + _REMEDY
        )


def _extended(method: Method, replacement: Replacement) -> Any:
    """Make a method that is rioxarray's own, except on our arrays."""

    @wraps(method)
    def extended(self: Any, *args: Any, **options: Any) -> Any:
        if counts_product_pixels(self._obj):
            return replacement(method, self._obj, *args, **options)
        return method(self, *args, **options)

    return extended


class ProductArray(RasterArray):
    transform = _extended(RasterArray.transform, _on_recounted)
    get_gcps = _extended(RasterArray.get_gcps, _on_recounted)
    bounds = _extended(RasterArray.bounds, _bounds)
    resolution = _extended(RasterArray.resolution, _resolution)
    write_crs = _extended(RasterArray.write_crs, _write_crs)
    write_transform = _extended(RasterArray.write_transform, _write_transform)
    isel_window = _extended(RasterArray.isel_window, _window)
    slice_xy = _extended(RasterArray.slice_xy, _needs_north_up)
    reproject = _extended(RasterArray.reproject, _on_recounted)
    to_raster = _extended(RasterArray.to_raster, _on_recounted)
    clip = _extended(RasterArray.clip, _clip)
    clip_box = _extended(RasterArray.clip_box, _needs_north_up)
    pad_xy = _extended(RasterArray.pad_xy, _needs_north_up)
    pad_box = _extended(RasterArray.pad_box, _needs_north_up)

    def reproject_match(self, match_data_array: Any, **options: Any) -> Any:
        """Reproject onto the grid of another array, as rioxarray does."""
        target = match_data_array
        if not counts_product_pixels(target):
            return super().reproject_match(target, **options)
        _refuse_control_points(RasterArray.reproject_match, target)
        rio = target.rio
        result = self.reproject(rio.crs, transform=rio.transform(), shape=rio.shape, **options)
        labels = {name: target[name].variable.copy() for name in ("y", "x", "spatial_ref")}
        return result.drop_vars(["xc", "yc"], errors="ignore").assign_coords(labels)


class ProductDataset(RasterDataset):
    """Its other methods call those of each variable."""

    transform = _extended(RasterDataset.transform, _on_recounted)
    get_gcps = _extended(RasterDataset.get_gcps, _on_recounted)
    bounds = _extended(RasterDataset.bounds, _bounds)
    resolution = _extended(RasterDataset.resolution, _resolution)
    write_crs = _extended(RasterDataset.write_crs, _write_crs)
    write_transform = _extended(RasterDataset.write_transform, _write_transform)
    isel_window = _extended(RasterDataset.isel_window, _window)
    slice_xy = _extended(RasterDataset.slice_xy, _needs_north_up)
