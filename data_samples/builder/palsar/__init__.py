"""Synthetic PALSAR products."""

import shutil
import tarfile
import zipfile
from datetime import UTC, datetime

from .geocoded import Geocoded
from .ground_range import GroundRange
from .raw import Raw
from .slc import Slc

__all__ = ["Geocoded", "GroundRange", "Raw", "Slc", "as_tar", "as_zip", "write_samples"]


def as_zip(folder, compression=zipfile.ZIP_DEFLATED):
    """Replace a product's folder by a zip of it."""
    with zipfile.ZipFile(path := folder.with_name(f"{folder.name}.zip"), "w") as archive:
        for file in sorted(folder.iterdir()):
            member = zipfile.ZipInfo(f"{folder.name}/{file.name}")
            member.compress_type, member.file_size = compression, file.stat().st_size
            with file.open("rb") as source, archive.open(member, "w") as target:
                shutil.copyfileobj(source, target)
    shutil.rmtree(folder)
    return path


def as_tar(folder):
    """Replace a product's folder by a tar of its files, as ESA delivers them."""
    with tarfile.open(path := folder.with_name(f"{folder.name}.tar"), "w") as archive:
        for file in sorted(folder.iterdir()):
            member = tarfile.TarInfo(file.name)
            member.size = file.stat().st_size
            with file.open("rb") as source:
                archive.addfile(member, source)
    shutil.rmtree(folder)
    return path


def write_samples(folder):
    """Scenes of true size on the ground, with coarse pixels to keep the files small."""
    coarse = {"rows": 280, "cols": 260, "spacing": 300.0}
    as_zip(Geocoded(polarisations=("HH", "HV"), **coarse).write(folder))
    Geocoded(
        satellite="ALOS-2",
        rotated=True,
        lon=-62.5,
        lat=-11.0,
        time=datetime(2015, 3, 2, 4, 33, 47, 52_000, UTC),
        orbit_number=4172,
        frame=6960,
        processed="20150320",
        **coarse,
    ).write(folder)
    esa = {"maker": "ESA", "factor": -81.5, **coarse}
    as_tar(GroundRange(lon=179.9, lat=-16.6, heading=192.0, frame=3950, **esa).write(folder))
    as_tar(Geocoded(projection="UPS", lon=-35.0, lat=83.5, frame=1700, **esa).write(folder))
    Slc(rows=200, cols=160, prf=20.0, sampling_rate=0.6, frame=690, lat=35.9).write(folder)
    Raw(rows=160, samples=240, prf=10.0, sampling_rate=0.4, frame=700, lat=36.4).write(folder)
