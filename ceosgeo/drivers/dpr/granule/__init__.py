"""What a granule's file holds. Start at `fields`.

`hdf5` opens the file and reads its attributes. `fields` describes and decodes each dataset, with
its path restored by `subsets` and its codes explained by `flags`. `swaths` sorts the fields into
swaths and places them. `chunks` inflates whole scans in several threads.
"""
