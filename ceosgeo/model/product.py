"""A product as its headers describe it."""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ceosgeo.errors import CeosgeoError, LayerError, collected_warnings
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.model.acquisition import PROPERTY_NAMES, Acquisition, Properties
from ceosgeo.model.deferred import Deferring
from ceosgeo.model.layer import Layer
from ceosgeo.model.mappings import Layers, OnDemand, Tables
from ceosgeo.sources import File
from ceosgeo.sources.remote import shown
from ceosgeo.util.arrays import Array

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: Sorts what states no time after all that does.
NO_TIME = datetime.max.replace(tzinfo=UTC)

#: A notebook shows no more products than this, as each footprint may have to be read.
_MOST_PRODUCTS_SHOWN = 30
_MOST_LAYERS_SHOWN = 12


@dataclass(frozen=True)
class Imaging:
    """The geometry by which a radar image was projected, which terrain correction must undo."""

    orbit: Orbit
    #: The centroid that it is focused to, in Hz, by powers of the range in metres.
    doppler: tuple[float, ...] = (0.0,)
    #: Metres above the ellipsoid, unless its geolocation has a height of its own.
    height: float = 0.0
    doubt: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Product(Deferring):
    """A satellite product: its headers, and the way to its pixels.

    `ceosgeo.identify` and `ceosgeo.find` return it, and every function that takes a path takes it
    too. It holds no open file, and it pickles.

    Attributes:
        id: The product's name.
        platform: The satellite, such as "ALOS" or "GPM".
        instrument: The sensor, such as "PALSAR" or "DPR".
        level: The processing level, such as "1.5" or "2A".
        start: When the observation began, in UTC. None if the product states no time.
        end: When it ended, likewise.
        layers: Each Layer by its name, the default first. A name may leave out groups. One that
            is unknown raises LayerError.

    Example:
        >>> import ceosgeo
        >>> path = "data_samples/dpr/GPMCOR_KUR_1910120930_0930_031934_1BS_DUB_07A.h5"
        >>> product = ceosgeo.identify(path)
        >>> product.platform, product.instrument, product.level
        ('GPM', 'DPR', '1B')
        >>> product.layers["echoPower"].name
        'FS/Receiver/echoPower'
    """

    id: str
    platform: str
    instrument: str
    level: str
    start: datetime | None
    end: datetime | None
    #: A path that opens this product and no other.
    path: str = field(repr=False)
    #: The same without a URL's password and query, for all that is printed or written.
    shown_path: str = field(init=False)
    layers: Layers = field(repr=False)
    #: The layers that exist only with a DEM.
    terrain_layers: Layers = field(default_factory=lambda: Layers((), "the product"), repr=False)
    #: What the product holds for each line or scan, as structured arrays with a row for each.
    tables: Tables = field(default_factory=Tables, repr=False)
    #: Bytes that are not decoded: PALSAR's facility records and trailer image.
    attachments: OnDemand[bytes] = field(default_factory=OnDemand, repr=False)
    #: A radar's orbit model; None where the product has no state vectors, or is no SAR.
    orbit: Orbit | None = field(default=None, repr=False)
    #: Mode, orbit and the like. Written to every dataset and GeoTIFF.
    tags: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: What a reader of `ceosgeo info` should know: what is missing, assumed or corrected.
    notes: tuple[str, ...] = field(default=(), repr=False)

    acquisition: Acquisition = field(default_factory=Acquisition, repr=False)
    #: None if the product cannot be terrain-corrected.
    imaging: Imaging | None = field(default=None, repr=False)
    #: The reason for that, worded to follow "…, as".
    why_no_terrain: str = field(default="it is not a SAR image", repr=False)
    #: The groups of layers that lie side by side, and make one map.
    beams: tuple[str, ...] = field(default=(), repr=False)
    #: From a layer's name and rows to their times, as datetime64; NaT where none is stated.
    row_times: Callable[[str, Array], Array] | None = field(default=None, repr=False)
    #: Describes it again from less, if its shapes and positions would cost a whole download.
    in_outline: "Callable[[], Product] | None" = field(default=None, repr=False)
    #: Gives a context within which all reading shares one opening of its file, where that helps.
    kept_open: Callable[[], AbstractContextManager[None]] = field(default=nullcontext, repr=False)
    files: tuple[File, ...] = field(repr=False)
    read_metadata: Callable[[], dict[str, Any]] = field(repr=False)

    def __post_init__(self) -> None:
        path = self.path
        if self.files:
            path = self.files[0].with_secrets(path)
        # The class is frozen, so its fields cannot be assigned.
        vars(self).update(path=path, shown_path=shown(path))

    @property
    def properties(self) -> Properties:
        """How it was taken and processed: what `where` chooses by.

        Returns:
            A dictionary of `platform`, `instrument`, `level`, `direction`, `look`, `orbit`,
            `track`, `frame`, `mode`, `polarisations`, `algorithm` and `version`. What the product
            does not have is None.

        Example:
            >>> import ceosgeo
            >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180450680-H1.5GUA.zip")
            >>> [product.properties[key] for key in ("direction", "orbit", "frame", "mode")]
            ['ascending', 18045, 680, 'FBD']
        """
        values = {"platform": self.platform, "instrument": self.instrument, "level": self.level}
        values |= vars(self.acquisition)
        return {name: values[name] for name in PROPERTY_NAMES}

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """Every decoded record, read on first use.

        Returns:
            Dictionaries, lists, numbers, strings and None, by the name of the record or header.

        Raises:
            DamagedProductError: A file that the product cannot do without is broken.

        Example:
            >>> import ceosgeo
            >>> product = ceosgeo.identify("data_samples/msr/disc/SCENE003")
            >>> product.metadata["header"]["sensor"]
            'MSR'
        """
        return {name: _plain(record) for name, record in self.read_metadata().items()}

    @cached_property
    def footprint(self) -> "Outline":
        """The imaged area of all layers, computed on first use.

        Returns:
            A shapely Polygon or MultiPolygon in degrees of longitude and latitude. It is empty if
            the product has no position.

        Raises:
            DamagedProductError: The product's coordinates cannot be read.

        Example:
            >>> import ceosgeo
            >>> ceosgeo.identify("data_samples/msr/disc/SCENE001").footprint.geom_type
            'Polygon'
        """
        from ceosgeo.geo.outlines.polygons import union

        placements = dict.fromkeys(layer.placement for layer in self.layers.values())
        return union([placement.footprint for placement in placements])

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The product as a GeoJSON Feature."""
        return as_feature(self, self.footprint)

    def _repr_html_(self) -> str:
        from ceosgeo.model.notebook import Footprint, fact_sheet

        return fact_sheet(self.id, _facts(self), Footprint(self.id, _quiet_footprint(self)))


class Products(list[Product]):
    """A list that a notebook shows as a table, with the footprints."""

    def _repr_html_(self) -> str:
        from ceosgeo.model.notebook import Footprint, listing

        title = "1 product" if len(self) == 1 else f"{len(self):,} products"
        if len(self) > _MOST_PRODUCTS_SHOWN:
            title += f", of which the first {_MOST_PRODUCTS_SHOWN}"
        entries = []
        footprints = []
        for product in self[:_MOST_PRODUCTS_SHOWN]:
            kind = f"{product.platform} {product.instrument} {product.level}"
            entries.append([product.id, kind, timestamp(product.start) or ""])
            footprints.append(Footprint(product.id, _quiet_footprint(product)))
        return listing(title, ["id", "product", "start"], entries, footprints)


def _facts(product: Product) -> dict[str, str]:
    """Describe a product for a notebook's table."""
    names = (product.layers.main or tuple(product.layers))[:_MOST_LAYERS_SHOWN]
    layers = ", ".join(names)
    if len(product.layers) > len(names):
        layers += f" and {len(product.layers) - len(names)} more"
    period = ""
    if product.start:
        period = f"{timestamp(product.start)} to {timestamp(product.end)}"
    return {
        "product": f"{product.platform} {product.instrument}, level {product.level}",
        "time": period,
        "path": product.shown_path,
        "layers": layers,
        "with a DEM": ", ".join(product.terrain_layers),
        **{key.replace("_", " ").lower(): text for key, text in product.tags.items()},
    }


