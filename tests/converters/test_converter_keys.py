"""Every key of [converter], [capacitor] and the missions moves what it feeds, the right way."""

from pathlib import Path

import numpy as np
import pytest
from converter_cases import BODY, FS, MOSFET, averaged, fit, point

from gpurel import InputError, missions
from gpurel.converters import TOPOLOGIES, Boost, SinglePhase, TwoLevel, capacitor_load
from gpurel.devices import Capacitor
from gpurel.missions._mission import evaluated
from gpurel.study.sections._capacitor import read_capacitor
from gpurel.study.sections._converter import read_converter
from gpurel.study.sections._document import Context
from gpurel.study.sections._schema import arguments
from gpurel.study.sections.missions import Needs, read_profiles

UP, DOWN = 1, -1


def changed(table, key, value):
    head, _, rest = key.partition(".")
    return table | {head: changed(table[head], rest, value) if rest else value}


def wrong_ways(measure, table, rows):
    """The keys whose change does not move their figure as their row says."""
    before = measure(table)
    return [
        key
        for key, (value, figure, way) in rows.items()
        if not way * (measure(changed(table, key, value))[figure] - before[figure])
        > 1e-4 * abs(before[figure])
    ]


# Each row: the key's new value, the figure that it feeds, and which way that goes.
FREQUENCY = {"switching_frequency": (12e3, "switching", UP)}
INVERTER = FREQUENCY | {
    "modulation": ("discontinuous", "switching", DOWN),
    "dead_time": (2e-6, "conduction", UP),
    "inductance": (1e-4, "conduction", UP),
}
BOOST = FREQUENCY | {"inductance": (1e-4, "conduction", UP)}
BRIDGE = {"turns_ratio": 2.0, "leakage_inductance": 1e-5}
CONVERTERS = {
    **dict.fromkeys(("two-level", "npc", "t-type"), ({"inductance": 1e-3}, INVERTER)),
    "single-phase": ({"inductance": 1e-3}, INVERTER | {"modulation": ("bipolar", "ripple", UP)}),
    "boost": ({"inductance": 1e-3}, BOOST),
    "synchronous-boost": ({"inductance": 1e-3}, BOOST | {"dead_time": (2e-6, "conduction", UP)}),
    "phase-shifted-full-bridge": (
        BRIDGE | {"output_inductance": 1e-2},
        FREQUENCY
        | {
            "turns_ratio": (2.5, "conduction", UP),
            "leakage_inductance": (2e-5, "ripple", UP),
            "leading_turn_on": (0.5, "leading_switch", UP),
            "lagging_turn_on": (0.5, "lagging_switch", UP),
            "turn_off": (0.5, "switching", DOWN),
            "output_inductance": (3e-4, "leading_switch", UP),
        },
    ),
    "dual-active-bridge": (
        BRIDGE,
        {
            "switching_frequency": (12e3, "conduction", DOWN),  # less current circulates
            "turns_ratio": (1.5, "conduction", DOWN),
            "leakage_inductance": (2e-5, "conduction", DOWN),
            "turn_off": (0.5, "switching", DOWN),
            "dead_time": (2e-6, "conduction", UP),
        },
    ),
}


def converter_figures(table):
    converter = read_converter(table)
    at = point(0.8, 0.5, 20.0) if converter.alternating else point(1.5, 1.0, 60.0)
    found = averaged(converter, fit(converter, MOSFET, BODY), at, 64)
    conduction, switching = np.sum(list(found.values()), axis=0)
    by_chip = {name: np.sum(pair) for name, pair in found.items()}
    ripple = converter.capacitor_current(at)
    return by_chip | {"conduction": conduction, "switching": switching, "ripple": ripple}


@pytest.mark.parametrize("topology", CONVERTERS)
def test_converter_keys(topology):
    table, rows = CONVERTERS[topology]
    assert set(rows) == set(arguments(TOPOLOGIES[topology]))
    table = {"topology": topology, "switching_frequency": FS, **table}
    assert wrong_ways(converter_figures, table, rows) == []


@pytest.mark.parametrize("topology", CONVERTERS)
def test_without_current_there_is_no_loss(topology):
    """The chain skips such steps. A ripple or a circulating current must stop with the load."""
    table = {"topology": topology, "switching_frequency": FS, **CONVERTERS[topology][0]}
    converter = read_converter(table)
    at = point(0.8, 0.5, 0.0) if converter.alternating else point(1.5, 1.0, 0.0)
    assert not np.any(list(averaged(converter, fit(converter, MOSFET, BODY), at, 64).values()))


def test_every_topology_has_its_keys_tested():
    assert set(TOPOLOGIES) - set(CONVERTERS) == {"predictive-npc"}  # in test_predictive.py


