"""Everything that ceosgeo raises or warns of."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class CeosgeoError(Exception):
    """Base of every error that ceosgeo raises."""


class UnknownProductError(CeosgeoError):
    """The path holds no product of ours. The message says what it seems to be."""


class UnreadRelativeError(UnknownProductError):
    """A product of our sensors in a form that is not read. A search warns of it, and goes on."""


class DamagedProductError(CeosgeoError):
    """A file of the product is missing, cut short or malformed."""


class SeveralProductsError(CeosgeoError):
    """The path holds more than one product. The message lists a path for each."""


class NoMatchError(CeosgeoError, LookupError):
    """No product meets the area and the time, so there is nothing to make a result of."""


class LayerError(CeosgeoError, LookupError):
    """No such layer or band. The message lists those that exist."""


class OptionError(CeosgeoError, ValueError):
    """An option has a value that cannot be used, or not with this layer."""


class LimitError(CeosgeoError):
    """A size is far beyond real use. The message says what to change."""


class MissingExtraError(CeosgeoError, ImportError):
    """An optional dependency is needed. The message has the command that installs it."""


class InternalError(CeosgeoError):
    """A bug of ceosgeo's, met while it worked on one of many products. The product may be sound."""


class WorkerError(CeosgeoError):
    """A worker process died, or could not do its task. The products may be sound."""


class GeolocationWarning(UserWarning):
    """A position is doubtful or approximate."""


class ProductWarning(UserWarning):
    """A product is usable, but part of it is missing, or the result may not be what was meant."""


#: A warning is attributed to the first caller outside these modules.
_INNER_MODULES = ("ceosgeo.", "functools", "contextlib")
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def warn(warning: Warning) -> None:
    """Warn the first caller outside this package, unless warnings are being collected."""
    collected = _collected.get()
    if collected is not None:
        collected.append(warning)
        return
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(_INNER_MODULES):
        level += 1
        frame = frame.f_back
    warnings.warn(warning, stacklevel=level)


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """List ceosgeo's warnings, and give them as usual when the context ends."""
    recorded: list[Warning] = []
    try:
        with collected_warnings() as recorded:
            yield recorded
    finally:
        for warning in recorded:
            warn(warning)


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Collect ceosgeo's warnings in a list, for work in another thread or process."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
