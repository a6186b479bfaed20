"""A product as its headers describe it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from ceosgeo.errors import LayerError
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.model.deferred import Deferring
from ceosgeo.model.layer import Layer
from ceosgeo.sources import File
from ceosgeo.sources.remote import shown
from ceosgeo.util.arrays import Array

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

T = TypeVar("T")

#: Sorts what states no time after all that does.
NO_TIME = datetime.max.replace(tzinfo=UTC)


class _NoSuchName(LayerError, KeyError):
    """A KeyError too, so that `in` and `get` work on the mapping."""

    __str__ = Exception.__str__


class Layers(Mapping[str, Layer]):
    """Layers by their full names, the default first.

    Looking one up also takes a name without some of its groups: `echoPower` or `HS/echoPower` for
    `HS/Receiver/echoPower`, in any case. Without a group's name the first group that has the
    layer is meant, and a group's name alone means its first layer.

    `synonyms` are tried for the parts of a name that no layer has. `absent` says why a layer is
    not there, and `main` names those that a listing shows first. `with_dem` are only listed.
    """

    def __init__(
        self,
        layers: Iterable[Layer],
        subject: str,
        *,
        synonyms: Mapping[str, str] | None = None,
        absent: Mapping[str, str] | None = None,
        main: Iterable[str] = (),
        with_dem: Iterable[str] = (),
    ) -> None:
        self._more = f"; and with a DEM: {names}" if (names := ", ".join(with_dem)) else ""
        self._layers = {layer.name: layer for layer in layers}
        self._subject, self._absent, self.main = subject, dict(absent or {}), tuple(main)
        self._synonyms = dict(synonyms or {})

    def __iter__(self) -> Iterator[str]:
        return iter(self._layers)

    def __len__(self) -> int:
        return len(self._layers)

    def __repr__(self) -> str:
        return repr(list(self))

    def __getitem__(self, name: str) -> Layer:
        if name in self._layers:
            return self._layers[name]
        paths = {full: full.casefold().split("/") for full in self._layers}
        known = {part for path in paths.values() for part in path}
        others = {key.casefold(): each.casefold() for key, each in self._synonyms.items()}
        wanted = [
            part if part in known else others.get(part, part)
            for part in str(name).casefold().strip("/").split("/")
        ]
        matches = [full for full, path in paths.items() if _abbreviates(wanted, path)]
        matches = [full for full in matches if paths[full][0] == paths[matches[0]][0]]
        if len(matches) > 1:
            raise _NoSuchName(f"{self._subject}: {name!r} could be {' or '.join(matches)}")
        matches += [full for full, path in paths.items() if path[:1] == wanted]
        if not matches:
            for full, cause in self._absent.items():
                if _abbreviates(wanted, full.casefold().split("/")):
                    raise _NoSuchName(f"{self._subject}: there is no layer {name!r}, as {cause}")
            raise _NoSuchName(
                f"{self._subject}: there is no layer {name!r}.{self._hint(str(name))} "
                f"The layers are: {', '.join(self) or 'none'}{self._more}"
            )
        return self._layers[matches[0]]

    def _hint(self, name: str) -> str:
        import difflib

        short_names = {full.rpartition("/")[2] for full in (*self, *self._absent)}
        short_names |= {key for key, each in self._synonyms.items() if each in short_names}
        close = difflib.get_close_matches(name.rpartition("/")[2], short_names, n=1)
        return f" Did you mean {close[0]!r}?" if close else ""


def _abbreviates(wanted: list[str], path: list[str]) -> bool:
    groups = iter(path[:-1])
    return wanted[-1] == path[-1] and all(group in groups for group in wanted[:-1])


class OnDemand(Mapping[str, T]):
    """Values by name, each read from the product when it is looked up."""

    def __init__(self, readers: Mapping[str, Callable[[], T]] | None = None) -> None:
        self._readers = dict(readers or {})

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __repr__(self) -> str:
        return repr(list(self))

    def __getitem__(self, name: str) -> T:
        if name not in self._readers:
            raise _NoSuchName(f"there is no {name!r}. There are: {', '.join(self) or 'none'}")
        return self._readers[name]()


class Tables(OnDemand[Array]):
    """NumPy structured arrays by name."""

    def __init__(
        self,
        readers: Mapping[str, Callable[[], Array]] | None = None,
        attributes: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None,
    ) -> None:
        super().__init__(readers)
        #: By table and column: its `units`, and its flags' meanings as CF spells them.
        self.attributes = {name: (attributes or {}).get(name, {}) for name in self._readers}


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
    """A satellite product: its headers, and the way to its pixels. It holds no open file."""

    id: str
    platform: str
    instrument: str
    level: str
    #: Aware, in UTC. None only where the product states no time at all.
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

    #: None if the product cannot be terrain-corrected; the next completes "…, as".
    imaging: Imaging | None = field(default=None, repr=False)
    why_no_terrain: str = field(default="it is not a SAR image", repr=False)
    #: The groups of layers that lie side by side, and make one map.
    beams: tuple[str, ...] = field(default=(), repr=False)
    #: From a layer's name and rows to their times, as datetime64; NaT where none is stated.
    row_times: Callable[[str, Array], Array] | None = field(default=None, repr=False)
    #: Describes it again from less, if its shapes and positions would cost a whole download.
    in_outline: "Callable[[], Product] | None" = field(default=None, repr=False)
    files: tuple[File, ...] = field(repr=False)
    read_metadata: Callable[[], dict[str, Any]] = field(repr=False)

    def __post_init__(self) -> None:
        path = self.files[0].with_secrets(self.path) if self.files else self.path
        vars(self).update(path=path, shown_path=shown(path))

    @cached_property
    def metadata(self) -> dict[str, Any]:
        """Every decoded record, as dictionaries, lists, numbers, strings and None."""
        return {name: _plain(each) for name, each in self.read_metadata().items()}

    @cached_property
    def footprint(self) -> "Outline":
        """The imaged area of all layers, in longitude and latitude."""
        from ceosgeo.geo.outlines.polygons import union

        placements = dict.fromkeys(layer.placement for layer in self.layers.values())
        return union([placement.footprint for placement in placements])

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """The product as a GeoJSON Feature."""
        return as_feature(self, self.footprint)

    def _repr_html_(self) -> str:
        from ceosgeo.model.notebook import of_product

        return of_product(self)


class Products(list[Product]):
    """A list that a notebook shows as a table, with the footprints."""

    def _repr_html_(self) -> str:
        from ceosgeo.model.notebook import of_products

        return of_products(self)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list) else value


def for_report(product: Product) -> Product:
    """Return what is cheapest to report on. Its pixels are not to be read."""
    return product.in_outline() if product.in_outline else product


def release(product: Product) -> None:
    """Free the coordinates of its swaths, which are tens of megabytes. They are read again."""
    for layer in product.layers.values():
        layer.placement.release()


def choose_layer(product: Product, name: str | None) -> Layer:
    if name is not None:
        return product.layers[name]
    if not product.layers:
        notes = " ".join(product.notes)
        raise LayerError(f"{product.shown_path}: there are no layers. {notes}".strip())
    return next(iter(product.layers.values()))


def footprint_of(product: Product, layer: str | None) -> "Outline":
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
    from ceosgeo.geo.outlines.polygons import bounding_box

    feature: dict[str, Any] = {"type": "Feature", "id": product.id}
    if not outline.is_empty:
        feature["bbox"] = list(bounding_box(outline))
    geometry = None if outline.is_empty else outline.__geo_interface__
    is_approximate = any(layer.placement.is_approximate for layer in product.layers.values())
    properties = {**identity(product), "approximate": is_approximate}
    return {**feature, "properties": properties, "geometry": geometry}


def timestamp(time: datetime | None) -> str | None:
    """Format a time as RFC 3339, to the millisecond."""
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z") if time else None
