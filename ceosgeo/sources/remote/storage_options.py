"""The settings for a bucket or a server, as a mapping or as the command's NAME=VALUE."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ceosgeo.errors import OptionError

#: For fsspec's file system; or `headers`, for an http(s) server.
StorageOptions = Mapping[str, Any] | Sequence[str] | None

_BOOLEANS = {"true": True, "false": False}


def as_mapping(given: StorageOptions) -> Mapping[str, Any]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return given
    if isinstance(given, str):
        given = [given]
    options = {}
    for text in given:
        name, equals, value = str(text).partition("=")
        if not equals:  # The text may be a secret, so it is not shown.
            raise OptionError("storage_options: expected a mapping, or texts of NAME=VALUE")
        options[name] = value_of(value)
    return options


def value_of(text: str) -> object:
    """Read a VALUE: true, false, JSON in braces, or else the text itself."""
    if not text.startswith("{"):
        return _BOOLEANS.get(text.lower(), text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise OptionError(f"storage_options: a value in braces must be JSON: {error}") from None
