"""Writes synthetic products at any size.

Nothing here imports ceosgeo: the byte positions and the geometry are worked out apart from the
readers', so that a mistake in one cannot cancel out in the other.
"""
