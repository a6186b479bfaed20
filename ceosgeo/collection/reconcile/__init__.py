"""The one step that joins only like to like, and counts each observation once.

`observing` looks at each product and keeps an `Observation` of it, as a command `Needs` it. `views`
shows a product as it is to be joined, and `overpasses` splits an orbit that comes by twice. Then
`reconciling` makes a `Series` of those that may be joined, after `repeats` has settled which
version or subset gives way.
"""
