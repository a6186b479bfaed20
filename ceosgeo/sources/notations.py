"""The other ways in which users of GDAL, rasterio and fsspec write a path."""

import os
import re
from urllib.parse import unquote, urlsplit

_GDAL_STORES = {"curl": "", "s3": "s3://", "gs": "gs://", "az": "az://"}
_GDAL_STORE = re.compile(r"/vsi(curl|s3|gs|az)(?:_streaming)?/(.+)", re.DOTALL)
#: Each has an archive, and perhaps a name in it.
_ARCHIVES = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        r"/vsi(?:zip|tar)/\{(?P<outer>.+)\}(?:/(?P<inner>.*))?",
        r"/vsi(?:zip|tar|gzip)/(?P<outer>.+)(?P<inner>)",
        r"(?:zip|tar)://(?P<inner>.*?)::(?P<outer>.+)",
        r"(?:zip|tar|gzip)(?:://|\+)(?P<outer>[^!]+)(?:!(?P<inner>.*))?",
    )
]


def plain(text: str) -> str:
    """Rewrite `file://`, `/vsizip/`, `/vsis3/`, `zip://` and their kin as a path or a URL."""
    if os.path.lexists(text):
        return text
    store = _GDAL_STORE.fullmatch(text)
    if store:
        return _GDAL_STORES[store[1]] + store[2]
    if text.startswith("/vsicurl?"):
        url_option = re.search(r"[?&]url=([^&]+)", text)
        if url_option:
            return unquote(url_option[1])
    for pattern in _ARCHIVES:
        archive = pattern.fullmatch(text)
        if archive:
            return _into_archive(archive["outer"], archive["inner"] or "")
    if text.lower().startswith("file://"):
        return _of_file_url(text)
    return os.path.expanduser(text)


def _into_archive(outer: str, inner: str) -> str:
    """Join an archive's path and a name in it. A URL's query stays at the end."""
    if re.match(r"vsi\w+/", outer):
        outer = f"/{outer}"
    outer = plain(outer)
    inner = inner.strip("/")
    if not inner:
        return outer
    if "://" not in outer:
        return f"{outer}/{inner}"
    address, mark, query = outer.partition("?")
    return f"{address}/{inner}{mark}{query}"


def _of_file_url(url: str) -> str:
    from urllib.request import url2pathname

    literal = url[len("file://") :]
    if os.path.lexists(literal):
        return literal  # fsspec and rasterio escape nothing.
    parts = urlsplit(url)
    if parts.netloc in ("", "localhost"):
        return url2pathname(parts.path)
    return url2pathname(f"//{parts.netloc}{parts.path}")
