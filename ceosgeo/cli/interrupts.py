"""Ending a command, or one of its workers, promptly and without leaving anything behind."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable

from ceosgeo.util.claims import remove_unfinished

#: In seconds: how long a command may take to unwind by itself. A thread may hang on a server.
_GRACE = 1.0


def end_on_interrupt(grace: float = _GRACE) -> None:
    """From now on, Ctrl-C or SIGTERM ends this process within `grace`, whatever it waits for."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())

    def wait(kept_open: socket.socket = sender) -> None:
        while receiver.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(grace)
        if grace:
            os.write(sys.stderr.fileno(), b"\nAborted!\n")

    _end_after(wait)


def end_with_parent() -> None:
    """Have a worker end when its command does, or when either is interrupted."""
    from multiprocessing import parent_process

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    end_on_interrupt(grace=0)
    parent = parent_process()
    if parent:
        _end_after(parent.join)


def _end_after(wait: Callable[[], None]) -> None:
    def watch() -> None:
        try:
            wait()
        finally:
            remove_unfinished()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
