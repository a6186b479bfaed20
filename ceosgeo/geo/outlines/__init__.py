"""Footprints: `tracing` finds the imaged pixels, and `polygons` makes valid GeoJSON areas."""
