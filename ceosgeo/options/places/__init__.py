"""Finding out in which form a user gave some places, and reading them as features.

`files` does so for a path, and `objects` for what Python holds. Both hand on to the readers in
`options.vector_files` and `options.tables`. `boxes` reads the four edges of an area.
"""