def _quiet_footprint(product: Product) -> "Outline":
    """Get the footprint, or an empty one. What is wrong with a product is said when it is used."""
    import shapely

    with suppress(CeosgeoError, OSError), collected_warnings():
        footprint = for_report(product).footprint
        release(product)
        return footprint
    return shapely.Polygon()


def _plain(value: Any) -> Any:
    """Copy nested dictionaries and lists into the built-in types."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value


def for_report(product: Product) -> Product:
    """Return what is cheapest to report on. Its pixels are not to be read."""
    return product.in_outline() if product.in_outline else product


def with_layers(product: Product, layers: Iterable[Layer]) -> Product:
    """Return a copy in which these stand for the layers of their names."""
    changed = copy.copy(product)  # `replace` would work out the attributes that are put off.
    vars(changed)["layers"] = product.layers.replacing(layers)
    return changed


def release(product: Product) -> None:
    """Free the coordinates of its swaths, which are tens of megabytes. They are read again."""
    for layer in product.layers.values():
        layer.placement.release()


def choose_layer(product: Product, name: str | None) -> Layer:
    """Return the named layer, or the default one. Raises LayerError."""
    if name is not None:
        return product.layers[name]
    if not product.layers:
        notes = " ".join(product.notes)
        raise LayerError(f"{product.shown_path}: there are no layers. {notes}".strip())
    return next(iter(product.layers.values()))


def layer_beside(product: Product, layer: Layer, name: str) -> Layer:
    """Return the named layer on the same pixels as `layer`. Raises LayerError if there is none."""
    group, slash, _ = layer.name.partition("/")
    if slash and f"{group}/{name}" in product.layers:
        name = f"{group}/{name}"
    other = product.layers[name]
    is_of_other_group = bool(slash) and not other.name.startswith(f"{group}/")
    if is_of_other_group or other.shape[1:] != layer.shape[1:]:
        raise LayerError(f"{product.id}: there is no layer {name!r} on the pixels of {layer.name}")
    return other


def footprint_of(product: Product, layer: str | None) -> "Outline":
    """Return the footprint of the named layer, or of the whole product."""
    return product.footprint if layer is None else product.layers[layer].footprint


def identity(product: Product) -> dict[str, str | None]:
    """Return the id, platform, level, times and path that every output carries."""
    return {
        "id": product.id,
        "platform": product.platform,
        "instrument": product.instrument,
        "level": product.level,
        "start": timestamp(product.start),
        "end": timestamp(product.end),
        "path": product.shown_path,
    }


def as_feature(product: Product, outline: "Outline") -> dict[str, Any]:
    """Make a GeoJSON Feature of a product, with `outline` as its geometry."""
    from ceosgeo.geo.outlines.polygons import bounding_box

    feature: dict[str, Any] = {"type": "Feature", "id": product.id}
    geometry = None
    if not outline.is_empty:
        feature["bbox"] = list(bounding_box(outline))
        geometry = outline.__geo_interface__
    is_approximate = any(layer.placement.is_approximate for layer in product.layers.values())
    properties = {**identity(product), "approximate": is_approximate, **product.properties}
    return {**feature, "properties": properties, "geometry": geometry}


def timestamp(time: datetime | None) -> str | None:
    """Format a time as RFC 3339, to the millisecond."""
    if time is None:
        return None
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
