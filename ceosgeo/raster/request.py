"""The options of `open`, `convert` and their kin, as one value that is checked once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.layer import BandChoice
from ceosgeo.raster.heights import checked_heights

SWATH_METHODS = ("nearest", "bilinear", "average")
METHODS = (*SWATH_METHODS, "cubic", "cubic_spline", "lanczos", "mode", "min", "max", "med")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asked for; `ceosgeo.open` documents each field. It pickles.

    Raises OptionError for a value that is wrong whatever the product.
    """

    layer: str | None = None
    bands: BandChoice | None = None
    dst_crs: Any = None
    #: Once checked, x and y.
    res: Any = None
    bounds: Sequence[float] | None = None
    #: Once checked, one of METHODS.
    resampling: Any = None
    allow_partial: bool = False
    #: Once checked, a tuple of metres.
    height: Any = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value))

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> "Request":
        """Pick the options out of a function's arguments."""
        return cls(**{key: arguments[key] for key in cls.__dataclass_fields__ if key in arguments})

    @property
    def asks_for_map(self) -> bool:
        return any(each is not None for each in (self.dst_crs, self.res, self.bounds, self.height))


def _bands(choice: BandChoice) -> tuple[int | str, ...]:
    return (
        tuple(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else (choice,)
    )


def _res(res: Any) -> tuple[float, float]:
    sizes = _numbers(res)
    if len(sizes) not in (1, 2) or min(sizes) <= 0:
        raise OptionError(f"res must be one positive number, or two for x and y, not {res!r}")
    return sizes[0], sizes[-1]


def _bounds(bounds: Any) -> tuple[float, ...]:
    if len(edges := _numbers(bounds)) != 4 or edges[0] == edges[2] or edges[1] >= edges[3]:
        raise OptionError(f"bounds must be left, bottom, right and top, not {bounds!r}")
    return edges


def _resampling(resampling: Any) -> str:
    """Take a name, or a member of rasterio's Resampling."""
    if (name := str(getattr(resampling, "name", resampling)).lower()) not in METHODS:
        raise OptionError(f"resampling must be one of {', '.join(METHODS)}, not {resampling!r}")
    return name


def _numbers(value: Any) -> tuple[float, ...]:
    """Return one or more finite numbers, or nothing if `value` is anything else."""
    try:
        numbers = np.asarray(value, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        return ()
    return tuple(numbers.tolist()) if np.isfinite(numbers).all() else ()


_CHECKS: dict[str, Any] = {
    "bands": _bands,
    "res": _res,
    "bounds": _bounds,
    "height": checked_heights,
    "resampling": _resampling,
}
