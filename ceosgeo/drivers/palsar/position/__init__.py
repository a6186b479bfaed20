"""Georeferencing: `map_grid` and `ground_range` (level 1.5), `slant_range` (1.1), `echoes` (1.0).

`statements` collects every position that the product states, to check the result against.
"""