def test_capacitor_keys():
    table = {"part": "electrolytic-450V-680uF", "humidity_exponent": 1.0}
    longer = {"rated_life": 6e3, "rated_voltage": 500, "rated_temperature": 115, "doubling": 8}
    longer |= {"voltage_exponent": 4, "esr_fall": 0.02, "rated_humidity": 95, "parallel": 2}
    longer |= {"humidity_exponent": 2, "series": 2, "part": "film-1100V-420uF"}
    shorter = {"esr": 0.2, "r_th": 10, "esr_temperature": 40, "low_frequency_factor": 3}
    rows = {key: (value, "life", UP) for key, value in longer.items()}
    rows |= {key: (value, "life", DOWN) for key, value in shorter.items()}
    rows |= {"time_constant": (700, "lag", UP), "name": ("x" * 30, "name", UP)}
    assert set(rows) == {"part", *arguments(Capacitor)} - {"notes"}

    def figures(table):
        bank = read_capacitor(table, Context(Path()))
        square, _ = capacitor_load(SinglePhase(FS), bank, point(0.8, 1.0, 10.0))
        life = bank.log_life(np.sqrt(square), 400.0, 40.0, 60.0)
        return {"life": life, "lag": bank.time_constant, "name": len(bank.name)}

    assert wrong_ways(figures, table, rows) == []


CLIMATE = {"ambient": 20.0, "humidity": 50.0, "dc_voltage": 700.0}
CLIMATE_ROWS = {
    "ambient": (30.0, "ambient", UP),
    "humidity": (60.0, "humidity", UP),
    "dc_voltage": (750.0, "modulation", DOWN),
}
AC = CLIMATE | {"ac_voltage": 400.0, "filter_inductance": 5e-3}
AC_ROWS = CLIMATE_ROWS | {
    "ac_voltage": (380.0, "current", UP),
    "frequency": (60.0, "frequency", UP),
    "power_factor": (0.9, "current", UP),
    "filter_inductance": (2e-2, "modulation", UP),
}
STEP = {"dt": (2.0, "duration", UP)}
MOTOR = {"pole_pairs": 4, "flux_linkage": 0.2, "resistance": 0.05, "inductance": 1e-3}
MOTOR |= {"q_inductance": 1.5e-3, "max_current": 900.0}
DRIVE_ROWS = CLIMATE_ROWS | STEP | {"max_modulation": (0.1, "modulation", DOWN)}


def more_current(**values):
    return {key: (value, "current", UP) for key, value in values.items()}


def less_current(**values):
    return {key: (value, "current", DOWN) for key, value in values.items()}


