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
    return f"{parts.scheme}://{parts.hostname}" + ("" if is_usual else f":{parts.port}")


def authorization(url: str, given: str) -> str | None:
    """Choose the Authorization header for `url`, to which the user's URL `given` has led.

    Each host on the way is judged afresh, so nothing follows a redirect.
    """
    here, parts, named = origin(url), urlsplit(url), urlsplit(given)
    is_named = here == origin(given)
    if _SIGNATURE.search(parts.query):
        return None  # S3 refuses a request that is authorised in two ways.
    if is_named and named.username is not None:
        return _basic(unquote(named.username), unquote(named.password or ""))
    if named.scheme == "https" and parts.scheme != "https":
        return None
    if EARTHDATA_LOGIN.fullmatch(here):
        user, password = (os.environ.get(f"EARTHDATA_{e}") for e in ("USERNAME", "PASSWORD"))
        if user and password:
            return _basic(user, password)
    elif EARTHDATA.fullmatch(here) and (token := os.environ.get("EARTHDATA_TOKEN", "").strip()):
        if not re.fullmatch(r"[!-~]+", token):
            raise OptionError("EARTHDATA_TOKEN has spaces or other characters that no token has")
        return f"Bearer {token}"
    entries = _netrc() or {}
    entry = entries.get(parts.hostname or "") or (entries.get("default") if is_named else None)
    return _basic(entry[0], entry[2] or "") if entry else None


def advice(url: str, given: str, was_authorised: bool) -> str:
    """Say what to set up, after `url` refused a request."""
    here, host = origin(url), urlsplit(url).hostname
    unreadable = "" if _netrc() is not None else f" {_netrc_path()} could not be parsed."
    if any(EARTHDATA.fullmatch(e) or EARTHDATA_LOGIN.fullmatch(e) for e in (here, origin(given))):
        state = "Earthdata Login is needed"
        if was_authorised:
            state = "Earthdata refused the login: it may be wrong or expired, or the archive's "
            state += "terms may still await acceptance at urs.earthdata.nasa.gov"
        return (
            f"{state}. Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or put "
            f"'machine urs.earthdata.nasa.gov login NAME password WORD' in ~/.netrc.{unreadable}"
        )
    if was_authorised:
        return f"{host} refused the login: check it in the URL, ~/.netrc or the file NETRC names."
    expired = "If the link is signed, it may have expired. " if urlsplit(url).query else ""
    return (
        f"{expired}If {host} needs a login, put 'machine {host} login NAME password WORD' in "
        f"~/.netrc, or in the file that NETRC names.{unreadable}"
    )


def resolution(url: str, body: bytes) -> str:
    """Return a sentence with the link that Earthdata gives to terms that await acceptance."""
    link = parse_qs(urlsplit(url).query).get("resolution_url", [""])[0]
    if stated := re.search(rb'"resolution_url"\s*:\s*("(?:[^"\\]|\\.)*")', body):
        with suppress(ValueError):
            link = json.loads(stated[1])
    return f" To resolve this, visit {link}" if re.fullmatch(r"https?://[!-~]+", link) else ""


def _basic(user: str, password: str) -> str:
    return "Basic " + b64encode(os.fsencode(f"{user}:{password}")).decode()


def _netrc_path() -> str | None:
    names = [os.environ["NETRC"]] if os.environ.get("NETRC") else ["~/.netrc", "~/_netrc"]
    return next(filter(os.path.isfile, map(os.path.expanduser, names)), None)


def _netrc() -> dict[str, tuple[str, str, str]] | None:
    """Read the entries by host. None for a broken file, whose error could quote a password."""
    try:
        hosts = netrc.netrc(path).hosts if (path := _netrc_path()) else {}
    except (netrc.NetrcParseError, OSError, UnicodeError):
        return None
    return {host.lower(): entry for host, entry in hosts.items()}
