"""Which credentials each host gets, and what to tell a user whom a host refuses."""

import json
import netrc
import os
import re
from base64 import b64encode
from contextlib import suppress
from urllib.parse import parse_qs, unquote, urlsplit

from ceosgeo.errors import OptionError

#: The only origins that get the password, and the token, from the environment.
EARTHDATA_LOGIN = re.compile(r"https://(uat\.)?urs\.earthdata\.nasa\.gov")
#: PPS, the archive of GPM, lies under eosdis.nasa.gov but has accounts of its own.
EARTHDATA = re.compile(
    r"https://(?!([a-z0-9-]+\.)*pps\.eosdis\.)"
    r"([a-z0-9-]+\.)*((earthdata|earthdatacloud|eosdis)\.nasa\.gov|asf\.alaska\.edu)"
)
_SIGNATURE = re.compile(r"(^|&)(x-amz-signature|x-goog-signature|signature|sig)=", re.IGNORECASE)


def origin(url: str) -> str:
    """Return the scheme, the host, and the port unless it is the usual one."""
    parts = urlsplit(url)
    is_usual = parts.port in (None, {"http": 80, "https": 443}.get(parts.scheme))
    if is_usual:
        return f"{parts.scheme}://{parts.hostname}"
    return f"{parts.scheme}://{parts.hostname}:{parts.port}"


def authorization(url: str, given: str) -> str | None:
    """Choose the Authorization header for `url`, to which the user's URL `given` has led.

    Each host on the way is judged afresh, so nothing follows a redirect.
    """
    asked = urlsplit(url)
    named = urlsplit(given)
    is_named_host = origin(url) == origin(given)
    if _SIGNATURE.search(asked.query):
        return None  # S3 refuses a request that is authorised in two ways.
    if is_named_host and named.username is not None:
        return _basic(unquote(named.username), unquote(named.password or ""))
    if named.scheme == "https" and asked.scheme != "https":
        return None
    return _from_environment(origin(url)) or _from_netrc(asked.hostname or "", is_named_host)


def _from_environment(asked_origin: str) -> str | None:
    if EARTHDATA_LOGIN.fullmatch(asked_origin):
        user = os.environ.get("EARTHDATA_USERNAME")
        password = os.environ.get("EARTHDATA_PASSWORD")
        if user and password:
            return _basic(user, password)
        return None
    token = os.environ.get("EARTHDATA_TOKEN", "").strip()
    if not (token and EARTHDATA.fullmatch(asked_origin)):
        return None
    if not re.fullmatch(r"[!-~]+", token):
        raise OptionError("EARTHDATA_TOKEN has spaces or other characters that no token has")
    return f"Bearer {token}"


def _from_netrc(host: str, is_named_host: bool) -> str | None:
    """Use the host's entry. The default entry is only for the host that the user named."""
    entries = _netrc() or {}
    entry = entries.get(host)
    if not entry and is_named_host:
        entry = entries.get("default")
    if not entry:
        return None
    user, _, password = entry
    return _basic(user, password or "")


def advice(url: str, given: str, was_authorised: bool) -> str:
    """Say what to set up, after `url` refused a request."""
    host = urlsplit(url).hostname
    unreadable = ""
    if _netrc() is None:
        unreadable = f" {_netrc_path()} could not be parsed."
    if _is_earthdata(url) or _is_earthdata(given):
        state = "Earthdata Login is needed"
        if was_authorised:
            state = (
                "Earthdata refused the login: it may be wrong or expired, or the archive's "
                "terms may still await acceptance at urs.earthdata.nasa.gov"
            )
        return (
            f"{state}. Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or put "
            f"'machine urs.earthdata.nasa.gov login NAME password WORD' in ~/.netrc.{unreadable}"
        )
    if was_authorised:
        return f"{host} refused the login: check it in the URL, ~/.netrc or the file NETRC names."
    expired = ""
    if urlsplit(url).query:
        expired = "If the link is signed, it may have expired. "
    return (
        f"{expired}If {host} needs a login, put 'machine {host} login NAME password WORD' in "
        f"~/.netrc, or in the file that NETRC names.{unreadable}"
    )


def _is_earthdata(url: str) -> bool:
    return bool(EARTHDATA.fullmatch(origin(url)) or EARTHDATA_LOGIN.fullmatch(origin(url)))


def resolution(url: str, body: bytes) -> str:
    """Return a sentence with the link that Earthdata gives to terms that await acceptance."""
    link = parse_qs(urlsplit(url).query).get("resolution_url", [""])[0]
    stated = re.search(rb'"resolution_url"\s*:\s*("(?:[^"\\]|\\.)*")', body)
    if stated:
        with suppress(ValueError):
            link = json.loads(stated[1])
    if re.fullmatch(r"https?://[!-~]+", link):
        return f" To resolve this, visit {link}"
    return ""


def _basic(user: str, password: str) -> str:
    return "Basic " + b64encode(os.fsencode(f"{user}:{password}")).decode()


def _netrc_path() -> str | None:
    names = ["~/.netrc", "~/_netrc"]
    if os.environ.get("NETRC"):
        names = [os.environ["NETRC"]]
    return next(filter(os.path.isfile, map(os.path.expanduser, names)), None)


def _netrc() -> dict[str, tuple[str, str, str]] | None:
    """Read the entries by host. None for a broken file, whose error could quote a password."""
    path = _netrc_path()
    if not path:
        return {}
    try:
        hosts = netrc.netrc(path).hosts
    except (netrc.NetrcParseError, OSError, UnicodeError):
        return None
    return {host.lower(): entry for host, entry in hosts.items()}
