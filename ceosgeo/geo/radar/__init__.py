"""Radar geometry: `orbit` solves range and Doppler, and `slant_range` places images by it."""
