"""Areas on the ground. Start at `polygons`, which makes valid GeoJSON areas.

`tracing` finds the outline of the imaged pixels. `drawn` repairs, merges and unprojects the
geometries that users draw.
"""
