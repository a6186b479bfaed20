"""One product's folder of analysis-ready data, which appears whole or not at all."""

import errno
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.outputs import stac
from ceosgeo.outputs.ard import catalogue
from ceosgeo.outputs.ard.assets import Assets
from ceosgeo.outputs.ard.grid import check_lined_up
from ceosgeo.outputs.ard.item import describe
from ceosgeo.outputs.destination import staged_folder
from ceosgeo.reporter import Reporter

#: The files of a package, with those that GDAL and file managers put beside them.
_OWN_FILE = re.compile(
    r"([hvclr][hv]|mask|local_incidence_angle)\.tif(\.aux\.xml|\.ovr)?"
    r"|item\.json|\.ceosgeo-.*|\.DS_Store|Thumbs\.db"
)


class Package(NamedTuple):
    #: With absolute paths.
    item: dict[str, Any]
    #: It was there already, from an earlier run.
    skipped: bool


@dataclass(frozen=True)
class Packaging:
    """How products are to be packaged. It pickles."""

    request: Request
    creation_options: Mapping[str, Any]
    overwrite: bool
    #: Of the collection in the folder above, if there is to be one.
    collection_id: str | None = None

    @classmethod
    def of(
        cls, options: Mapping[str, object], creation_options: Mapping[str, Any], overwrite: bool
    ) -> Self:
        """Check a caller's keywords. Raises OptionError for those that make no sense here."""
        if "layer" in options:
            raise OptionError("ard takes no layer: it writes gamma0, a mask and an angle")
        request = Request.of("gamma0", options)
        if not request.dem:
            raise OptionError("ard needs dem (--dem): rasters of heights, or copernicus")
        if request.height:
            raise OptionError("height is for layers of range bins, and does not apply to ard")
        if request.like:
            check_lined_up(request.like)
        return cls(request, creation_options, overwrite)

    def in_collection(self, collection_id: str | None) -> Self:
        return replace(self, collection_id=collection_id)

    def write(self, product: Product, out: str, reporter: Reporter) -> Package:
        """Write the folder `out`, unless it is there as it would be written again."""
        if product.imaging:
            stac.observation(product)  # Refuses a product without a time, before the work.
        assets = Assets(product, self.request, self.creation_options)
        if os.path.lexists(out) and not self.overwrite:
            item = catalogue.read_item(out)
            keys = {asset.key for asset in assets.all}
            if item and keys == set(item["assets"]) and assets.are_in(out):
                return Package(catalogue.located(item, out), skipped=True)

        self._check_free(out)
        os.makedirs(os.path.dirname(out) or os.curdir, exist_ok=True)
        with staged_folder(out) as temporary:
            hull = assets.write(temporary, reporter)
            item = describe(assets, hull, temporary, os.path.basename(out))
            if self.collection_id:
                item = catalogue.as_member(item, self.collection_id)
            catalogue.write_json(os.path.join(temporary, catalogue.ITEM_FILE), item)
            self._check_free(out)
        return Package(catalogue.located(item, out), skipped=False)

    def _check_free(self, out: str) -> None:
        """Raise unless `out` may be written. A folder that has other files never may."""
        if not os.path.lexists(out):
            return
        names = sorted(os.listdir(out))
        foreign = [name for name in names if not _OWN_FILE.fullmatch(name)]
        if foreign:
            cause = f"It holds {foreign[0]}, which ard did not write, and so is never replaced"
            raise FileExistsError(errno.EEXIST, cause, out)
        if names and not self.overwrite:
            cause = (
                "It exists, but was made with other options or from other or incomplete files, or "
                "is damaged; overwrite (--overwrite) replaces it"
            )
            raise FileExistsError(errno.EEXIST, cause, out)
