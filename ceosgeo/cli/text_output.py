"""Where a command's text goes: standard output, or a file that appears whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import click

from ceosgeo.collection.commands.find import find
from ceosgeo.outputs.destination import is_own_kind, staged
from ceosgeo.sources import File


@contextmanager
def text_output(output: str, overwrite: bool, start: bytes) -> Iterator[IO[str]]:
    """Open it. An earlier output, known by its `start`, is replaced without `overwrite`."""
    is_device = os.path.exists(output) and not os.path.isfile(output)
    if output == "-" or is_device or output.startswith("/dev/std"):
        with click.open_file(output, "w", encoding="utf-8") as stream:
            yield stream
        return
    is_own = is_own_kind(output, start)
    product_files: list[File] = []
    if os.path.isfile(output) and not is_own:
        # No file of a product is replaced, even with `overwrite`.
        for product in find(output, on_error=lambda _: None):
            product_files += product.files
    with (
        staged(output, overwrite or is_own, product_files) as temporary,
        open(temporary, "w", encoding="utf-8") as stream,
    ):
        yield stream
