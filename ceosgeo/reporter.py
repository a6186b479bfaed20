"""Telling the caller how far a job has come, and warning of each thing once."""

from collections.abc import Callable
from functools import partial
from typing import Self

from ceosgeo.errors import warn

#: The callback of most functions: a stage's name, the amount done, and the total if it is known.
StageProgress = Callable[[str, float, float | None], None]
#: The callback of the batches: the count of products that are done, and of all.
CountProgress = Callable[[int, int], None]

#: The stage in which products are worked on. It is the only one that a batch reports.
PRODUCTS = "products"


class Reporter:
    """The progress and the warnings of one job. Without a callback, progress goes nowhere."""

    def __init__(self, callback: StageProgress | None = None) -> None:
        self._callback = callback
        self._warned: set[str] = set()

    @classmethod
    def counting_products(cls, callback: CountProgress | None) -> Self:
        """Serve a batch's callback."""
        if callback is None:
            return cls()

        def on_stage(stage: str, done: float, total: float | None) -> None:
            if stage == PRODUCTS:
                callback(int(done), int(total or 0))

        return cls(on_stage)

    def progress(self, stage: str, done: float, total: float | None) -> None:
        if self._callback is not None:
            self._callback(stage, done, total)

    def stage(self, name: str) -> CountProgress:
        """Return a function that reports the amount done, and the total, of one stage."""
        return partial(self.progress, name)

    def warn_once(self, warning: Warning) -> None:
        """Warn, unless this job has already: each pass over a product meets the same things."""
        if str(warning) not in self._warned:
            self._warned.add(str(warning))
            warn(warning)
