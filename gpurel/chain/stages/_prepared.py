"""The chain up to its histories, for any tolerances: what Monte Carlo and the analyses run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from gpurel._clock import namespace
from gpurel._compute import each, is_traced
from gpurel._units import HOUR, YEAR
from gpurel.chain._hardware import Hardware
from gpurel.chain._tolerances import Tolerances, for_each_chip
from gpurel.chain.stages._cold_start import cold_start
from gpurel.chain.stages._histories import Calendar, Counted, Series
from gpurel.chain.stages._stepper import SAMPLE_AXES, step_through, temperatures
from gpurel.chain.stages._tabulated import TabulatedProfile
from gpurel.chain.stages._temperatures import ProfileTemperatures
from gpurel.wear import History


class ThermalRun(eqx.Module):
    """One sample's year, before any lifetime model is asked.

    Attributes:
        histories: What is counted for each failure mechanism.
        peak_tj: The highest temperature of each, °C.
        runaway: Whether the temperatures found no balance.
        energy_yield: The output less the semiconductors' losses, kWh; None at levels 3 and 4.
    """

    histories: dict[str, tuple[History, ...]]
    peak_tj: dict[str, Array]
    runaway: Array
    energy_yield: Any


class PreparedChain(eqx.Module):
    """All that the samples of a chain share. It holds no lifetime model.

    Attributes:
        hardware: What makes the heat.
        profiles: Each profile with its tables.
        calendar: How they make up a year.
        mechanisms: The name of each failure mechanism, and the temperature that drives it.
    """

    hardware: Hardware
    profiles: tuple[TabulatedProfile, ...]
    calendar: Calendar
    mechanisms: tuple[tuple[str, Series], ...] = eqx.field(static=True)

    @property
    def steps(self) -> int:
        """About how many temperatures one sample holds."""
        lengths = (len(x) for x in jax.tree.leaves(self.profiles) if jnp.ndim(x))
        return len(self.mechanisms) * max(lengths, default=1)

    @property
    def needs_cases(self) -> bool:
        """Whether any mechanism is driven by a case's temperature."""
        return any(which == "case" for _, (_, which) in self.mechanisms)

    def heat(self, tolerances: Tolerances | None = None, stepped: Any = None) -> ThermalRun:
        """The run at these tolerances, or at the nominal values."""
        sample = for_each_chip(tolerances, self.hardware.chips)
        profiles = [
            temperatures(self.hardware, profile, sample, self.needs_cases, part)
            for profile, part in zip(
                self.profiles, stepped or [None] * len(self.profiles), strict=True
            )
        ]
        return self.run_of(profiles, sample.ambient)

    def each(
        self,
        function: Callable[[ThermalRun, Any], Any],
        tolerances: Any,
        extra: Any,
        lockstep: bool,
    ) -> Any:
        """`function(run, extra)` for each sample, along the first axis of both."""

        def step(tolerances: Tolerances) -> tuple[Any, ...]:
            sample = for_each_chip(tolerances, self.hardware.chips)
            return tuple(step_through(self.hardware, profile, sample) for profile in self.profiles)

        axes = (SAMPLE_AXES,) * len(self.profiles)
        return each(
            lambda one: function(self.heat(one[0], one[1]), one[2]),
            (tolerances, jax.vmap(step, 0, axes)(tolerances), extra),
            (0, axes, 0),
            lockstep=lockstep,
        )

    def counted(
        self, profiles: Sequence[ProfileTemperatures], wanted: Mapping[Any, Series], warmer: Any
    ) -> dict[Any, list[Counted]]:
        """The histories of each of the `wanted` series, with the stops `warmer` by so many K."""
        lags = [self.cold_start(place, profile) for place, profile in enumerate(profiles)]
        count = self.calendar.counted
        return {name: count(profiles, lags, series, warmer) for name, series in wanted.items()}

    def cold_start(self, place: int, periodic: ProfileTemperatures) -> Any:
        """None where a run is taken to be warm at once: at level 4, and in a very long profile."""
        profile, runs = self.profiles[place], self.calendar.runs
        if (stops := runs.stops[place]) is None or profile.tables is None:
            return None
        dt, steps = periodic.dt, len(periodic.chips[0].mean)
        times = self.calendar.run_times(place, dt.sum() if dt.ndim else dt * steps, stops)
        found = cold_start(self.hardware, profile, periodic, stops, times, not runs.rests)
        return found if is_traced(found) else jax.device_get(found)

    def run_of(
        self, profiles: Sequence[ProfileTemperatures], warmer: Any, counted: Any = None
    ) -> ThermalRun:
        """The run with these temperatures in each profile, and stops `warmer` by so many K."""
        counted = counted or self.counted(profiles, dict(self.mechanisms), warmer)
        histories = {name: tuple(each.history for each in own) for name, own in counted.items()}
        xp, energy = namespace(profiles, self.calendar), None
        if all(profile.net_power is not None for profile in profiles):
            pairs = zip(self.calendar.duties, profiles, strict=True)
            energy = sum(duty.share * p.net_power for duty, p in pairs) * (YEAR / HOUR / 1000)
        peaks = {
            name: xp.stack([getattr(p.chips[d], which).max() for p in profiles]).max()
            for name, (d, which) in self.mechanisms
        }
        return ThermalRun(histories, peaks, xp.stack([p.runaway for p in profiles]).any(), energy)
