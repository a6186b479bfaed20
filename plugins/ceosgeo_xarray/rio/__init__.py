"""Keeping rioxarray right on a rotated grid or control points, after a slice or `coarsen`.

There, x and y count the product's columns and rows, and `spatial_ref` places those. odc-geo
combines the two. rioxarray reads `spatial_ref` alone, and would draw a part, or a coarser copy, in
the product's first corner. So its accessors are extended: on our arrays they work on a copy whose
`spatial_ref` is up to date, and on all others they are rioxarray's own.

`accessors.py` has them, and `recounting.py` makes that copy.
"""

import warnings
from functools import cache

import xarray as xr


@cache
def extend_rioxarray() -> None:
    """Register the extended accessors, if rioxarray is installed."""
    try:
        from ceosgeo_xarray.rio.accessors import ProductArray, ProductDataset
    except ImportError:
        return

    with warnings.catch_warnings(action="ignore"):  # Of replacing an accessor.
        xr.register_dataarray_accessor("rio")(ProductArray)  # type: ignore[no-untyped-call]
        xr.register_dataset_accessor("rio")(ProductDataset)  # type: ignore[no-untyped-call]
