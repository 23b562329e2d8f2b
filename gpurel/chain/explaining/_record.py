"""The run at nominal values, as a record for people to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpurel._clock import Clock
from gpurel.chain._hardware import Hardware
from gpurel.chain.explaining._series import case_rise, operating_share
from gpurel.chain.stages import CapacitorYear, Counted, PreparedChain, ProfileRun, TabulatedProfile
from gpurel.wear import History, Wear

PerProfile = dict[str, tuple[np.ndarray, ...]]


@dataclass(frozen=True, repr=False)
class Nominal:
    """A chain's run at its nominal values. Each series is given by chip, and then by profile.

    Attributes:
        histories: What is counted. Where the fundamental is slow, a history has finer steps than
            its profile and holds one pass for each starting angle. Stops add histories.
        clocks: Each profile's own steps, for the series that follow.
        mean_tj: Junction temperature at the end of each step, averaged over the fundamental, °C.
        crest: The highest junction temperature in each step, °C.
        losses: One chip's mean loss in each step, W; None for a profile of level 4.
        wear: Each chip's damage in a year. Its `load` is the damage without any ripple, and its
            `fundamental` all that the ripple adds, by its own cycles and by widening the others.
        damage: Each component's damage in a year; infinite for the chips after thermal runaway.
        peak_tj: Each chip's highest temperature, °C.
        energy_yield: kWh a year, or None at input levels 3 and 4.
        capacitor_hot_spot: The highest, °C, or None without a capacitor.
        runaway: Whether the temperatures found no balance.
        warnings: What qualifies these results.
        assumptions: What was taken for granted, and is unlikely to matter.
        case: The temperature of each chip's case at the end of each step, °C. It is None at
            level 4, and beyond 262,144 steps unless a lifetime model needs it.
        switching_loss: The part of the loss that is switching loss, W, averaged over each profile.
    """

    histories: dict[str, tuple[History, ...]]
    clocks: tuple[Clock, ...]
    mean_tj: PerProfile
    crest: PerProfile
    losses: dict[str, tuple[np.ndarray | None, ...]]
    wear: dict[str, Wear]
    damage: dict[str, float]
    peak_tj: dict[str, float]
    energy_yield: float | None
    capacitor_hot_spot: float | None
    runaway: bool
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    case: dict[str, tuple[np.ndarray | None, ...]] = field(default_factory=dict)
    switching_loss: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    # The histories with their profiles, and each profile's as if it never stopped.
    _counted: dict[str, list[Counted]] = field(default_factory=dict)
    _periodic: dict[str, list[list[History]]] = field(default_factory=dict)
    # Each profile's temperature at the heat sinks' inlet, °C; None at level 4.
    _inlets: tuple[Any, ...] = ()
    # The share of each profile's time in which the converter is in operation.
    _operating: tuple[float, ...] = ()

    def __repr__(self) -> str:
        damage = ", ".join(f"{name} {value:.3g}" for name, value in self.damage.items())
        return f"<Nominal: damage a year {damage}; {len(self.warnings)} warnings>"


def recorded(
    prepared: PreparedChain,
    runs: Sequence[ProfileRun],
    warmer: Any,
    counted: Mapping[str, list[Counted]],
    wear: dict[str, Wear],
    capacitor: CapacitorYear | None,
) -> Nominal:
    """The record of these temperatures, histories and wear, as yet without warnings."""
    hardware, calendar = prepared.hardware, prepared.calendar
    profiles = [run.temperatures for run in runs]
    run = prepared.run_of(profiles, warmer, counted)
    damage = {name: np.inf if run.runaway else float(own.total) for name, own in wear.items()}
    if capacitor is not None:
        damage["capacitor"] = float(capacitor.damage)
    sources = [each.source for each in prepared.profiles]
    clocks = tuple(Clock.of(source.steps, np.asarray(source.dt), None) for source in sources)
    each = zip(runs, prepared.profiles, clocks, strict=True)
    found = [_on_own_steps(run, own, hardware, warmer, clock) for run, own, clock in each]
    series: Any = {
        key: {name: tuple(own[key][d] for own in found) for d, name in enumerate(hardware.chips)}
        for key in found[0]
    }
    return Nominal(
        histories=run.histories,
        clocks=clocks,
        wear=wear,
        damage=damage,
        peak_tj={name: float(peak) for name, peak in run.peak_tj.items()},
        energy_yield=None if run.energy_yield is None else float(run.energy_yield),
        capacitor_hot_spot=None if capacitor is None else float(capacitor.hot_spot),
        runaway=bool(run.runaway),
        warnings=(),
        **series,
        _counted=dict(counted),
        _periodic={
            name: [
                [each.history for each in counted[name] if each.place == place]
                if calendar.never_stops(place)
                else calendar.periodic(place, profile, which)
                for place, profile in enumerate(profiles)
            ]
            for name, which in prepared.mechanisms
        },
        _operating=tuple(
            operating_share([c.loss for c in p.chips], p.dt, p.chips[0].crest.shape[-1])
            for p in profiles
        ),
        _inlets=tuple(
            None if profile.network is None else np.asarray(hardware.inlet(source.ambient))
            for profile, source in zip(profiles, sources, strict=True)
        ),
    )


def _on_own_steps(
    run: ProfileRun, profile: TabulatedProfile, hardware: Hardware, warmer: Any, clock: Clock
) -> dict[str, list[Any]]:
    """Each chip's series on its profile's own steps, by their names in `Nominal`."""
    chips, plan, source = run.temperatures.chips, profile.plan, profile.source
    mean, crest, loss, case = (
        [getattr(chip, name) for chip in chips] for name in ("mean", "crest", "loss", "case")
    )
    if plan.grid is not None:
        first = np.flatnonzero(np.diff(plan.grid.step, prepend=-1))
        parts = np.asarray(plan.grid.parts)[first]
        mean, case = ([x if x is None else x[first + parts - 1] for x in y] for y in (mean, case))
        crest = [np.maximum.reduceat(tj.max(axis=0), first) for tj in crest]
        loss = [np.add.reduceat(watts, first) / parts for watts in loss]
    if case[0] is None and run.paths is not None and plan.tabulated:
        rises = case_rise(run.paths, np.stack(loss), np.asarray(source.dt), plan.repeats)
        case = list(rises + (np.asarray(hardware.inlet(source.ambient)) + warmer))
    switching = [None if c.switched is None else float(c.switched / clock.duration) for c in chips]
    return {
        "mean_tj": mean,
        "crest": crest,
        "losses": loss,
        "case": case,
        "switching_loss": switching,
    }
