import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from ceosgeo.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """Finds one real file by a pattern."""
    if not (folder := os.environ.get("CEOSGEO_REAL_DATA")):
        pytest.skip("CEOSGEO_REAL_DATA does not name the folder of real products")

    def find(pattern):
        (path,) = Path(folder).resolve().glob(pattern)
        return path

    return find


@pytest.fixture
def cli():
    """Runs the command, and insists on its exit status."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
