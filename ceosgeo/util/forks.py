"""Giving a forked process its own locks and open files, in place of its parent's."""

import os
from weakref import WeakSet

_living: "WeakSet[ForkAware]" = WeakSet()
#: Kept alive, so that they are never closed.
_inherited: list[object] = []


class ForkAware:
    """An object whose `_start_in_process` runs when it is made, and again after a fork."""

    def __init__(self) -> None:
        self._start_in_process()
        _living.add(self)

    def _start_in_process(self) -> None:
        raise NotImplementedError


def leave_open(handle: object) -> None:
    """Keep a parent's open file from being closed here, which could move its shared position."""
    if handle is not None:
        _inherited.append(handle)


def _restart_all() -> None:
    for member in list(_living):
        member._start_in_process()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restart_all)
