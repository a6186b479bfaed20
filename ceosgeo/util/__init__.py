"""Small tools that know nothing of satellites. Each stands alone.

`cache` keeps values under one budget of memory, `threads` runs jobs on several cores, and
`settings` reads the environment variables that steer both. `compiled` wraps numba, `gdal_files`
gives GDAL virtual files, `claims` marks temporary files as in use, and `forks` renews locks after
a fork. `arrays` has the array types, `text` makes messages safe to show, and `notices` has the
hooks by which the command tells of a pause.
"""
