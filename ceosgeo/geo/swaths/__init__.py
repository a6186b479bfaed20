"""Swaths, whose pixels each have their own coordinates. Start at `swath`.

- `mesh` knows which pixels are neighbours on the ground, and `outline` makes the footprint.
- `neighbours` finds the pixels near given places.
- `gridding` puts the pixels on a map. It finds each cell's nearest pixel by `painting`, and the
  pixels that overlap it by `shares`. `pooling` makes one value of those, and `mesh_tables` has
  what all this needs of the mesh.
- `slanted` places the pixels above the ground, along their beams.
"""
