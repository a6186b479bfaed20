"""Errors, warnings and progress on standard error."""

import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import click

from ceosgeo.batch import Outcome
from ceosgeo.errors import CeosgeoError, GeolocationWarning, OptionError, ProductWarning
from ceosgeo.options.repeats import warn_of_repeat
from ceosgeo.sources.remote.urls import shown
from ceosgeo.util import notices, settings
from ceosgeo.util.text import explained, printable

_CLEAR_LINE = "\r\x1b[K"


class Command(click.Command):
    """A click command that shows an error as one message, never as a traceback.

    It also warns of a repeated flag that takes one value, and of a setting that cannot be read.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = list(args)  # Parsing empties the list.
        with _plain_warnings(), _plain_errors(ctx):
            remaining = super().parse_args(ctx, args)
            if not ctx.resilient_parsing:
                self._warn_of_repeats(ctx, words)
        return remaining

    def _warn_of_repeats(self, ctx: click.Context, words: list[str]) -> None:
        last_values, _, flags = self.make_parser(ctx).parse_args(words)
        for flag, uses in Counter(flags).items():
            if uses == 1 or not isinstance(flag, click.Option):
                continue
            if flag.multiple or flag.is_flag or flag.count:
                continue
            last = last_values[str(flag.name)]
            if isinstance(last, tuple):
                last = " ".join(last)
            warn_of_repeat(flag.opts[0], shown(str(last)))

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_warnings(), _termination_as_interrupt(), _plain_errors(ctx):
            notices.on_compile = _say_compiling
            settings.check_all()
            return super().invoke(ctx)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        for category in (GeolocationWarning, ProductWarning):
            warnings.simplefilter("default", category)
        yield


@contextmanager
def _plain_errors(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OptionError as error:
        raise click.UsageError(explained(error), ctx) from None
    except (CeosgeoError, OSError) as error:
        raise click.ClickException(explained(error)) from None
    except MemoryError:
        raise click.ClickException("there is not enough memory") from None


@cache
def _say_compiling() -> None:
    if sys.stderr.isatty():
        say("Compiling for this machine. It takes a few seconds, and is kept for later runs.")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that a killed job also removes its half-written output."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def say(message: str) -> None:
    line = printable(message)
    if sys.stderr.isatty():
        line = _CLEAR_LINE + line  # A progress bar may hold it.
    click.echo(line, err=True)


class Bar:
    """A progress bar, on a terminal only, and only once the work has taken a moment."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._stage = ""

    def stage(self, name: str, done: float, total: float | None) -> None:
        if total and settings.wants_progress_lines():
            click.echo(f"Progress: {done / total:.3f} {name}", err=True)
        if not sys.stderr.isatty():
            return
        if name != self._stage:
            self.close()
            self._bar = _new_bar(name, total)
            self._stage = name
        self._bar.update(done - self._bar.n)

    def products(self, done: int, total: int) -> None:
        self.stage("products", done, total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _new_bar(stage: str, total: float | None) -> Any:
    """Make a bar of a share, with counts if they are of products; or without a total, of bytes."""
    from tqdm import tqdm

    style: dict[str, Any]
    if not total:
        style = {"unit": "B", "unit_scale": True}
    elif stage in ("products", "looking"):
        style = {"bar_format": "{l_bar}{bar}| {n_fmt}/{total_fmt} {elapsed}<{remaining}"}
    else:
        style = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}"}
    return tqdm(desc=stage, total=total, leave=False, delay=0.3, **style)


class Tally:
    """A count of a batch's outcomes. It prints each failure, and sets the exit status."""

    def __init__(self) -> None:
        self.done = 0
        self.skipped = 0
        self.failed = 0

    def report(self, error: Exception) -> None:
        self.failed += 1
        say(f"Error: {explained(error)}")

    def values(self, outcomes: Iterable[Outcome]) -> Iterator[Any]:
        for outcome in outcomes:
            if outcome.error:
                self.report(outcome.error)
                continue
            if outcome.skipped:
                self.skipped += 1
            else:
                self.done += 1
            yield outcome.value

    def finish(self) -> None:
        if self.skipped or (self.failed and self.done):
            say(f"{self.done} done, {self.skipped} already there, {self.failed} failed")
        if self.failed:
            raise click.exceptions.Exit(1)
