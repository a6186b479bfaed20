"""Options that several commands share, spelled as in `rio`."""

import click


def _bands(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[int | str] | None:
    if not (text := ",".join(given)):
        return None
    chosen: list[int | str] = []
    for word in (each.strip() for each in text.split(",")):
        first, dots, last = word.replace("..", "-").partition("-")
        if dots and first.isdecimal() and last.isdecimal() and int(first) <= int(last) < 10**6:
            chosen += range(int(first), int(last) + 1)
        else:
            chosen.append(int(word) if word.isdecimal() else word)
    return chosen


def _heights(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"expected metres, as in 2000,8000, not {text!r}") from None


height = click.option(
    "--height",
    metavar="LIST",
    callback=_heights,
    help="Metres above the ellipsoid, as in 2000,8000: slices of a layer of range bins.",
)
layer = click.option(
    "--layer", metavar="NAME", help="A layer that `info` lists, with or without its groups."
)
bands = click.option(
    "--bands",
    "--bidx",
    "-b",
    metavar="LIST",
    multiple=True,
    callback=_bands,
    help="Bands by number, range or name: 1,2 or 100-120 or HH,HV.",
)
allow_partial = click.option(
    "--allow-partial",
    is_flag=True,
    help="Read an image that is cut short or corrupt; those lines are nodata.",
)
dem = click.option(
    "--dem",
    metavar="DEM",
    multiple=True,
    callback=lambda _, __, given: given or None,
    help="Terrain-correct with this raster, folder of tiles or URL; or copernicus. Repeatable.",
)
geoid = click.option(
    "--geoid",
    metavar="NAME",
    help="What the DEM's heights stand on: egm96, egm2008, none, or a grid file.",
)
dem_voids = click.option(
    "--dem-voids", metavar="NAME", help="Where the DEM has no height: nodata, or sea."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace a file that exists.")
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Work on N products at once, each in its own process.",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on this dask.distributed cluster, whose workers must see the same paths.",
)
