"""A layer's own pixels at places: under points, around them, and inside polygons.

Start at `points.py` or `polygons.py`, which both give a `Reading` for each place. `inside.py`
finds the pixels of polygons, as the runs of `runs.py`. `ground.py` moves places to where a radar
image shows them, and `flattening.py` makes gamma nought of its pixels. `statistics.py` reduces
values as they are read, and `kept_values.py` holds those that a median needs.
"""

from ceosgeo.raster.at_places.ground import shown_at

__all__ = ["shown_at"]
