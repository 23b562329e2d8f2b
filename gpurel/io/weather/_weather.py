"""Weather from a service's file or a plain table."""

from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpurel._errors import InputError, unknown, warn
from gpurel._units import HOUR
from gpurel.io._options import option
from gpurel.io.tables import Table, read_table, words
from gpurel.io.weather._site import Site, stated_above
from gpurel.io.weather._sun import closure_error, on_panel

# The TMY3 years that come with pvlib.
SHIPPED = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv"}

_USUAL = ("ghi", "dni", "dhi", "poa", "ambient", "wind", "humidity")
# The middle of the interval that a row stands for, in steps after its stamp.
_STAMPS = {"start": 0.5, "middle": 0.0, "end": -0.5}
_HOTTEST_AIR = 60.0
_TROPICS = 15.0  # degrees of latitude within which a panel may well face either way


class Weather:
    """A weather record. `read_weather` makes one.

    Irradiance is in W/m², and is 0 where the sensor read below that. A quantity that the file
    lacks is None. Each is read when it is first used.

    Attributes:
        site: Where it was recorded, if that is known.
    """

    def __init__(
        self, table: Table, site: Site | None, known: dict[str, Any], ambient: float | None
    ) -> None:
        self.site, self._table, self._known, self._ambient = site, table, known, ambient

    def __repr__(self) -> str:
        return f"<Weather {self._table._source.name}: {self.site or 'no site'}>"

    @property
    def ghi(self) -> np.ndarray | None:
        """Global horizontal irradiance."""
        return self._table.find("ghi")

    @property
    def dni(self) -> np.ndarray | None:
        """Direct normal irradiance."""
        return self._table.find("dni")

    @property
    def dhi(self) -> np.ndarray | None:
        """Diffuse horizontal irradiance."""
        return self._table.find("dhi")

    @property
    def poa(self) -> np.ndarray | None:
        """Irradiance in the plane of the array, if the file gives it."""
        return self._table.find("poa")

    @property
    def ambient(self) -> np.ndarray:
        """Air temperature, °C."""
        if self._ambient is not None and not self._table.has("ambient"):
            return np.full(self._table._timeline.count, float(self._ambient))
        ambient = self._table.get("ambient")
        if ambient.max() > _HOTTEST_AIR and "ambient" not in self._table._options.units:
            warn(
                f"{self._table.where(int(ambient.argmax()), 'ambient')}: {ambient.max():g} °C is "
                f"hotter than any weather. If it is °F, use {option('unit', 'F', 'ambient')}."
            )
        return ambient

    @property
    def wind(self) -> np.ndarray | None:
        """Wind speed, m/s."""
        return self._table.find("wind")

    @property
    def humidity(self) -> np.ndarray | None:
        """Relative humidity, %."""
        return self._table.find("humidity")

    @property
    def steps(self) -> float | np.ndarray:
        """The time step in seconds: a number if even, else one for each sample."""
        return self._table.steps

    def plane_of_array(
        self, tilt: float = 0.0, azimuth: float = 180.0, *, albedo: float = 0.2
    ) -> np.ndarray:
        """Irradiance on a panel, W/m².

        The file's own plane-of-array column is used if it has one, and GHI for a flat panel.
        Otherwise pvlib transposes with the Hay-Davies sky, after splitting GHI by the Erbs
        model if the file does not split it.

        Args:
            tilt: Degrees from the horizontal.
            azimuth: Degrees clockwise from north; 180 faces south.
            albedo: Reflectance of the ground; 0.2 is usual for grass.
        """
        if not (0 <= tilt <= 90 and abs(azimuth) <= 360 and 0 <= albedo <= 1):
            raise InputError(
                "A panel needs a tilt of 0 to 90°, an azimuth of 0 to 360° and an albedo of 0 to "
                f"1, not {tilt:g}, {azimuth:g} and {albedo:g}."
            )
        table = self._table
        if table.has("poa") or (tilt == 0 and not self._lacks_ghi):
            return table.get("poa" if table.has("poa") else "ghi")
        split = table.has("dhi") and (table.has("dni") or table.has("bhi"))
        names = ["dni"] * table.has("dni") + ["dhi"] if split else []
        sky = {name: table.get(name) for name in names + ["ghi"] * (not self._lacks_ghi)}
        instants, site = self._utc(), self.site
        assert site is not None
        instants += self._delay(site, instants, sky)
        poa, in_the_dark = on_panel(site, instants, sky, tilt, azimuth, albedo)
        if in_the_dark > 0.01:
            raise InputError(
                f"{table._source.name}: {in_the_dark:.0%} of the light comes while the "
                "sun is down at that site. Check the longitude (east is positive), and the zone "
                f"of the file's times, which {option('timezone', '+01:00')} sets."
            )
        counted = "gpurel counts it clockwise from north, where PVGIS and PVsyst count from south"
        off_equator = abs((azimuth - self._equator + 180) % 360 - 180)
        if tilt >= 5 and off_equator > 120 and abs(site.latitude) > _TROPICS and poa.any():
            turned = (azimuth + 180) % 360
            other = on_panel(site, instants, sky, tilt, turned, albedo)[0]
            warn(
                f"With an azimuth of {azimuth:g}° the panel faces the pole: {counted}. It gets "
                f"{poa.sum() / other.sum():.0%} of the light that it would at azimuth = "
                f"{turned:g}. If that was meant, the life comes out far too long."
            )
        elif tilt and azimuth < 0:
            warn(
                f"An azimuth of {azimuth:g}° was taken as {azimuth % 360:g}°: {counted}. If yours "
                f"is from south, the light comes at the wrong hours: give {azimuth + 180:g}."
            )
        return poa

    @property
    def _equator(self) -> float:
        """The azimuth of a panel that faces the equator."""
        return 0.0 if self.site and self.site.latitude < 0 else 180.0

    @property
    def _lacks_ghi(self) -> bool:
        """Whether GHI has to be made from DNI and DHI."""
        return not self._table.has("ghi") and self._table.has("dni") and self._table.has("dhi")

    def _utc(self) -> np.ndarray:
        """The stamp of each row, in seconds from 1970 in UTC."""
        name, (timeline, start, _) = self._table._source.name, self._table._clock
        instead = "Or set the tilt to 0, or give a column of plane-of-array irradiance."
        if self.site is None:
            raise InputError(
                f"{name} does not say where it was recorded, and a tilted panel needs the sun's "
                f"position. Give latitude and longitude. {instead}"
            )
        if start.midnight is None:
            raise InputError(f"{name} has no dates, and a tilted panel needs them. {instead}")
        if start.doubt:
            raise InputError(start.doubt)
        offset = start.offset
        if offset is None and abs(self._known.get("zone", np.inf)) <= 14:
            offset = self._known["zone"] * HOUR
        if offset is None:
            hours = round(self.site.longitude / 15)
            raise InputError(
                f"{name} does not say which zone its times are in, and a tilted panel needs the "
                f"sun's position. Give it, as with {option('timezone', f'{hours:+03d}:00')}."
            )
        return timeline.time() + (start.midnight + start.seconds[0] - offset)

    def _delay(
        self, site: Site, stamps: np.ndarray, sky: dict[str, np.ndarray]
    ) -> float | np.ndarray:
        """Seconds from each row's stamp to the instant at which to take the sun's position."""
        steps = self.steps
        if "delay" in self._known:
            return self._known["delay"] * HOUR
        if "stamps" in self._known:
            return _STAMPS[self._known["stamps"]] * steps
        step = float(np.median(steps))
        if step <= 600:
            return 0.0
        if len(sky) < 3:
            warn(
                f"{self._table._source.name}: each time was taken as the middle of its interval. "
                'If it marks the start or the end, set stamps = "start" or "end".'
            )
            return 0.0
        some = stamps[:5000]
        errors = {s: closure_error(site, some + s * step, sky) for s in _STAMPS.values()}
        return min(errors, key=errors.__getitem__) * steps


