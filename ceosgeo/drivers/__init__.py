"""Drivers turn files into products. This module is their contract and their registry.

Each folder is one sensor's driver, and none imports another: `palsar`, `msr` and `dpr`. A `Driver`
recognises a file and returns a `Candidate`, whose `describe` reads the headers into a `Product`.
Start at `dpr`, the smallest.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

from ceosgeo.errors import ProductWarning, warn
from ceosgeo.model.product import Product
from ceosgeo.sources import File, Folder

ENTRY_POINT_GROUP = "ceosgeo.drivers"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A product that has been recognised but not yet read. It must pickle."""

    #: A path that opens this product and no other.
    path: str
    files: tuple[File, ...]
    #: Reads the headers. Raises DamagedProductError, or UnknownProductError on a closer look.
    describe: Callable[[], Product]
    #: What is meant when the user names this very file, if not the whole: one beam of several.
    if_named: "Candidate | None" = None
    #: From the names of the only layers that will be read (None is the default one), to a quicker
    #: `describe` whose product may lack the others.
    narrowed: Callable[[tuple[str | None, ...]], Callable[[], Product]] | None = None


class Driver(Protocol):
    """What a driver's package offers under the name `DRIVER`."""

    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        """Return the product that `file` is part of, or None if it is not this driver's.

        `folder` holds the files beside it. Raise UnknownProductError for a near relative, to
        say what it is. This is asked of every file in a search, so look at `file.head` first.
        """


@cache
def registered() -> tuple[Driver, ...]:
    """Load the built-in drivers, then those that other packages register."""
    from importlib.metadata import entry_points

    built_in = [module.name for module in pkgutil.iter_modules(__path__) if module.ispkg]
    drivers = [importlib.import_module(f"{__name__}.{name}").DRIVER for name in built_in]
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            driver = entry.load()
        except Exception as error:  # A broken plugin must not take the other drivers with it.
            message = f"the driver {entry.name} failed to load: {error}"
            warn(ProductWarning(message))
        else:
            if driver not in drivers:  # The built-in ones have entry points too.
                drivers.append(driver)
    return tuple(drivers)


def companion_names(name: str) -> list[str]:
    """List the names to ask a server for, beside a file or within a folder of this name.

    A driver whose products have several files answers through a method of the same name.
    """
    names: list[str] = []
    for driver in registered():
        list_names = getattr(driver, "companion_names", None)
        if list_names:
            names.extend(list_names(name))
    return names
