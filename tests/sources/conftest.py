import os

import pytest

from ceosgeo.sources.remote import retries, web
from tests.sources.servers import Server


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts servers of `tmp_path`, for a user who has no credentials yet."""
    for name in [each for each in os.environ if each.startswith(("EARTHDATA_", "AWS_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.0005)
    monkeypatch.setattr(web, "session", sessions := _Sessions(web.session.__wrapped__))
    servers = []
    yield lambda: servers.append(Server(tmp_path)) or servers[-1]
    for each in sessions.values():
        each.close()
    for each in servers:
        each.shutdown()
        each.server_close()


class _Sessions(dict):
    """So that no cookie or connection outlives its test."""

    def __init__(self, make):
        self._make = make

    def __call__(self, *key):
        return self.get(key) or self.setdefault(key, self._make(*key))


@pytest.fixture
def server(serve):
    return serve()