def locate_weather(name: str | PathLike[str]) -> Path:
    """The file for a path, or for the short name of a year that pvlib ships."""
    path, short = Path(name), words(str(name)).replace(" ", "-")
    pvlib = find_spec("pvlib")
    if path.is_file() or path.suffix or len(path.parts) != 1 or not (pvlib and pvlib.origin):
        return path
    if short not in SHIPPED:
        raise InputError(f"There is no file {path}. {unknown('weather', str(name), SHIPPED)}")
    return Path(pvlib.origin).parent / "data" / SHIPPED[short]


def read_weather(
    path: str | PathLike[str],
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    altitude: float | None = None,
    ambient: float | None = None,
    stamps: str | None = None,
    **options: Any,
) -> Weather:
    """Read a weather service's file, such as TMY3, EPW or PVGIS, or a table of weather.

    Args:
        path: The file, or "greensboro" or "sand-point" for a TMY3 year that comes with pvlib.
        latitude: Degrees north, in place of the file's own.
        longitude: Degrees east, in place of the file's own.
        altitude: Metres, in place of the file's own.
        ambient: A constant air temperature in °C, for a file that has none.
        stamps: Whether a row's time is the "start", "middle" or "end" of its interval. Known
            for the standard formats, and inferred where a table has GHI, DNI and DHI.
        **options: As for `read_table`.
    """
    site = {"latitude": latitude, "longitude": longitude, "altitude": altitude, "stamps": stamps}
    weather = read_climate(path, ambient=ambient, **site, **options)
    table = weather._table
    lit = table.has("ghi") or table.has("poa") or weather._lacks_ghi
    if not (lit or table._columns.nameless("ghi")):
        raise table._columns.absent("ghi")
    return weather


def read_climate(
    path: str | PathLike[str], *, ambient: float | None = None, **options: Any
) -> Weather:
    """`read_weather` for a file that need not have irradiance."""
    keys = ("latitude", "longitude", "altitude", "stamps")
    given = {key: value for key in keys if (value := options.pop(key, None)) is not None}
    table = read_table(locate_weather(path), **options)
    table._is_weather = True
    source, stamps = table._source, given.get("stamps")
    source.expect([column.index for name in _USUAL for column in table._columns.all(name)])
    stated = stated_above(source.preamble, source.statements) | dict(source.about)
    known = stated | given
    if stamps is not None:
        if stamps not in _STAMPS:
            raise unknown("stamps", stamps, _STAMPS)
        known.pop("delay", None)
    site = None
    if "latitude" in known and "longitude" in known:
        place = known["latitude"], known["longitude"], known.get("altitude", 0.0)
        site = Site(*place, name=known.get("name", ""))
        if not (
            abs(site.latitude) <= 90 and abs(site.longitude) <= 180 and abs(site.altitude) < 9e3
        ):
            raise InputError(
                f"{table._source.name}: there is no site at latitude {site.latitude:g}, longitude "
                f"{site.longitude:g} and altitude {site.altitude:g} m. Give them anew."
            )
    for key in ("latitude", "longitude"):
        if key in stated and abs(known[key] - stated[key]) > 1:
            warn(f"{source.name} gives a {key} of {stated[key]:g}; {known[key]:g} is used instead.")
    return Weather(table, site, known, ambient)
