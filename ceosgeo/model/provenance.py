"""How a radar image was made, as far as its headers say."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The facts that analysis-ready data passes on of its source. What is not stated is None."""

    producer: str | None = None
    facility: str | None = None
    software_version: str | None = None
    #: As YYYY-MM-DD.
    processing_date: str | None = None
    #: "slant range", "ground range" or "map".
    geometry: str | None = None
    beam: int | None = None
    #: The producer's word for the kind of orbit, such as "Precision".
    orbit_data: str | None = None
    looks_azimuth: float | None = None
    looks_range: float | None = None
    #: These four are in metres.
    resolution_azimuth: float | None = None
    resolution_range: float | None = None
    line_spacing: float | None = None
    pixel_spacing: float | None = None
