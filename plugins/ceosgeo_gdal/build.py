"""Compiling the plugin against the system's GDAL."""

import html
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import platformdirs

from ceosgeo import CeosgeoError
from ceosgeo.options import OPTIONS
from ceosgeo.signatures import RULES

_SOURCES = Path(__file__).with_name("src")
_PLUGIN = "gdal_CEOSGEO.so"
_OLDEST_GDAL = (3, 6)


class BuildError(CeosgeoError):
    """A tool is missing, or the compiler failed."""


def install(folder: str | os.PathLike[str] | None = None) -> Path:
    """Build the plugin into `folder`, by default in the user's data folder, and return its path.

    `GDAL_CONFIG`, `CXX`, `CXXFLAGS` and `LDFLAGS` are obeyed.
    """
    if os.name != "posix":
        raise BuildError("the GDAL driver cannot be built on Windows. Write a VRT instead")
    gdal_config, compiler = _tools()
    version = _output([gdal_config, "--version"])
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST_GDAL:
        raise BuildError(f"{gdal_config} is of GDAL {version}; the driver needs 3.6 or later")
    target = Path(folder or platformdirs.user_data_path("ceosgeo") / "gdalplugins").absolute()
    target.mkdir(parents=True, exist_ok=True)
    # As system headers, so that GDAL's own warnings are not taken for ours.
    includes = [
        re.sub("^-I(?!/usr/include/?$)", "-isystem", each)
        for each in shlex.split(_output([gdal_config, "--cflags"]))
    ]
    # Renamed into place, as a running program may have the earlier one loaded.
    with tempfile.TemporaryDirectory(prefix=".ceosgeo-", dir=target) as work:
        Path(work, "installed.h").write_text(_header())
        _output(
            [
                *compiler,
                *(
                    "-std=c++17",
                    "-O1",
                    "-shared",
                    "-fPIC",
                    "-pthread",
                    "-fvisibility=hidden",
                    f"-I{work}",
                ),
                *includes,
                *shlex.split(os.environ.get("CXXFLAGS", "")),
                *map(str, sorted(_SOURCES.glob("*.cpp"))),
                *("-o", os.path.join(work, _PLUGIN)),
                *shlex.split(os.environ.get("LDFLAGS", "")),
                *shlex.split(_output([gdal_config, "--libs"])),
                "-ldl",
            ]
        )
        os.replace(os.path.join(work, _PLUGIN), target / _PLUGIN)
    return target / _PLUGIN


def _header() -> str:
    """Give C++ this installation's command, the options, and the rules of which files are ours."""

    def literal(text: str) -> str:
        return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'

    helps = {"layer": "A layer, with or without its groups."}
    helps |= {name: option.help for name, option in OPTIONS.items()}
    options = (f"{{{literal(name)}, {literal(html.escape(text))}}}" for name, text in helps.items())
    texts = {"InstalledCommand": _command()} | {f"{key.title()}Rule": RULES[key] for key in RULES}
    lines = [f"constexpr char k{name}[] = {literal(text)};" for name, text in texts.items()]
    lines.append(
        f"constexpr struct {{ const char *name, *help; }} kOptions[] = {{{', '.join(options)}}};"
    )
    return "\n".join(lines) + "\n"


def _tools() -> tuple[str, list[str]]:
    gdal_config = os.environ.get("GDAL_CONFIG") or "gdal-config"
    usual = next(filter(shutil.which, ("c++", "g++", "clang++")), "c++")
    compiler = shlex.split(os.environ.get("CXX", "")) or [usual]
    needs = {
        gdal_config: "GDAL's development files: libgdal-dev on Debian, gdal-devel on Fedora",
        compiler[0]: "a C++ compiler: g++ on Debian, gcc-c++ on Fedora",
    }
    if missing := [
        f"{name} was not found. Install {what}."
        for name, what in needs.items()
        if not shutil.which(name)
    ]:
        raise BuildError(" ".join(missing))
    return gdal_config, compiler


def _command() -> str:
    """Find this installation's `ceosgeo`, since QGIS or R may not have it on their PATH."""
    if os.path.basename(sys.argv[0]) == "ceosgeo" and os.path.isfile(sys.argv[0]):
        return os.path.abspath(sys.argv[0])
    found = shutil.which("ceosgeo", path=sysconfig.get_path("scripts")) or shutil.which("ceosgeo")
    return os.path.abspath(found) if found else "ceosgeo"


def _output(line: list[str]) -> str:
    done = subprocess.run(line, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BuildError(f"this failed: {shlex.join(line)}\n{done.stderr.strip()}")
    return done.stdout.strip()
