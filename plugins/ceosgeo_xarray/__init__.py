"""The xarray engine `ceosgeo`. xarray imports every engine, so the rest is imported on use."""

import os
import re
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

_OUR_NAMES = re.compile(
    r"(ALPSR[A-Z]\d{9}|ALOS2\d{9}-\d{6})-|^(LEAD|IMGY)_\d\d\.DAT", re.IGNORECASE
)


class CeosgeoBackend(BackendEntrypoint):
    description = "ALOS PALSAR, MOS-1 MSR, GPM DPR and TRMM PR products"
    supports_groups = True

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: str | None = None,
        allow_partial: bool = False,
    ) -> xr.Dataset:
        """`group` is a swath or a ScanSAR beam; the first by default."""
        import ceosgeo
        from ceosgeo_xarray.datasets import dataset_of, groups_of

        product = ceosgeo.identify(filename_or_obj)
        groups = groups_of(product)
        name = (group or "").strip("/").upper() or next(iter(groups), "")
        if groups and name not in groups:
            listed = ", ".join(filter(None, groups)) or "none"
            raise ceosgeo.LayerError(
                f"{product.id} has no group {group!r}. The groups are: {listed}"
            )
        found = dataset_of(product, name, groups.get(name, []), allow_partial)
        return found.drop_vars(drop_variables or [], errors="ignore")

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        allow_partial: bool = False,
    ) -> dict[str, xr.Dataset]:
        import ceosgeo
        from ceosgeo_xarray.datasets import dataset_of, groups_of

        product = ceosgeo.identify(filename_or_obj)
        root: dict[str, list[ceosgeo.Layer]] = {"": []}
        return {
            f"/{name}": dataset_of(product, name, layers, allow_partial).drop_vars(
                drop_variables or [], errors="ignore"
            )
            for name, layers in (root | groups_of(product)).items()
        }

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        allow_partial: bool = False,
    ) -> xr.DataTree:
        groups = self.open_groups_as_dict(
            filename_or_obj, drop_variables=drop_variables, allow_partial=allow_partial
        )
        return xr.DataTree.from_dict(groups)

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        name = os.path.basename(os.fsdecode(filename_or_obj).rstrip("/"))
        is_output = name.lower().endswith((".tif", ".tiff", ".vrt", ".nc", ".zarr"))
        return not is_output and bool(_OUR_NAMES.search(name))
