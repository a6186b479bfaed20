"""How an observation was taken and processed: what products are chosen and grouped by."""

from dataclasses import dataclass
from typing import Literal

#: The keys of `Product.properties`.
PROPERTY_NAMES = (
    "platform",
    "instrument",
    "level",
    "direction",
    "look",
    "orbit",
    "track",
    "frame",
    "mode",
    "polarisations",
    "algorithm",
    "version",
)
#: Those of them that are whole numbers. The rest are text.
NUMBERED_PROPERTIES = ("orbit", "track", "frame")

Properties = dict[str, str | int | None]
Direction = Literal["ascending", "descending"]
#: By the letter that headers and names have for it.
DIRECTIONS: dict[str, Direction] = {"A": "ascending", "D": "descending"}


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """What a driver knows of it from the headers. What a product does not have is None."""

    #: A swath that runs both ways has none.
    direction: Direction | None = None
    look: Literal["right", "left"] | None = None
    #: The absolute orbit, the path of the repeat cycle, and the frame along it.
    orbit: int | None = None
    track: int | None = None
    frame: int | None = None
    #: The agency's code, such as FBD.
    mode: str | None = None
    #: Such as HH+HV, the co-polarised first.
    polarisations: str | None = None
    #: Such as 2AKu and V07A.
    algorithm: str | None = None
    version: str | None = None
    #: Of two products that hold one observation, that with the greater is used: the newer.
    precedence: tuple[float, ...] = ()
