"""Many products at once.

`selection` says which are meant, and `running` works through them on any executor. `survey` finds
the common grid and bands of a `mosaic` or a `stack`. `sample` reads them at `points`.
"""
