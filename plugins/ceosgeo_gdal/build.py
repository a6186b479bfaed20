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
_FLAGS = ("-std=c++17", "-O1", "-shared", "-fPIC", "-pthread", "-fvisibility=hidden")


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
    numbers = tuple(int(digits) for digits in re.findall(r"\d+", version))
    if numbers[:2] < _OLDEST_GDAL:
        raise BuildError(f"{gdal_config} is of GDAL {version}; the driver needs 3.6 or later")
    target = Path(folder or platformdirs.user_data_path("ceosgeo") / "gdalplugins").absolute()
    target.mkdir(parents=True, exist_ok=True)
    # Renamed into place, as a running program may have the earlier one loaded.
    with tempfile.TemporaryDirectory(prefix=".ceosgeo-", dir=target) as work:
        Path(work, "installed.h").write_text(_header())
        _output([*compiler, *_compiler_arguments(gdal_config, work)])
        os.replace(os.path.join(work, _PLUGIN), target / _PLUGIN)
    return target / _PLUGIN


def _compiler_arguments(gdal_config: str, work: str) -> list[str]:
    """List the arguments that build the plugin into the folder `work`, which has its header."""
    gdal_flags = shlex.split(_output([gdal_config, "--cflags"]))
    # As system headers, so that GDAL's own warnings are not taken for ours.
    includes = [re.sub("^-I(?!/usr/include/?$)", "-isystem", flag) for flag in gdal_flags]
    arguments = [*_FLAGS, f"-I{work}", *includes]
    arguments += shlex.split(os.environ.get("CXXFLAGS", ""))
    arguments += [str(source) for source in sorted(_SOURCES.glob("*.cpp"))]
    arguments += ["-o", os.path.join(work, _PLUGIN)]
    arguments += shlex.split(os.environ.get("LDFLAGS", ""))
    arguments += shlex.split(_output([gdal_config, "--libs"]))
    return [*arguments, "-ldl"]


def _header() -> str:
    """Give C++ this installation's command, the options, and the rules of which files are ours."""
    constants = {"InstalledCommand": _command()}
    for kind, rule in RULES.items():
        constants[f"{kind.title()}Rule"] = rule
    lines = [f"constexpr char k{name}[] = {_c_string(text)};" for name, text in constants.items()]

    helps = {"layer": "A layer, with or without its groups."}
    helps |= {name: option.help for name, option in OPTIONS.items()}
    options = []
    for name, text in helps.items():
        options.append("{" + _c_string(name) + ", " + _c_string(html.escape(text)) + "}")
    listed = ", ".join(options)
    lines.append("constexpr struct { const char *name, *help; } kOptions[] = {" + listed + "};")
    return "\n".join(lines) + "\n"


def _c_string(text: str) -> str:
    """Write a C string with every byte in octal, so that none needs escaping."""
    escaped = "".join(f"\\{byte:03o}" for byte in os.fsencode(text))
    return f'"{escaped}"'


def _tools() -> tuple[str, list[str]]:
    """Find `gdal-config`, and the command line of a C++ compiler."""
    gdal_config = os.environ.get("GDAL_CONFIG") or "gdal-config"
    usual = next(filter(shutil.which, ("c++", "g++", "clang++")), "c++")
    compiler = shlex.split(os.environ.get("CXX", "")) or [usual]
    needs = {
        gdal_config: "GDAL's development files: libgdal-dev on Debian, gdal-devel on Fedora",
        compiler[0]: "a C++ compiler: g++ on Debian, gcc-c++ on Fedora",
    }
    missing = [tool for tool in needs if not shutil.which(tool)]
    if missing:
        advice = [f"{tool} was not found. Install {needs[tool]}." for tool in missing]
        raise BuildError(" ".join(advice))
    return gdal_config, compiler


def _command() -> str:
    """Find this installation's `ceosgeo`, since QGIS or R may not have it on their PATH."""
    if os.path.basename(sys.argv[0]) == "ceosgeo" and os.path.isfile(sys.argv[0]):
        return os.path.abspath(sys.argv[0])
    command = shutil.which("ceosgeo", path=sysconfig.get_path("scripts")) or shutil.which("ceosgeo")
    return os.path.abspath(command) if command else "ceosgeo"


def _output(line: list[str]) -> str:
    done = subprocess.run(line, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BuildError(f"this failed: {shlex.join(line)}\n{done.stderr.strip()}")
    return done.stdout.strip()
