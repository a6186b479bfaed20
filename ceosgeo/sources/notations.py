"""The other ways in which users of GDAL, rasterio and fsspec write a path."""

import os
import re
from urllib.parse import unquote, urlsplit

_GDAL_STORES = {"curl": "", "s3": "s3://", "gs": "gs://", "az": "az://"}
_GDAL_STORE = re.compile(r"/vsi(curl|s3|gs|az)(?:_streaming)?/(.+)", re.DOTALL)
#: Each has an archive, and perhaps a name in it.
_ARCHIVES = [
    re.compile(each, re.DOTALL)
    for each in (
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
    if store := _GDAL_STORE.fullmatch(text):
        return _GDAL_STORES[store[1]] + store[2]
    if text.startswith("/vsicurl?") and (option := re.search(r"[?&]url=([^&]+)", text)):
        return unquote(option[1])
    if archive := next(filter(None, (each.fullmatch(text) for each in _ARCHIVES)), None):
        outer = archive["outer"]
        outer = plain(f"/{outer}" if re.match(r"vsi\w+/", outer) else outer)
        address, mark, query = outer.partition("?") if "://" in outer else (outer, "", "")
        inner = (archive["inner"] or "").strip("/")
        return f"{address}/{inner}{mark}{query}" if inner else outer
    if text.lower().startswith("file://"):
        from urllib.request import url2pathname

        if os.path.lexists(literal := text[len("file://") :]):
            return literal  # fsspec and rasterio escape nothing.
        parts = urlsplit(text)
        host = "" if parts.netloc in ("", "localhost") else f"//{parts.netloc}"
        return url2pathname(host + parts.path)
    return os.path.expanduser(text)
