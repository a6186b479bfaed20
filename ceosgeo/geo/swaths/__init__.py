"""Swaths, whose pixels each have their own coordinates. Start at `swath`.

`mesh` knows which pixels are neighbours on the ground, `outline` makes the footprint, and
`gridding` puts the pixels on a map, by `painting`. `slanted` places them above the ground.
"""
