"""Merging the maps of many products on one grid: for a mosaic, or for each step of a stack.

Both go through the same two modules. Start there:

- `cells`: what one product gives to each cell, which stands for all the pixels in it;
- `methods`: how those values are merged.

A mosaic goes product by product (`merging`) into a temporary file (`canvas`). A stack goes chunk by
chunk in memory (`steps`), reads only what lies near each (`reach`), and is labelled by `cube`.
"""
