"""A layer's own pixels at places."""

from ceosgeo.raster.at_places.points import Reading, places_near, read_at, shown_at

__all__ = ["Reading", "places_near", "read_at", "shown_at"]
