"""What products of every level have in common."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np

from ..orbit import Orbit


@dataclass(kw_only=True)
class Acquisition:
    maker: str = "JAXA"
    satellite: str = "ALOS"
    #: H, P or W on ALOS; FBD and the like on ALOS-2.
    mode: str | None = None
    polarisations: tuple = ("HH",)
    #: The scene's centre.
    lon: float = 138.7
    lat: float = 35.4
    heading: float = -10.0
    off_nadir: float = 34.3
    time: datetime = datetime(2009, 6, 14, 13, 5, 20, 250_000, UTC)
    orbit_number: int = 18045
    frame: int = 680
    processed: str = "20100301"
    factor: float = -83.0
    #: Whether the leader has its true 12 MB of facility records, or short ones.
    full_leader: bool = False
    #: None for the maker's habit.
    with_summary: bool | None = None
    #: 2.1 or 3.1, which are laid out as level 1.5 is.
    named_level: str | None = None
    #: Sigma nought for each pixel of a focused image, in place of the letter.
    sigma0: np.ndarray | None = None

    level = ""
    #: The processing option and the projection, as in a product's id.
    options = "__"

    @cached_property
    def orbit(self):
        return Orbit(self.lon, self.lat, self.heading, self.off_nadir)

    @property
    def from_esa(self):
        return self.maker == "ESA"

    @property
    def alos_2(self):
        return self.satellite != "ALOS"

    @property
    def number(self):
        return self.satellite[5:]

    @property
    def wavelength(self):
        return 0.2424525 if self.alos_2 else 0.2360571

    @property
    def centre_range(self):
        return np.linalg.norm(self.orbit.look(0.0, self.off_nadir) - self.orbit.state(0.0)[0])

    @property
    def ascending(self):
        return abs(self.heading) < 90

    @property
    def scene_id(self):
        if self.number == "4":
            way = "LR"[self.off_nadir > 0] + "DA"[self.ascending]
            return f"ALOS4018{self.frame:04d}{self.time:%y%m%d}{self.mode or 'UWD'}-{way}0109"
        if self.alos_2:
            return f"ALOS2{self.orbit_number:05d}{self.frame:04d}-{self.time:%y%m%d}"
        return f"ALPSR{'S' if self.mode == 'W' else 'P'}{self.orbit_number:05d}{self.frame:04d}"

    @property
    def product_id(self):
        count, level = len(self.polarisations), self.named_level or self.level
        if self.number == "4":
            return f"{level}{self.options}-"
        if self.alos_2:
            mode = self.mode or {1: "FBS", 2: "FBD", 4: "HBQ"}[count]
            mode += "R" if self.off_nadir > 0 else "L"
        else:
            mode = self.mode or ("P" if count == 4 else "H")
        return f"{mode}{level}{self.options}{'A' if self.ascending else 'D'}"

    @property
    def id(self):
        return f"{self.scene_id}-{self.product_id}"

    def at(self, seconds):
        return self.time + timedelta(seconds=float(seconds))
