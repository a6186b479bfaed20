"""Merging the maps of many products on one grid: for a mosaic, or for each step of a stack."""
