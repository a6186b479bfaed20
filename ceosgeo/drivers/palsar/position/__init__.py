"""Georeferencing: `map_grid` and `ground_range` (level 1.5), `slant_range` (1.1), `echoes` (1.0).

A product states its position several times over. `statements` turns each into check points. The
module of a focused level offers candidate geolocations, the most trusted first, and the one that
fails the fewest checks is chosen. Start at `ground_range`, the shortest.

`projections` lists the CRSs that a leader may mean, `bursts` finds the jumps in a ScanSAR image's
line times, and `footprint` outlines the imaged part of a level 1.5 frame.
"""
