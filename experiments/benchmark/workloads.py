"""The benchmark's synthetic profiles and its converter."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

import gpurel as gr

STEPS, DT = 104_000, 300.0
YEAR_AT_ONE_SECOND = 31_536_000
MODEL = gr.lifetime.Cips2008(current=20.0, voltage_class=12.0, diameter=250.0)


def weather(steps: int, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """Irradiance with passing clouds, and ambient temperature with its day and its year."""
    random = np.random.default_rng(0)
    day = (np.arange(steps) * (dt / 86400)).astype(np.float32)
    sun = np.sin(2 * np.pi * (day - 0.25))
    clouds = lfilter([0.09], [1, -0.9], random.standard_normal(steps, np.float32))
    irradiance = 1000 * np.maximum(sun, 0) * np.clip(0.75 + clouds, 0.1, 1)
    ambient = 20 + 5 * sun - 8 * np.cos(2 * np.pi * day / 365)
    return irradiance.astype(np.float32), ambient.astype(np.float32)


def junction_temperature(steps: int = STEPS, dt: float = DT) -> np.ndarray:
    """A solar inverter's chip as measured, with 0.3 K of noise: a cycle every three steps."""
    irradiance, ambient = weather(steps, dt)
    noise = np.random.default_rng(1).standard_normal(steps, np.float32)
    return ambient + 0.055 * irradiance + 0.3 * noise


def hard_signals(steps: int) -> dict[str, np.ndarray]:
    """Signals on which the sieve gains little or nothing."""
    step = np.arange(steps)
    zigzag = 1 - 2 * (step % 2)
    ring_down = 60 + 40 * zigzag * (1 - step / steps)
    signals = {
        "ring-down, then a surge": np.r_[ring_down[:-1], 150],
        "constant amplitude": np.r_[20, 120, 60 + 10 * zigzag[2:]],
        "ties and plateaus": 60 + 10 * np.random.default_rng(2).integers(0, 3, steps),
    }
    return {name: signal.astype(np.float32) for name, signal in signals.items()}


def inverter(
    steps: int = STEPS, dt: float = DT, *, fundamental: bool, **counting: Any
) -> gr.chain.Chain:
    """A 7.5 kW two-level solar inverter with Novak's thermal networks, from a cold start."""
    irradiance, ambient = weather(steps, dt)
    mission = gr.missions.Photovoltaic(
        irradiance, dt, ambient=ambient, rated_power=7.5e3, ac_voltage=400, dc_voltage=700
    )
    module = gr.devices.part("FS50R12KT4")
    sink = gr.thermal.Foster(r=[0.0670, 0.1737, 0.0869], tau=[412.5, 70.3, 3.244])
    return gr.chain.Chain(
        mission,
        MODEL,
        converter=gr.converters.TwoLevel(switching_frequency=10e3),
        devices={"switch": module.switch, "diode": module.diode},
        cooling=gr.thermal.Cooling(sink, coupling="summed"),
        residue="half",
        fundamental=fundamental,
        **counting,
    )
