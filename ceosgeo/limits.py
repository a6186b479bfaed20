"""Sizes that no real product or request reaches, so that a bad one fails quickly."""

import os
from dataclasses import dataclass

from ceosgeo.errors import LimitError, OptionError


@dataclass(frozen=True)
class Limit:
    """A ceiling that the environment variable `variable` overrides."""

    variable: str
    default: int
    #: What is counted, as it reads after a number.
    counts: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        if text is None:
            return self.default
        try:
            return int(float(text))
        except (ValueError, OverflowError):
            raise OptionError(f"{self.variable} must be a number, not {text!r}") from None

    def check(self, count: float, subject: str, remedy: str = "") -> None:
        """Raise LimitError if `count` is above the limit, or is NaN."""
        if not count <= self.value:
            advice = f"{remedy}, or raise" if remedy else "If that is right, raise"
            raise LimitError(
                f"{subject}: {count:,.0f} {self.counts}, but the limit is {self.value:,}. "
                f"{advice} the environment variable {self.variable}."
            )


RECORDS = Limit("CEOSGEO_MAX_RECORDS", 10_000, "header records")
HEADER_BYTES = Limit("CEOSGEO_MAX_HEADER_BYTES", 2**25, "bytes in one header")
ARCHIVE_MEMBERS = Limit("CEOSGEO_MAX_ARCHIVE_MEMBERS", 100_000, "members")
LINES = Limit("CEOSGEO_MAX_LINES", 2_000_000, "lines in one image")
SWATH_PIXELS = Limit("CEOSGEO_MAX_SWATH_PIXELS", 10_000_000, "pixels in one swath")
BANDS = Limit("CEOSGEO_MAX_BANDS", 10_000, "bands")
GRID_CELLS = Limit(
    "CEOSGEO_MAX_GRID_CELLS", 20_000_000_000, "cells in the bands of the output grid"
)
STATISTICS_BYTES = Limit("CEOSGEO_MAX_STATISTICS_BYTES", 2**34, "bytes of memory")
