import os
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.ground import ROOT

#: How this tree's command is run by a host, which clears PYTHONPATH.
_COMMAND = shlex.join(
    ["env", f"PYTHONPATH={ROOT}{os.pathsep}{ROOT / 'plugins'}", sys.executable, "-m", "ceosgeo"]
)


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    """The folder of the GDAL driver, built with warnings as errors."""
    if not all(map(shutil.which, ["gdal-config", "gdalinfo", "c++"])):
        pytest.skip("the driver cannot be built and run here (libgdal-dev, gdal-bin, g++)")
    folder = tmp_path_factory.mktemp("driver") / "my plugins"
    line = [*shlex.split(_COMMAND), "install-gdal-driver", folder]
    strict = {"CXXFLAGS": "-Wall -Wextra -Wshadow -Werror", "GDAL_DRIVER_PATH": "/other"}
    done = subprocess.run(line, env=os.environ | strict, capture_output=True, text=True)
    assert done.stdout == f"export GDAL_DRIVER_PATH='{folder}:/other'\n", done.stderr
    assert os.listdir(folder) == ["gdal_CEOSGEO.so"]
    return folder


class Home:
    """A user's folder and environment, with a `ceosgeo` command that counts its runs."""

    def __init__(self, folder):
        self.folder, self.command = folder, folder / "ceosgeo"
        self._log = folder / "runs"
        folder.mkdir()
        self._log.touch()
        self.command.write_text(
            f'#!/bin/sh\necho >> {shlex.quote(str(self._log))}\nexec {_COMMAND} "$@"\n'
        )
        self.command.chmod(0o755)
        self.environment = {
            # The GDAL that the driver is built for, and then the system's Python for QGIS.
            "PATH": f"{os.path.dirname(shutil.which('gdal-config') or '')}:/usr/bin:/bin:"
            + os.environ["PATH"],
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "CEOSGEO_COMMAND": str(self.command),
        } | {name: os.environ[name] for name in ("PROJ_DATA", "GDAL_DATA") if name in os.environ}

    @property
    def runs(self):
        return self._log.stat().st_size

    def run(self, *line, status=0, cwd=None, **variables):
        done = subprocess.run(
            list(map(str, line)),
            env=self.environment | variables,
            cwd=cwd,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done


@pytest.fixture
def home(tmp_path):
    return Home(tmp_path / "home")
