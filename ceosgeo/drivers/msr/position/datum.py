"""The two datums that a scene may be on."""

from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS


class Datum(NamedTuple):
    name: str
    #: In PROJ's notation.
    definition: str

    def to_wgs84(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Convert degrees on this datum to WGS 84, which GRS80 is taken to equal."""
        if self == GRS80:
            same_lon, same_lat = earth.floats(lon, lat)
            return same_lon, same_lat
        return projections.unproject(projections.make(f"+proj=longlat {self.definition}"), lon, lat)

    def projected(self, parameters: str) -> "CRS | None":
        """Make a projected CRS on this datum. None if PROJ refuses it."""
        try:
            return projections.from_user(f"{parameters} {self.definition} +units=m")
        except OptionError:
            return None


GRS80 = Datum("GRS80", "+ellps=GRS80")
#: With the shift of EPSG operation 15484.
TOKYO = Datum("Bessel, on the Tokyo datum", "+ellps=bessel +towgs84=-146.414,507.337,680.507")
