"""Files in buckets, and in whatever else fsspec reaches."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ceosgeo.errors import CeosgeoError, MissingExtraError, OptionError
from ceosgeo.sources.remote import urls
from ceosgeo.sources.remote.ranged_file import Identity, RangedFile
from ceosgeo.sources.remote.retries import Retries, TransientError, changed, failure

#: File systems differ in which of these they state.
_VERSIONS = ("ETag", "etag", "generation", "LastModified", "last_modified", "mtime", "modify")
_S3_ADVICE = (
    "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or AWS_NO_SIGN_REQUEST=YES "
    "for a public bucket. Earthdata's keys last an hour, and work only within us-west-2."
)
_ADVICE = "Give the credentials in storage_options, or where fsspec's configuration has them."

#: What fsspec says of a file or folder: `name`, `type`, `size` and more.
Entry = Mapping[str, Any]


@dataclass(frozen=True)
class Store:
    """The way to a file system. It holds no connection, so it pickles and survives a fork."""

    url: str = field(repr=False)
    options: Mapping[str, Any] = field(repr=False)
    #: Whether the caller gave any of them, and not just the environment.
    has_given_options: bool = False

    @classmethod
    def at(cls, url: str, options: Mapping[str, Any]) -> "Store":
        """Take S3's settings from the environment, as GDAL does, unless `options` has them."""
        store = cls(url, options, has_given_options=bool(options))
        defaults = _s3_defaults(options) if store.is_s3 else {}
        return replace(store, options={**defaults, **options})

    @property
    def is_s3(self) -> bool:
        return self.url.lower().startswith(("s3://", "s3a://"))

    def reach(self, path: str) -> tuple[Any, str]:
        """Return the file system, which fsspec keeps for reuse, and its name for `path`."""
        from fsspec.core import url_to_fs

        try:
            system, key = url_to_fs(urls.with_secrets(path, self.url), **self.options)
        except ImportError as error:
            advice = "pip install 'ceosgeo[s3]'" if self.is_s3 else error
            raise MissingExtraError(f"{path} needs another package: {advice}") from None
        except (TypeError, ValueError) as error:
            raise OptionError(f"{path} cannot be opened: {urls.scrubbed(error)}") from None
        return system, key

    def ask(self, method: str, path: str, **arguments: Any) -> Any:
        """Call `info` or `ls`, past fsspec's cache of listings."""

        def call() -> Any:
            with self.faults_named(path):
                system, key = self.reach(path)
                system.invalidate_cache()
                return getattr(system, method)(key, **arguments)

        return Retries(path).until_done(call)

    def entry(self, path: str) -> tuple["Store", Entry]:
        """Look a path up, without a signature if no keys are set. Return the store that worked."""
        try:
            return self, self.ask("info", path)
        except _NoKeys:
            anonymous = replace(self, options={**self.options, "anon": True})
        return anonymous, anonymous.ask("info", path)

    @contextmanager
    def faults_named(self, path: str) -> Iterator[None]:
        """Turn each file system's own errors into an OSError that names the file."""
        try:
            yield
        except (CeosgeoError, TransientError):
            raise
        except (FileNotFoundError, NotADirectoryError):
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
        except Exception as error:
            raise self._translated(error, path) from None

    def _translated(self, error: Exception, path: str) -> Exception:
        reason = urls.scrubbed(getattr(error, "strerror", None) or error)
        if type(error).__name__ == "NoCredentialsError":
            return _NoKeys(errno.EACCES, f"no keys were found. {_S3_ADVICE}", path)
        if type(error).__name__ == "FileExpired":
            return changed(path)
        if isinstance(error, PermissionError):
            advice = _S3_ADVICE if self.is_s3 else _ADVICE
            return OSError(errno.EACCES, f"access is denied ({reason}). {advice}", path)
        answer = getattr(error.__cause__, "response", None)
        if isinstance(answer, dict) and "ResponseMetadata" in answer:
            reason = f"{answer['ResponseMetadata'].get('HTTPStatusCode')} {reason}"
        cause = f"the request failed ({reason or type(error).__name__})"
        # s3fs has tried again already.
        if isinstance(error, ConnectionError | TimeoutError | EOFError) and not self.is_s3:
            return TransientError(cause)
        return failure(cause, path)


def _s3_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn GDAL's AWS_* variables into s3fs's options, where they do not clash with `options`."""
    defaults: dict[str, Any] = {}
    has_keys = "key" in options or "profile" in options
    if _is_set("AWS_NO_SIGN_REQUEST", "NO") and not has_keys:
        defaults["anon"] = True
    if os.environ.get("AWS_REQUEST_PAYER", "").lower() == "requester":
        defaults["requester_pays"] = True
    uses_https = _is_set("AWS_HTTPS", "YES")
    variables = ("AWS_S3_ENDPOINT", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    endpoint = next(filter(None, map(os.environ.get, variables)), "")
    if not uses_https and not endpoint:
        defaults["use_ssl"] = False
    if endpoint and "://" not in endpoint:
        scheme = "https" if uses_https else "http"
        endpoint = f"{scheme}://{endpoint}"
    if endpoint and "endpoint_url" not in options.get("client_kwargs", {}):
        defaults["endpoint_url"] = endpoint
    return defaults


def _is_set(variable: str, default: str) -> bool:
    return (os.environ.get(variable) or default).upper() not in ("NO", "FALSE", "OFF", "0")


class _NoKeys(PermissionError):
    """No credentials are set, so a request without a signature is worth a try."""


def identity_of(entry: Entry) -> Identity:
    version = next((entry[key] for key in _VERSIONS if entry.get(key)), "")
    return Identity(int(entry.get("size") or 0), str(version).strip('"'))


class BucketFile(RangedFile):
    def __init__(self, store: Store, path: str, entry: Entry | None = None) -> None:
        identity = identity_of(entry) if entry else None
        super().__init__(path, path.rpartition("/")[2], identity)
        self._store = store
        self.needs_more_than_path = store.has_given_options
        self.is_parallel = bool(store.reach(path)[0].async_impl)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._own_readers: list[Any] = []

    def with_secrets(self, path: str) -> str:
        return urls.with_secrets(path, self._store.url)

    def _request(self, start: int, stop: int) -> tuple[bytes, Identity]:
        with self._store.faults_named(self.path):
            system, key = self._store.reach(self.path)
            if self._store.is_s3:
                return self._from_s3(partial(system.open, key, cache_type="none"), start, stop)
            identity = self._identity or identity_of(system.info(key))
            stop = min(stop, identity.size)
            data = b""
            if start < stop:
                data = system.cat_file(key, start=start, end=stop)
            system.invalidate_cache()  # Asked afterwards, so that a change cannot slip between.
            return data, identity_of(system.info(key))

    def _from_s3(self, opener: Any, start: int, stop: int) -> tuple[bytes, Identity]:
        """Read through an open file of s3fs, which ties each request to the ETag."""
        try:
            reader = self._own_readers.pop()
        except IndexError:
            reader = opener()
        reader.seek(start)
        data = reader.read(stop - start)
        self._own_readers.append(reader)
        return data, identity_of(reader.details)
