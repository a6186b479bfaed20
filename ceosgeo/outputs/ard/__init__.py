"""Analysis-ready data: a product as normalised radar backscatter, in COGs with a STAC Item.

Start at `package`, which writes one product's folder. `grid` settles its cells, `assets` plans and
writes its COGs in one pass, and `item` describes them. `catalogue` lists the packages of a folder
in a STAC Collection.
"""
