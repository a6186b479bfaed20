"""What a layer of range bins knows of its beams: how high each bin is, and where it lies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ceosgeo.model.pixels import Pixels
from ceosgeo.util.arrays import Floats


class Profile(ABC):
    """A driver's account of a swath's beams. It must pickle. Heights are above the ellipsoid."""

    #: The height of each band in metres, where the bands are heights already.
    levels: tuple[float, ...] = ()
    #: Names for the values that one bin holds, if it holds several.
    parts: tuple[str, ...] = ()
    #: Whether the lowest bins hold the echo of the ground, which outshines any rain.
    sees_ground: bool = False

    @property
    @abstractmethod
    def has_heights(self) -> bool:
        """Whether the product holds what it takes to tell how high each bin is."""

    @property
    @abstractmethod
    def has_sights(self) -> bool:
        """Whether it holds what `sights` takes."""

    @abstractmethod
    def at_heights(self, heights: Sequence[float]) -> Pixels:
        """Return a reader with a band for each height and part, the parts running fastest.

        Raises LayerError if the product lacks what that takes.
        """

    @abstractmethod
    def bin_heights(self) -> Pixels:
        """Return a reader of each bin's height in metres. Raises LayerError, as above."""

    @abstractmethod
    def reach(self) -> tuple[float, float]:
        """Find about the lowest and the highest that any bin lies. Raises LayerError, as above."""

    @abstractmethod
    def sights(self, surface_points: Floats) -> Floats | None:
        """Find the unit vectors up the beams from where they meet the ellipsoid.

        All are Earth-fixed, and NaN where unknown. None if the bins stand straight up.
        Raises LayerError, as above.
        """

    def above_clutter(self) -> Pixels | None:
        """Return a reader of the bins without the ground's echo. None if they never hold it."""
        return None
