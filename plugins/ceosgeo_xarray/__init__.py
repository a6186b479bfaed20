"""The xarray engine `ceosgeo`. xarray imports every engine, so the rest is imported on use.

Start here. `datasets.py` gives a product on its own grid and `maps.py` on a map, both with the lazy
arrays of `arrays.py`. `rio/` keeps rioxarray right on grids that are not north-up.
"""

import os
import re
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

#: xarray's usual keywords. The variables come decoded, so only the first changes anything.
_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "decode_coords",
    "use_cftime",
    "concat_characters",
)


class CeosgeoBackend(BackendEntrypoint):
    description = "ALOS PALSAR, MOS-1 MSR, GPM DPR and TRMM PR products"
    supports_groups = True

    open_dataset_parameters = ("filename_or_obj", "drop_variables", "group", *_DECODERS)

    def open_dataset(
        self, filename_or_obj: Any, *, group: str | None = None, **options: Any
    ) -> xr.Dataset:
        """Open one swath or ScanSAR beam, by default the first.

        The options of `ceosgeo.open` apply too, such as `dem`, `height` or `speckle`.
        """
        import ceosgeo
        from ceosgeo_xarray.datasets import groups_of

        product = ceosgeo.identify(filename_or_obj)
        groups = groups_of(product)
        name = _group_name(group, list(groups))
        if groups and name not in groups:
            listed = ", ".join(filter(None, groups)) or "none"
            raise ceosgeo.LayerError(
                f"{product.id} has no group {group!r}. The groups are: {listed}"
            )
        return _opened(product, name, groups.get(name, []), is_named=bool(group), **options)

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        import ceosgeo
        from ceosgeo_xarray.datasets import groups_of

        product = ceosgeo.identify(filename_or_obj)
        root: dict[str, list[ceosgeo.Layer]] = {"": []}
        groups = (root | groups_of(product)).items()
        return {f"/{name}": _opened(product, name, layers, **options) for name, layers in groups}

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xr.DataTree:
        return xr.DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        from ceosgeo.signatures import MSR_FILE, SCENE_ID

        name = os.path.basename(os.fsdecode(filename_or_obj).rstrip("/"))
        is_output = name.lower().endswith((".tif", ".tiff", ".vrt", ".nc", ".zarr"))
        return not is_output and bool(re.search(f"{SCENE_ID}-|^{MSR_FILE}", name, re.IGNORECASE))


def _group_name(asked: str | None, groups: list[str]) -> str:
    """Spell a group as the product does. NS and FS are one swath, in different versions."""
    name = (asked or "").strip("/").upper()
    if not name and groups:
        return groups[0]
    for known in groups:
        if known.upper() == name:
            return known
    return {"NS": "FS", "FS": "NS"}.get(name, name)


def _opened(
    product: Any,
    group: str,
    layers: list[Any],
    *,
    drop_variables: str | Iterable[str] | None = None,
    is_named: bool = True,
    **decoders: Any,
) -> xr.Dataset:
    from ceosgeo.options import OPTIONS
    from ceosgeo.options.like.labelled import PIXEL_AXES
    from ceosgeo_xarray.datasets import dataset_of, masked
    from ceosgeo_xarray.maps import map_dataset
    from ceosgeo_xarray.rio import extend_rioxarray

    # A variable has all its bands.
    given = {name: decoders.pop(name, None) for name in OPTIONS if name != "bands"}
    options = {name: value for name, value in given.items() if value is not None}
    unknown = sorted(set(decoders) - set(_DECODERS))
    if unknown:
        raise TypeError(f"the ceosgeo engine takes no keyword {unknown[0]!r}")
    if layers and any(OPTIONS[name].makes_map for name in options):
        map_group = group if is_named else ""
        dataset = map_dataset(product, map_group, layers, options)
    else:
        dataset = dataset_of(product, group, layers, options)
    if "spatial_ref" in dataset.coords and PIXEL_AXES in dataset["spatial_ref"].attrs:
        extend_rioxarray()
    dataset = dataset.drop_vars(drop_variables or [], errors="ignore")
    return masked(dataset) if decoders.get("mask_and_scale") else dataset
