"""The readers of a swath's layers. Start at `pixels`, which reads a stored field as bands.

`reflectivity` is computed from level 1B's power. `derived` has level 2's classes, and the ratio of
its two frequencies.
"""