MISSIONS = {
    "photovoltaic": (
        AC | {"irradiance": [500.0, 800.0], "dt": 1.0, "rated_power": 1e4, "array_voltage": 400.0},
        AC_ROWS
        | STEP
        | more_current(
            irradiance=[600.0, 900.0], rated_power=2e4, wind=5, oversizing=1.1, u0=30, u1=9
        )
        | less_current(power_limit=0.6, efficiency=0.9, temperature_coefficient=-0.005)
        | {"array_voltage": (450.0, "input_voltage", UP)},
    ),
    "load": (
        AC | {"power": [5e3, 9e3], "dt": 1.0, "filter_capacitance": 1e-5},
        AC_ROWS | STEP | more_current(power=[6e3, 9e3], base_power=2, filter_capacitance=5e-5),
    ),
    "pulsed-load": (
        AC
        | {
            "power": 9e3,
            "duration": 3600,
            "pulses_per_day": 8,
            "standby_power": 5e3,
            "filter_capacitance": 1e-5,
        },
        AC_ROWS
        | more_current(power=1e4, duration=4e3, pulses_per_day=9, standby_power=6e3)
        | more_current(filter_capacitance=5e-5),
    ),
    "motor-drive": (
        CLIMATE | {"speed": [100.0, 200.0], "torque": 80.0, "dt": 1.0, "motor": MOTOR},
        DRIVE_ROWS
        | more_current(torque=90.0, **{"motor.inertia": 0.1})
        | less_current(**{"motor.flux_linkage": 0.25, "motor.q_inductance": 3e-3})
        | less_current(**{"motor.max_current": 50.0})
        | {
            "speed": ([150.0, 250.0], "frequency", UP),
            "motor.pole_pairs": (5, "frequency", UP),
            "motor.resistance": (0.1, "modulation", UP),
            "motor.inductance": (1.4e-3, "current", UP),  # less saliency
        },
    ),
    "vehicle": (
        CLIMATE
        | {"speed": [10.0, 11.0, 10.0], "dt": 1.0, "motor": MOTOR, "mass": 1500, "drag_area": 0.6}
        | {"rolling_resistance": 0.01, "wheel_radius": 0.3, "gear_ratio": 8},
        DRIVE_ROWS
        | more_current(mass=2e3, drag_area=0.9, rolling_resistance=0.02, wheel_radius=0.35)
        | more_current(grade=0.05, gear_efficiency=0.9, air_density=1.5)
        | less_current(gear_ratio=9, regeneration=0.5)
        | {
            "speed": ([20.0, 21.0, 20.0], "frequency", UP),
            "motor.pole_pairs": (5, "frequency", UP),
        },
    ),
    "wind": (
        CLIMATE
        | {"wind": [3.0, 9.0], "dt": 1.0, "generator": MOTOR, "hub_height": 20, "gear_ratio": 10}
        | {"rotor_diameter": 16, "tip_speed_ratio": 7, "rated_speed": 8}
        | {"power_curve": {"wind": [2, 12, 25], "power": [0, 3e4, 3e4]}},
        DRIVE_ROWS
        | more_current(wind=[3.0, 11.0], hub_height=40, shear=0.3, efficiency=0.9)
        | more_current(**{"power_curve.power": [0, 4e4, 4e4]})
        | less_current(wind_height=20, **{"power_curve.wind": [2, 14, 25]})
        | {
            "rotor_diameter": (20, "frequency", DOWN),
            "tip_speed_ratio": (8, "frequency", UP),
            "rated_speed": (7, "frequency", DOWN),
            "min_speed": (4, "frequency", UP),
            "gear_ratio": (11, "frequency", UP),
            "generator.pole_pairs": (5, "frequency", UP),
        },
    ),
    "charging": (
        CLIMATE | {"power": [5e4, 2e4], "dt": 600.0, "sessions_per_day": 5, "battery_voltage": 400},
        CLIMATE_ROWS
        | more_current(power=[6e4, 2e4], dt=700.0, sessions_per_day=6, battery_voltage=350),
    ),
    "charging-log": (
        CLIMATE
        | {"arrival": [0, 9e3], "duration": [1800, 1800], "energy": [5e7, 5e7], "ambient_dt": 5e4}
        | {"peak_power": [4e4, 4e4], "rated_power": 5e4, "battery_voltage": 400}
        | {"ambient": [20.0, 24.0]},
        CLIMATE_ROWS
        | more_current(energy=[6e7, 5e7], battery_voltage=350)
        | less_current(rated_power=3e4, modules=2, period=2e5, arrival=[0, 1e5])
        | {
            "duration": ([2400, 1800], "busy", UP),
            "peak_power": ([4.5e4, 4e4], "peak", UP),
            "ambient": ([30.0, 24.0], "ambient", UP),
            "ambient_dt": (7e4, "ambient", DOWN),
        },
    ),
    "operating-points": (
        CLIMATE
        | {
            "current": [9.0, 5.0],
            "modulation": 0.8,
            "power_factor": 0.9,
            "frequency": 50,
            "dt": 1.0,
        }
        | {"input_voltage": 300},
        CLIMATE_ROWS
        | STEP
        | {
            key: (value, key, UP)
            for key, value in {
                "current": [9.0, 6.0],
                "modulation": 0.9,
                "power_factor": 1.0,
                "frequency": 60,
                "dc_voltage": 750,
                "input_voltage": 350,
            }.items()
        },
    ),
}


def read(table):
    (profile,) = read_profiles(table, Needs(humidity=True, direct=False), Context(Path())).values()
    return profile.mission


@pytest.mark.parametrize("kind", missions.KINDS)
def test_mission_keys(kind):
    def figures(table):
        points = evaluated(read(table), "operating_points")
        dt = np.broadcast_to(points.dt, points.steps)
        means = {k: np.sum(v * dt) / dt.sum() for k, v in vars(points).items() if v is not None}
        busy = np.sum(dt * (points.current > 0))
        return means | {"duration": dt.sum(), "peak": points.current.max(), "busy": busy}

    table, rows = MISSIONS[kind]
    assert {key.partition(".")[0] for key in rows} == set(arguments(missions.KINDS[kind]))
    assert wrong_ways(figures, {"kind": kind, **table}, rows) == []


@pytest.mark.parametrize(
    ("kind", "converter", "message"),
    [
        ("charging", TwoLevel(FS), "for a DC-DC converter, not for a three-phase inverter"),
        ("load", Boost(FS), "not for a DC-DC converter"),
        ("vehicle", SinglePhase(FS), "for a three-phase inverter, not for a single-phase"),
    ],
)
def test_a_mission_on_the_wrong_kind_of_converter_is_refused(kind, converter, message):
    with pytest.raises(InputError, match=message):
        converter.operating_points(read({"kind": kind, **MISSIONS[kind][0]}))


def test_a_mission_of_ones_own_with_a_fundamental_is_doubted_on_a_dc_dc_converter():
    class Own(missions.Mission):
        def operating_points(self):
            return point(1.0)

    assert "for an inverter" in Boost(FS).problems(Own(), Boost(FS).operating_points(Own()))[0]
    assert (
        TwoLevel(FS).problems(Own(), point(1.0)) == Boost(FS).problems(point(1.0), point(1.0)) == []
    )
