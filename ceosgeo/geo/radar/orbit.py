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
#: Newton's method stops after this many steps, or when it is within `_CONVERGED` metres.
_MOST_STEPS = 12
_CONVERGED = 1e-4


class Orbit:
    """A satellite's path, interpolated between Earth-fixed state vectors.

    Times are seconds from `epoch`. Longitudes and latitudes are degrees on WGS 84, and heights are
    metres above that ellipsoid. `doppler` is in Hz, positive while the satellite approaches.
    Arguments broadcast, and what has no solution within the vectors' span is NaN.

    Take one from a PALSAR product's `orbit`.

    Args:
        epoch: The instant from which times count.
        seconds: The time of each state vector, rising.
        positions: Earth-fixed x, y and z in metres, shaped (vectors, 3).
        velocities: The same in m/s.
        wavelength: The radar's, in metres.
        look: The side of the track that the radar looks to.

    Raises:
        numpy.linalg.LinAlgError: The times do not determine a path.

    Example:
        >>> import ceosgeo
        >>> orbit = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar").orbit
        >>> print(orbit.look, f"{orbit.wavelength:.3f}")
        right 0.236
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
        self.epoch = epoch
        self.wavelength = wavelength
        self.look = look
        self._times = np.asarray(seconds, np.float64)
        self._positions = np.asarray(positions, np.float64)
        self._intervals = np.diff(self._times)
        self._terms = self._fit_polynomials(np.asarray(velocities, np.float64))

    def _fit_polynomials(self, velocities: Floats) -> Floats:
        """Fit a Hermite polynomial to each interval, in a time that runs from 0 to 1 across it."""
        count = len(self._times)
        used = min(_NEIGHBOURS, count)
        first_neighbour = np.clip(np.arange(count - 1) - 1, 0, count - used)
        neighbours = first_neighbour[:, None] + np.arange(used)
        elapsed = self._times[neighbours] - self._times[:-1, None]
        fraction = (elapsed / self._intervals[:, None])[..., None]

        powers = np.arange(2 * used)
        position_rows = fraction**powers
        velocity_rows = powers * fraction ** np.maximum(powers - 1, 0)
        design = np.concatenate([position_rows, velocity_rows], axis=1)
        scaled_velocities = velocities[neighbours] * self._intervals[:, None, None]
        known = np.concatenate([self._positions[neighbours], scaled_velocities], axis=1)
        return linear.solve(design, known)

    def state(self, seconds: ArrayLike) -> tuple[Floats, Floats]:
        """Find where the satellite is, and how it moves.

        Args:
            seconds: Times from `epoch`.

        Returns:
            Earth-fixed position in metres and velocity in m/s, with x, y and z on a new last axis.

        Raises:
            ValueError: The times are not numbers.

        Example:
            >>> import ceosgeo, numpy as np
            >>> orbit = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar").orbit
            >>> seconds, _ = orbit.to_radar(179.9, -16.6)
            >>> position, velocity = orbit.state(seconds)
            >>> print(f"{np.linalg.norm(velocity) / 1000:.1f} km/s")
            7.6 km/s
        """
        position, velocity, _ = self._motion(np.asarray(seconds, np.float64))
        return position, velocity

    def _motion(self, seconds: Floats) -> tuple[Floats, Floats, Floats]:
        """Return position, velocity and acceleration."""
        index = np.clip(np.searchsorted(self._times, seconds) - 1, 0, len(self._intervals) - 1)
        interval = self._intervals[index][..., None]
        is_covered = (seconds >= self._times[0]) & (seconds <= self._times[-1])
        fraction = np.where(is_covered, seconds - self._times[index], np.nan)[..., None] / interval
        # Horner's rule, for the polynomial and its first two derivatives.
        value = slope = curvature = np.zeros((*seconds.shape, 3))
        for power in reversed(range(self._terms.shape[1])):
            curvature = curvature * fraction + 2 * slope
            slope = slope * fraction + value
            value = value * fraction + self._terms[index, power]
        return value, slope / interval, curvature / interval**2

    def to_ground(
        self,
        seconds: ArrayLike,
        slant_range: ArrayLike,
        *,
        height: ArrayLike = 0.0,
        doppler: ArrayLike = 0.0,
    ) -> tuple[Floats, Floats]:
        """Solve for the place that the radar sees at a time and a range.

        Args:
            seconds: Times from `epoch`.
            slant_range: Metres from the satellite.
            height: The ground's metres above the ellipsoid.
            doppler: The Doppler shift in Hz at which the place is seen.

        Returns:
            Longitudes and latitudes in degrees; NaN where there is no solution.

        Raises:
            ValueError: The arguments are not numbers, or do not broadcast.

        Example:
            >>> import ceosgeo
            >>> orbit = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar").orbit
            >>> seconds, slant_range = orbit.to_radar(179.9, -16.6, height=500)
            >>> lon, lat = orbit.to_ground(seconds, slant_range, height=500)
            >>> print(f"{lon:.4f} {lat:.4f}")
            179.9000 -16.6000
        """
        seconds, ranges, height, doppler = earth.floats(seconds, slant_range, height, doppler)
        position, velocity = self.state(seconds)
        with np.errstate(all="ignore"):
            ahead = earth.unit(velocity)
            aside = earth.unit(np.cross(velocity, position))
            if self.look != "right":
                aside = -aside
            down = earth.unit(ahead * earth.dot(position, ahead)[..., None] - position)

            # Range and Doppler leave a circle around the velocity; the height picks its point.
            lead = ranges * doppler * self.wavelength / 2 / np.linalg.norm(velocity, axis=-1)
            centre = position + ahead * lead[..., None]
            radius = np.sqrt(ranges**2 - lead**2)

            # The first guess at the look angle takes the Earth for a sphere.
            altitude = earth.geodetic(position)[2]
            earth_radius = np.linalg.norm(position, axis=-1) - altitude + height
            squares = earth.dot(centre, centre) + radius**2 - earth_radius**2
            angle = np.arccos(squares / (-2 * radius * earth.dot(centre, down)))

            for _ in range(_MOST_STEPS):
                downward = radius[..., None] * np.cos(angle)[..., None]
                sideways = radius[..., None] * np.sin(angle)[..., None]
                lon, lat, reached = earth.geodetic(centre + downward * down + sideways * aside)
                error = reached - height
                if not (np.abs(error) > _CONVERGED).any():
                    break
                tangent = downward * aside - sideways * down
                angle -= error / earth.dot(tangent, earth.normals(lon, lat))
            is_solved = (np.abs(error) <= _CONVERGED) & (np.sin(angle) > 0)
        return np.where(is_solved, lon, np.nan), np.where(is_solved, lat, np.nan)

    def to_radar(
        self, lon: ArrayLike, lat: ArrayLike, *, height: ArrayLike = 0.0, doppler: ArrayLike = 0.0
    ) -> tuple[Floats, Floats]:
        """Solve for when the radar sees a place, and from how far.

        Args:
            lon: Longitudes in degrees.
            lat: Latitudes in degrees.
            height: Metres above the ellipsoid.
            doppler: The Doppler shift in Hz at which the place is seen.

        Returns:
            Seconds from `epoch`, and slant ranges in metres; NaN where there is no solution.

        Raises:
            ValueError: The arguments are not numbers, or do not broadcast.

        Example:
            >>> import ceosgeo
            >>> orbit = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar").orbit
            >>> seconds, slant_range = orbit.to_radar(179.9, -16.6, height=[0, 1000])
            >>> print(f"A summit is {slant_range[0] - slant_range[1]:.0f} m nearer")
            A summit is 781 m nearer
        """
        lon, lat, height, doppler = earth.floats(lon, lat, height, doppler)
        point = earth.earth_fixed(lon, lat, height)
        closing_speed = doppler * self.wavelength / 2
        # Newton's method, from the state vector that is most nearly overhead.
        seconds = np.array(self._times[(point @ self._positions.T).argmax(axis=-1)])
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                position, velocity, acceleration = self._motion(seconds)
                sight = point - position
                slant_range = np.linalg.norm(sight, axis=-1)
                slope = (
                    earth.dot(sight, acceleration)
                    - earth.dot(velocity, velocity)
                    + closing_speed**2
                )
                step = (earth.dot(sight, velocity) - closing_speed * slant_range) / slope
                is_off = np.abs(step) * np.linalg.norm(velocity, axis=-1) > _CONVERGED
                if not is_off.any():
                    break
                seconds = np.clip(seconds - step, self._times[0], self._times[-1])
        return np.where(is_off, np.nan, seconds), np.where(is_off, np.nan, slant_range)

    def incidence(self, lon: ArrayLike, lat: ArrayLike, *, height: ArrayLike = 0.0) -> Floats:
        """Find the incidence angle on the ellipsoid, at zero Doppler.

        Args:
            lon: Longitudes in degrees.
            lat: Latitudes in degrees.
            height: Metres above the ellipsoid.

        Returns:
            Degrees between the vertical and the line of sight; NaN where there is no solution.

        Raises:
            ValueError: The arguments are not numbers, or do not broadcast.

        Example:
            >>> import ceosgeo
            >>> orbit = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar").orbit
            >>> print(f"{orbit.incidence(179.9, -16.6):.1f}")
            38.6
        """
        lon, lat, height = earth.floats(lon, lat, height)
        seconds, _ = self.to_radar(lon, lat, height=height)
        position, _ = self.state(seconds)
        sight = earth.unit(position - earth.earth_fixed(lon, lat, height))
        cosine = earth.dot(sight, earth.normals(lon, lat))
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))
