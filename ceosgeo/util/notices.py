"""Pauses that a user at a terminal should be told of. The command sets these hooks."""

from collections.abc import Callable


def _say_nothing() -> None:
    pass


#: Called before a loop is compiled.
on_compile: Callable[[], None] = _say_nothing
