"""Synthetic MSR scenes."""

from datetime import timedelta
from pathlib import Path

from .ceos import write_ceos
from .geometry import MARK, Scene
from .hdf import write_hdf
from .skinny import write_skinny

__all__ = ["MARK", "PACKAGINGS", "Scene", "write", "write_samples"]

PACKAGINGS = ("BSQ", "BIL", "SKINNY", "HDF")


def write(scene, packaging, parent, number=1, *, label=False, **options):
    """Write a scene's folder as on a disc, and return it."""
    folder = Path(parent) / f"SCENE{number:03d}"
    folder.mkdir(parents=True)
    if packaging in ("BSQ", "BIL"):
        write_ceos(scene, folder, packaging)
    else:
        (write_hdf if packaging == "HDF" else write_skinny)(scene, folder, **options)
    if label:
        lines = [
            f"SCENE HEADER DATA   M2MSR{scene.level}  {'*' * 7}{'':50}{packaging[:3]} 41234",
            f"Satellite : MOS-1b      Processing Level : {scene.level}",
            f"Gain Mode :             Earth Ellipsoid  : {'BESSEL' if scene.tokyo else 'GRS80'}",
        ]
        (folder / "LABEL.DAT").write_text("".join(f"{line:255}\n" for line in lines))
    return folder


def write_samples(folder):
    """A disc of short scenes: each packaging, each projection, and a level 1."""
    scenes = [
        ("BSQ", {"projection": "LCC"}),
        ("BIL", {"projection": "MER", "lon": 179.0, "lat": -8.0}),
        ("SKINNY", {"projection": "PS", "lon": 60.0, "lat": -72.0, "up": 35.0}),
        ("HDF", {"projection": "LCC", "lon": 128.0, "lat": 26.0}),
        ("BIL", {"level": 1, "rows": 40}),
    ]
    for number, (packaging, settings) in enumerate(scenes, start=1):
        scene = Scene(**{"rows": 90, "time": Scene.time + timedelta(days=number), **settings})
        write(scene, packaging, Path(folder) / "disc", number, label=True)
