"""Many products at once: gather, select, reconcile, group, work on each, merge.

Start at `collection.Collection`, which takes the first steps for every command. It has them from:

- `selecting`: whether a product meets the area, the time and the properties;
- `observations`: what is kept of a product between the passes over it;
- `reconcile/`: which observations may be joined, and which are the same;
- `grouping`: which of them make one step of time;
- `common_grid`: one grid for them all;
- `running`: jobs on any executor, in order.

`commands/` has a short module for each thing that is made of a collection. Each adds only what is
done to a product, and how the results are merged. The longer parts of that are `batches` (a file
for each product), `merge/` (mosaics and stacks), `rows` (samples) and `totalling` (statistics).
"""
