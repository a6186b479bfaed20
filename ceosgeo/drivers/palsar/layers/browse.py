"""The layer `browse`: JAXA's `BRS-*.jpg` pictures, on the ground of the image that they show."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.palsar.files.delivery import Member
from ceosgeo.errors import DamagedProductError
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.curved import coarser
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import ArrayPixels, Pixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline


def browse_layers(stored: Layer, members: Sequence[Member]) -> tuple[list[Layer], list[str]]:
    """Make the layer beside one of stored samples, if there are pictures; and notes on it."""
    order = [*stored.bands, None]
    members = sorted(
        (member for member in members if member.polarisation in order),
        key=lambda member: order.index(member.polarisation),
    )
    try:
        shapes = {_shape(member.file) for member in members}
    except DamagedProductError as error:
        return [], [f"{error}. There is no browse layer."]
    if not shapes:
        return [], []
    if len(shapes) > 1:
        return [], ["The browse images differ in size. There is no browse layer."]
    shape = shapes.pop()
    image = stored.placement
    layer = Layer(
        name=stored.sibling_name("browse"),
        shape=(len(members), *shape),
        dtype=np.dtype("uint8"),
        units="",
        bands=tuple(member.polarisation or "browse" for member in members),
        nodata=0,
        pixels=_Jpegs(tuple(member.file for member in members)),
        placement=Placement(image.subject, partial(_locate, image, shape), partial(_area, image)),
        quantity=Quantity.AMPLITUDE,
    )
    return [layer], []


def _locate(image: Placement, shape: tuple[int, int]) -> Geolocation:
    """Georeference the picture by the image that it shows."""
    full_size = image.geolocation
    image_rows, image_cols = full_size.shape
    down = _reduction(image_rows, shape[0])
    across = _reduction(image_cols, shape[1])
    stretch = (image_rows / shape[0]) / (image_cols / shape[1])
    is_confirmed = full_size.kind == "affine" and abs(stretch - 1) < 0.05
    doubts = []
    if not is_confirmed:
        doubts.append(
            "the browse image is taken to show the whole image, the same way up; "
            "nothing confirms it"
        )
    note = f"Placed by the image, with {down:.4g} by {across:.4g} of its pixels in each."
    return coarser(full_size, shape, (down, across)).with_findings(notes=[note], doubts=doubts)


def _reduction(image_size: int, picture_size: int) -> float:
    """Return the image's pixels in one of the picture's, as a whole number if one fits.

    A real picture's size is the image's over 16, rounded down.
    """
    ratio = image_size / picture_size
    if image_size // max(int(ratio), 1) == picture_size:
        return int(ratio)
    return ratio


def _area(image: Placement, _: Geolocation) -> "Outline":
    return image.footprint


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    from PIL import Image

    limits.HEADER_BYTES.check(file.size, file.path)
    try:
        with (
            io.BufferedReader(file.open()) as stream,
            Image.open(stream, formats=["JPEG"]) as picture,
        ):
            yield picture
    except (OSError, Image.DecompressionBombError) as error:
        if getattr(error, "filename", None):
            raise  # The disk or the server failed, not the file.
        raise file.damaged("the browse image is cut short, or is no JPEG") from None


def _shape(file: File) -> tuple[int, int]:
    with _opened(file) as picture:
        return picture.height, picture.width


@dataclass(frozen=True)
class _Jpegs(Pixels):
    """One JPEG for each band. They are small, and so are decoded whole."""

    pictures: tuple[File, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        with self.held_open() as pixels:
            return pixels.read(bands, rows, cols)

    @contextmanager
    def held_open(self, *, revisited: bool = False) -> Iterator[Pixels]:
        bands = []
        for file in self.pictures:
            with _opened(file) as picture:
                bands.append(np.asarray(picture.convert("L")))
        yield ArrayPixels(np.stack(bands))

    def files(self, bands: Sequence[int]) -> list[File]:
        return [self.pictures[band] for band in bands]
