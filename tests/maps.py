"""Holding a map against the synthetic scene that it was made of."""

import numpy as np
from pyproj import Transformer


def assert_shows_the_counts(dataset, scene):
    """At places all over the scene, band 1 has the HH count of that pixel or of one beside it."""
    counts = scene.counts("HH")
    image = dataset.read(1)
    to_map = Transformer.from_crs(4326, dataset.crs, always_xy=True)
    shown = set()
    for row in np.linspace(2, scene.rows - 3, 9).astype(int):
        for col in np.linspace(2, scene.cols - 3, 9).astype(int):
            value = image[dataset.index(*to_map.transform(*scene.lonlat(row, col)))]
            assert value in counts[row - 1 : row + 2, col - 1 : col + 2], (row, col)
            shown.add(value)
    assert len(shown) > 20, "a scene of one value could not show a shift"
