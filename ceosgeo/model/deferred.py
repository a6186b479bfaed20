"""Attributes that cost a pass through an image, and so are worked out when first asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

T = TypeVar("T")


@dataclass(frozen=True)
class _Later:
    compute: Callable[[], Any]


def later(compute: Callable[[], T]) -> T:
    """Stand in for a value in a field of a `Deferring`. `compute` must pickle."""
    return cast(T, _Later(compute))


class Deferring:
    """A class whose fields may be given as `later(…)`."""

    if not TYPE_CHECKING:  # Or any misspelt attribute would pass.

        def __getattribute__(self, name):
            value = object.__getattribute__(self, name)
            if type(value) is _Later:
                value = value.compute()
                vars(self)[name] = value
            return value
