"""Whole folders of products, in this process or on any `concurrent.futures` executor.

A bad product becomes an `Outcome` with an error, and the rest go on. Outcomes come in the order
of the paths given, and below each in the order of the names, whatever the executor.
`intersects`, `datetime`, `where` and `storage_options` are as for `ceosgeo.find`.
"""

from ceosgeo.collection.commands.ard import ard
from ceosgeo.collection.commands.convert import convert
from ceosgeo.collection.commands.footprints import footprints
from ceosgeo.collection.running import Outcome
from ceosgeo.outputs.vectors import write_features

__all__ = ["Outcome", "ard", "convert", "footprints", "write_features"]
