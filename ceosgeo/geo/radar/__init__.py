"""Radar geometry. Start at `orbit`, which solves the range and Doppler equations.

`slant_range` places an image by an orbit, and joins the bursts of one that has several.
"""
