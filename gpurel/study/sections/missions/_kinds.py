"""The kinds of mission that a study can name."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import numpy as np
import pydantic

from gpurel import missions
from gpurel._errors import InputError
from gpurel.chain import DeviceCurrents, DeviceLosses, JunctionTemperatures
from gpurel.study.sections._document import Context
from gpurel.study.sections._schema import (
    Count,
    Number,
    Numbers,
    Section,
    Table,
    arguments,
    construct,
    derived,
    given,
)
from gpurel.study.sections._series import in_si, report_reading
from gpurel.study.sections.missions._common import CommonKeys
from gpurel.study.sections.missions._files import (
    LogKeys,
    SeriesMissionKeys,
    SolarKeys,
    from_load_table,
    from_log,
    from_table,
    from_weather,
    inline,
    open_weather,
)
from gpurel.study.sections.missions._per_chip import per_chip, temperatures

Reader = Callable[[Any, dict[str, Any], Mapping[str, str], Context], dict[str, Any]]


class _Wind(SeriesMissionKeys):
    weather: str | None = None


class _Points(SeriesMissionKeys):
    pole_pairs: Count | None = None


class _Temperatures(SeriesMissionKeys):
    temperatures: dict[str, Numbers] | None = None
    swing: dict[str, Numbers] | None = None
    frequency: Numbers = None


class _Losses(SeriesMissionKeys):
    losses: dict[str, Numbers] | None = None
    switching: dict[str, Numbers] | None = None


class _Currents(SeriesMissionKeys):
    currents: dict[str, Numbers] | None = None
    rms: dict[str, Numbers] | None = None


@dataclass(frozen=True)
class Needs:
    """What the rest of the study asks of a mission.

    Attributes:
        humidity: Whether a file's humidity is of any use.
        direct: Whether the converter is DC-DC, so that it has no frequency or power factor.
    """

    humidity: bool
    direct: bool


@dataclass(frozen=True)
class Kind:
    """A mission's class, its keys beyond the class's arguments, and how its file is read.

    `series` gives the table quantity of each argument that a file can supply.
    """

    maker: Any
    keys: type[Section]
    series: Mapping[str, str]
    read: Reader

    @property
    def parts(self) -> dict[str, Any]:
        """The arguments that are tables of their own, such as a motor, with the class of each."""
        kinds = {name: each.annotation for name, each in arguments(self.maker).items()}
        return {n: k for n, k in kinds.items() if inspect.isclass(k) and issubclass(k, eqx.Module)}

    @functools.cached_property
    def schema(self) -> type[Section]:
        tables: dict[str, Any] = dict.fromkeys(self.parts, (Table, ...))
        keys = pydantic.create_model("Keys", __base__=self.keys, **tables) if tables else self.keys
        optional = tuple(self.series)
        return derived(self.maker, keys, optional=optional, hidden=("ripple",), numbers=Numbers)


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


def _from_wind(
    section: Any, values: dict[str, Any], series: Mapping[str, str], context: Context
) -> dict[str, Any]:
    """The wind is in a weather file, in a plain table, or inline."""
    if section.weather is None:
        return from_table(section, values, series, context)
    if section.file is not None or "time" in values or "wind" in values:
        raise InputError("The weather gives time and wind. Leave out file, time and wind.")
    if "hub_height" not in values:
        raise InputError("A weather file's wind is measured near the ground. Give hub_height in m.")
    weather = open_weather(section.weather, context, **section.table_options(series))
    found = {name: getattr(weather, name) for name in series.keys() - values.keys()}
    found = {name: value for name, value in found.items() if value is not None}
    report_reading(weather._table, section, {*values}, series, context)
    return values | found | {"dt": weather.steps}


# For each kind of file that a mission can name: the keys that go with it, and its reader.
_FILES: dict[str | None, tuple[type[Section], Reader]] = {
    None: (CommonKeys, inline),
    "table": (SeriesMissionKeys, from_table),
    "load": (SeriesMissionKeys, from_load_table),
    "operating-points": (_Points, from_table),
    "sunshine": (SolarKeys, from_weather),
    "wind": (_Wind, _from_wind),
    "sessions": (LogKeys, from_log),
}


def _kind_of(mission: type[missions.Mission]) -> Kind:
    keys, read = _FILES[mission._file]
    return Kind(mission, keys, mission._columns, read)


KINDS = {
    **{name: _kind_of(mission) for name, mission in missions.KINDS.items()},
    "device-currents": Kind(
        DeviceCurrents,
        _Currents,
        {"currents": "current", "rms": "current"} | _same("frequency", "dc_voltage", "ambient"),
        per_chip,
    ),
    "device-losses": Kind(
        DeviceLosses,
        _Losses,
        {"losses": "loss", "switching": "loss"} | _same("frequency", "ambient"),
        per_chip,
    ),
    "junction-temperatures": Kind(
        JunctionTemperatures,
        _Temperatures,
        {"temperatures": "tj"} | _same("swing", "frequency"),
        temperatures,
    ),
}


# Longer series are held in single precision, which is finer than any reading and halves them.
_MOST_IN_DOUBLE = 1 << 23


def read_mission(section: Any, kind: Kind, key: str, needs: Needs, context: Context) -> Any:
    values = given(section, kind.maker)
    extras = {name: getattr(section, name, None) for name in ("time", *kind.series)}
    values |= {name: value for name, value in extras.items() if value is not None}
    in_si(values, getattr(section, "units", {}), kind.series, direct=needs.direct)
    parts = {
        name: construct(
            part, values.pop(name), f"{key}.{name}", Number if part is missions.Pmsm else Numbers
        )
        for name, part in kind.parts.items()
    }
    series = {name: q for name, q in kind.series.items() if needs.humidity or name != "humidity"}
    values = kind.read(section, values, series, context) | parts
    if needs.direct and kind.maker is missions.OperatingPoints:
        values = {"power_factor": 1.0, "frequency": 0.0} | values
    required = (n for n, a in arguments(kind.maker).items() if a.default is inspect.Parameter.empty)
    if missing := [name for name in required if name not in values]:
        raise InputError(f"Give {', '.join(missing)}: here, or as a column of the mission's file.")
    for name in series.keys() - {"arrival"}:
        if isinstance(values.get(name), np.ndarray) and values[name].size > _MOST_IN_DOUBLE:
            values[name] = values[name].astype(np.float32)
    return kind.maker(**values)
