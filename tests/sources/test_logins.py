"""Earthdata's chain of redirects, played by three servers on loopback."""

import json
import re
from base64 import b64encode
from itertools import count
from types import SimpleNamespace

import pytest

import ceosgeo
from ceosgeo.sources.remote import login
from data_samples.builder.palsar import Geocoded, as_tar
from tests.robustness.kinds import essence

BASIC = "Basic " + b64encode(b"ann:s3cret").decode()


@pytest.fixture
def chain(tmp_path, serve, monkeypatch):
    data, urs, bucket = serve(), serve(), serve()
    urs.origin = urs.origin.replace("127.0.0.1", "localhost")
    monkeypatch.setattr(login, "EARTHDATA", re.compile(re.escape(data.origin)))
    monkeypatch.setattr(login, "EARTHDATA_LOGIN", re.compile(re.escape(urs.origin)))
    path, serials, uses = as_tar(Geocoded(rows=900, cols=900).write(tmp_path)), count(), {}

    def at_data(s):
        if s.path == "/back?code=1":
            return s.reply(302, Location=data.url(path), Set_Cookie="urs=1; Path=/")
        if s.headers["Cookie"] == "urs=1" or s.headers["Authorization"] == "Bearer t0ken":
            return s.reply(303, Location=f"{bucket.url(path)}?X-Amz-Signature={next(serials)}")
        return s.reply(302, Location=f"{urs.origin}/oauth/authorize")

    def at_urs(s):
        if s.headers["Authorization"] != BASIC:
            return s.reply(401)
        return s.reply(302, Location=f"{data.origin}/back?code=1")

    def at_bucket(s):
        uses[s.path] = uses.get(s.path, 0) + 1
        return (uses[s.path] > 2 or s.command == "HEAD") and s.reply(403)

    data.hook, urs.hook, bucket.hook = at_data, at_urs, at_bucket
    return SimpleNamespace(data=data, urs=urs, bucket=bucket, path=path, links=uses)


def credentials(server):
    return {headers["Authorization"] for _, headers, _ in server.asked} - {None}


@pytest.mark.parametrize("way", ["netrc", "password", "token"])
def test_a_login_holds_and_links_are_renewed(tmp_path, chain, monkeypatch, way):
    if way == "netrc":
        (tmp_path / "netrc").write_text("machine localhost login ann password s3cret\n")
    elif way == "password":
        monkeypatch.setenv("EARTHDATA_USERNAME", "ann")
        monkeypatch.setenv("EARTHDATA_PASSWORD", "s3cret")
    else:
        monkeypatch.setenv("EARTHDATA_TOKEN", "t0ken")
    product = ceosgeo.identify(chain.data.url(chain.path))
    assert essence(product) == essence(chain.path)
    assert 1 < len(chain.links) < len(chain.bucket.asked)
    assert len(chain.urs.asked) == (way != "token")
    assert credentials(chain.data) == ({"Bearer t0ken"} if way == "token" else set())
    assert not credentials(chain.bucket)
    ceosgeo.convert(product, tmp_path / "a.vrt")
    assert "vsicurl" not in "".join(each.read_text() for each in tmp_path.glob("*.vrt"))


def test_a_refusal_says_what_to_set_up(chain, monkeypatch):
    with pytest.raises(PermissionError, match=r"401.*is needed.*EARTHDATA_TOKEN.*netrc"):
        ceosgeo.identify(chain.data.url(chain.path))
    monkeypatch.setenv("EARTHDATA_USERNAME", "ann")
    monkeypatch.setenv("EARTHDATA_PASSWORD", "wrong")
    with pytest.raises(PermissionError, match="refused the login"):
        ceosgeo.identify(f"{chain.data.url(chain.path.with_suffix(''))}/")
    assert len(chain.urs.asked) <= 2


@pytest.mark.parametrize("way", ["url", "headers", "default"])
def test_no_credential_follows_a_redirect(tmp_path, serve, way):
    first, second, path = serve(), serve(), as_tar(Geocoded().write(tmp_path))
    first.hook = lambda s: s.reply(302, Location=second.url(path))
    url = first.url(path).replace("//", "//ann:s3cret@" if way == "url" else "//")
    (tmp_path / "netrc").write_text("default login ann password s3cret\n" * (way == "default"))
    options = {"headers": {"Authorization": BASIC}} if way == "headers" else None
    assert ceosgeo.identify(url, storage_options=options).level == "1.5"
    assert (credentials(first), credentials(second)) == ({BASIC}, set())


def test_storage_options_may_be_spelt_as_for_the_command(tmp_path, serve):
    server = serve()
    url = server.url(as_tar(Geocoded().write(tmp_path)))
    headers = json.dumps({"Authorization": BASIC})
    assert ceosgeo.identify(url, storage_options=f"headers={headers}").level == "1.5"
    assert credentials(server) == {BASIC}
    with pytest.raises(ceosgeo.OptionError, match="NAME=VALUE"):
        ceosgeo.identify(url, storage_options=["anon"])


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://urs.earthdata.nasa.gov/oauth", BASIC),
        ("https://datapool.asf.alaska.edu/a.zip", "Bearer t0ken"),
        ("https://data.gesdisc.earthdata.nasa.gov:443/a", "Bearer t0ken"),
        ("http://datapool.asf.alaska.edu/a.zip", None),
        ("https://asf.alaska.edu.example.org/a.zip", None),
        ("https://notearthdata.nasa.gov/a.zip", None),
    ],
)
def test_which_hosts_are_earthdatas(serve, monkeypatch, url, expected):
    """No request is made."""
    for name, value in {"TOKEN": "t0ken", "USERNAME": "ann", "PASSWORD": "s3cret"}.items():
        monkeypatch.setenv(f"EARTHDATA_{name}", value)
    assert login.authorization(url, url) == expected


def test_the_earthdata_token_is_not_for_pps(monkeypatch, tmp_path):
    monkeypatch.setenv("EARTHDATA_TOKEN", "t0ken")
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    # Nothing is sent: this only asks which header each would get.
    urls = [
        f"https://{host}.eosdis.nasa.gov/a.h5" for host in ("gpm1.gesdisc", "arthurhouhttps.pps")
    ]
    assert [login.authorization(url, url) for url in urls] == ["Bearer t0ken", None]


def test_the_link_to_terms_that_await_acceptance_is_shown(server):
    server.hook = lambda s: s.reply(403, b'{"resolution_url": "https://example.org/approve?id=1"}')
    with pytest.raises(PermissionError, match=r"visit https://example.org/approve\?id=1"):
        ceosgeo.identify(f"{server.origin}/a.zip")
