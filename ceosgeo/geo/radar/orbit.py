"""A radar satellite's path, and the range and Doppler equations that tie it to the ground."""

from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.geo import earth
from ceosgeo.util import linear
from ceosgeo.util.arrays import Floats

Look = Literal["right", "left"]

SPEED_OF_LIGHT = 299_792_458.0
#: State vectors behind each interval's polynomial. With velocities, four give degree 7.
_NEIGHBOURS = 4
_MOST_STEPS = 12
#: In metres.
_CONVERGED = 1e-4


class Orbit:
    """A satellite's path, interpolated between Earth-fixed state vectors.

    Times are seconds from `epoch`. Longitudes and latitudes are degrees on WGS 84, and heights are
    metres above that ellipsoid. `doppler` is in Hz, positive while the satellite approaches.
    Arguments broadcast, and what has no solution within the vectors' span is NaN.
    """

    def __init__(
        self,
        epoch: datetime,
        seconds: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike,
        wavelength: float,
        look: Look = "right",
    ) -> None:
        self.epoch, self.wavelength, self.look = epoch, wavelength, look
        self._times, self._positions, speeds = (
            np.asarray(each, np.float64) for each in (seconds, positions, velocities)
        )
        count = len(self._times)
        used = min(_NEIGHBOURS, count)
        near = np.clip(np.arange(count - 1) - 1, 0, count - used)[:, None] + np.arange(used)
        self._steps = np.diff(self._times)
        at = ((self._times[near] - self._times[:-1, None]) / self._steps[:, None])[..., None]
        powers = np.arange(2 * used)
        design = np.concatenate([at**powers, powers * at ** np.maximum(powers - 1, 0)], axis=1)
        known = np.concatenate(
            [self._positions[near], speeds[near] * self._steps[:, None, None]], 1
        )
        self._terms = linear.solve(design, known)

    def state(self, seconds: ArrayLike) -> tuple[Floats, Floats]:
        """Return position in metres and velocity in m/s, with x, y and z on a new last axis."""
        return self._motion(np.asarray(seconds, np.float64))[:2]

    def _motion(self, seconds: Floats) -> tuple[Floats, Floats, Floats]:
        index = np.clip(np.searchsorted(self._times, seconds) - 1, 0, len(self._steps) - 1)
        step = self._steps[index][..., None]
        is_covered = (seconds >= self._times[0]) & (seconds <= self._times[-1])
        at = np.where(is_covered, seconds - self._times[index], np.nan)[..., None] / step
        value = slope = bend = np.zeros((*seconds.shape, 3))
        for power in reversed(range(self._terms.shape[1])):
            bend, slope = bend * at + 2 * slope, slope * at + value
            value = value * at + self._terms[index, power]
        return value, slope / step, bend / step**2

    def to_ground(
        self,
        seconds: ArrayLike,
        slant_range: ArrayLike,
        *,
        height: ArrayLike = 0.0,
        doppler: ArrayLike = 0.0,
    ) -> tuple[Floats, Floats]:
        """Solve for the longitude and latitude that are seen at a time and a range in metres."""
        seconds, reach, height, doppler = earth.floats(seconds, slant_range, height, doppler)
        position, velocity = self.state(seconds)
        with np.errstate(all="ignore"):
            ahead = earth.unit(velocity)
            aside = earth.unit(np.cross(velocity, position)) * (1 if self.look == "right" else -1)
            down = earth.unit(ahead * earth.dot(position, ahead)[..., None] - position)
            # Range and Doppler leave a circle around the velocity; the height picks its point.
            lead = reach * doppler * self.wavelength / 2 / np.linalg.norm(velocity, axis=-1)
            hub, radius = position + ahead * lead[..., None], np.sqrt(reach**2 - lead**2)
            ground = np.linalg.norm(position, axis=-1) - earth.geodetic(position)[2] + height
            cosine = (earth.dot(hub, hub) + radius**2 - ground**2) / (
                -2 * radius * earth.dot(hub, down)
            )
            angle = np.arccos(cosine)
            for _ in range(_MOST_STEPS):
                cos, sin = (radius[..., None] * each(angle)[..., None] for each in (np.cos, np.sin))
                lon, lat, found = earth.geodetic(hub + cos * down + sin * aside)
                if not (np.abs(found - height) > _CONVERGED).any():
                    break
                angle -= (found - height) / earth.dot(
                    cos * aside - sin * down, earth.normals(lon, lat)
                )
            is_solved = (np.abs(found - height) <= _CONVERGED) & (np.sin(angle) > 0)
        return np.where(is_solved, lon, np.nan), np.where(is_solved, lat, np.nan)

    def to_radar(
        self, lon: ArrayLike, lat: ArrayLike, *, height: ArrayLike = 0.0, doppler: ArrayLike = 0.0
    ) -> tuple[Floats, Floats]:
        """Solve for the time at which a point has this Doppler shift, and its range in metres."""
        lon, lat, height, doppler = earth.floats(lon, lat, height, doppler)
        point, closing = earth.earth_fixed(lon, lat, height), doppler * self.wavelength / 2
        seconds = np.array(self._times[(point @ self._positions.T).argmax(axis=-1)])
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                position, velocity, acceleration = self._motion(seconds)
                sight = point - position
                reach = np.linalg.norm(sight, axis=-1)
                slope = earth.dot(sight, acceleration) - earth.dot(velocity, velocity) + closing**2
                step = (earth.dot(sight, velocity) - closing * reach) / slope
                is_off = np.abs(step) * np.linalg.norm(velocity, axis=-1) > _CONVERGED
                if not is_off.any():
                    break
                seconds = np.clip(seconds - step, self._times[0], self._times[-1])
        return np.where(is_off, np.nan, seconds), np.where(is_off, np.nan, reach)

    def incidence(self, lon: ArrayLike, lat: ArrayLike, *, height: ArrayLike = 0.0) -> Floats:
        """Return the incidence angle on the ellipsoid in degrees, at zero Doppler."""
        lon, lat, height = earth.floats(lon, lat, height)
        position = self.state(self.to_radar(lon, lat, height=height)[0])[0]
        sight = earth.unit(position - earth.earth_fixed(lon, lat, height))
        cosine = earth.dot(sight, earth.normals(lon, lat))
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))
