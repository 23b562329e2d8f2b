"""The chain, which joins the stages: its parts, and the questions that can be put to it."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from gpurel._compute import compiled, in_a_trace, is_traced
from gpurel._errors import InputError, unknown, warn
from gpurel._tree import parameter
from gpurel.chain import explaining, planning, stages
from gpurel.chain._hardware import OTHERS, Hardware
from gpurel.chain._inputs import JunctionTemperatures
from gpurel.chain._profile import Input, Profile, concrete_series, series_of
from gpurel.chain._tolerances import Tolerances, for_each_chip
from gpurel.converters import Converter
from gpurel.lifetime import LifetimeModel
from gpurel.missions import Mission
from gpurel.rainflow import Rules
from gpurel.thermal import Cooling
from gpurel.wear import History, annual_damage

_ARGUMENTS = (
    *("profiles", "models", "converter", "devices", "cooling", "capacitor"),
    *("residue", "fundamental", "heating", "gate", "parallel", "imbalance"),
)


class Chain(eqx.Module):
    """A converter on its missions, from which every analysis takes temperatures and damage.

    Its methods are differentiable in every number that it holds. Build it from concrete values
    and change those with `equinox.tree_at` under `jit`, `vmap` or `grad`.

    Args:
        profiles: One or several `Profile`, or a mission that runs all year.
        models: A lifetime model for all chips, or one for each by name. A model under a name such
            as "switch_case" is a second mechanism of that chip, which its case's cycles drive.
        converter: The topology. Input levels 3 and 4 need none.
        devices: A switch or a diode for each of its positions, or for each chip of level 3.
        cooling: The heat sink. Without one, `ambient` is the temperature of the sink itself.
        capacitor: The DC-link capacitor bank; for input levels 1 and 2.
        counts: How many there are of each chip. By default as in the converter, or else one.
        residue: "repeat": each profile follows itself, from its periodic state. "half": each
            pass starts cold and is counted alone, in half cycles.
        fundamental: Whether to count the cycles at the fundamental frequency.
        heating: How a cycle's heating time is found, as for `gr.rainflow.count`.
        gate: Cycles of a smaller range, in K, are left out.
        parallel: How many devices share the current in each position.
        imbalance: How far the most loaded of them exceeds its even share; 0.1 is 10 %. It keeps
            its position's name, and the rest are named as in "switch_others".

    Attributes:
        chips: The names of the semiconductor chips, in the order that `Tolerances` uses.
    """

    profiles: tuple[Profile, ...]
    models: dict[str, LifetimeModel]
    converter: Converter | None
    devices: dict[str, Any] | None
    cooling: Cooling | None
    capacitor: Any
    chips: tuple[str, ...] = eqx.field(static=True)
    residue: str = eqx.field(static=True)
    fundamental: bool = eqx.field(static=True)
    heating: str = eqx.field(static=True)
    gate: float = eqx.field(static=True)
    parallel: int = eqx.field(static=True)
    # Each chip's position and count, and each mechanism's name and chip.
    _groups: tuple[tuple[str, int], ...] = eqx.field(static=True, repr=False)
    _mechanisms: tuple[tuple[str, str], ...] = eqx.field(static=True, repr=False)
    _plans: tuple[planning.StepPlan, ...] = eqx.field(repr=False)
    _runs: planning.RunPlan = eqx.field(repr=False)
    imbalance: Any = parameter()

    def __init__(
        self,
        profiles: Profile | Input | Sequence[Profile | Input],
        models: LifetimeModel | Mapping[str, LifetimeModel],
        *,
        converter: Converter | None = None,
        devices: Mapping[str, Any] | None = None,
        cooling: Cooling | None = None,
        capacitor: Any = None,
        counts: Mapping[str, int] | None = None,
        residue: str = "repeat",
        fundamental: bool = True,
        heating: str = "flank",
        gate: float = 0.0,
        parallel: int = 1,
        imbalance: float | None = None,
    ) -> None:
        rules = Rules(residue, heating, gate)
        self.profiles = planning.checked_profiles(profiles)
        missions = [profile.mission for profile in self.profiles]
        planning.check_parts(missions, devices, cooling, capacitor)
        placed = planning.count_chips(missions, converter, devices)
        groups = planning.grouped(placed, counts or {}, missions, parallel, imbalance)
        if converter is not None:
            converter = converter.prepared_for([m for m in missions if isinstance(m, Mission)])
        self.converter, self.cooling, self.capacitor = converter, cooling, capacitor
        self.devices = None if devices is None else dict(devices)
        self.residue, self.fundamental = residue, bool(fundamental)
        self.heating, self.gate = heating, rules.gate
        self.parallel, self.imbalance = int(parallel), imbalance
        self.chips, self._groups = tuple(groups), tuple(groups.values())
        hardware = _hardware(self)
        positions = dict(zip(self.chips, hardware.positions, strict=True))
        found = planning.checked_models(models, positions, missions)
        self.models = {name: model for name, (_, model) in found.items()}
        self._mechanisms = tuple((name, chip) for name, (chip, _) in found.items())
        sources = [concrete_series(mission, converter) for mission in missions]
        repeats, ripple = rules.repeats, heating if fundamental else None
        self._plans = tuple(planning.plan_steps(hardware, s, repeats, ripple) for s in sources)
        self._runs = planning.plan_runs(self.profiles, sources, self._plans)

    @property
    def mechanisms(self) -> dict[str, str]:
        """The name of each chip and of each second mechanism, with the chip that it wears."""
        return dict(self._mechanisms)

    @property
    def counts(self) -> dict[str, int]:
        """How many there are of each of those and, if there is one, of the "capacitor"."""
        counts = {name: self._groups[self.chips.index(chip)][1] for name, chip in self._mechanisms}
        return counts | ({} if self.capacitor is None else {"capacitor": int(self.capacitor.count)})

    @property
    def has_losses(self) -> bool:
        """Whether any profile enters before level 4, so that its temperatures are computed."""
        return not all(isinstance(p.mission, JunctionTemperatures) for p in self.profiles)

    def device(self, name: str) -> Any:
        """The switch or diode behind a chip or a mechanism; None if the chain has no devices."""
        if name not in self.mechanisms:
            raise unknown("chip", name, self.mechanisms)
        return (self.devices or {}).get(self._groups[self.chips.index(self.mechanisms[name])][0])

    def replace(self, **changes: Any) -> "Chain":
        """A new chain, built with these arguments in place of this one's."""
        arguments: Any = {name: getattr(self, name) for name in _ARGUMENTS} | {"counts": None}
        for name in changes:
            if name not in arguments:
                raise unknown("argument", name, arguments)
        old, new = self.converter, changes.get("converter", self.converter)
        regrouped = changes.keys() & {"parallel", "imbalance"}
        if getattr(old, "positions", None) == getattr(new, "positions", None) and not regrouped:
            arguments["counts"] = {name: self.counts[name] for name in self.chips}
        if self.imbalance is not None and changes.get("imbalance", self.imbalance) is None:
            arguments["models"] = {n: m for n, m in self.models.items() if OTHERS not in n}
        return Chain(**arguments | changes)

    def histories(self, tolerances: Tolerances | None = None) -> dict[str, tuple[History, ...]]:
        """The temperatures that are counted for each chip, and for each second mechanism."""
        found = _run(self, tolerances).histories
        return {name: found[name] for name in self.mechanisms}

    def damage(self, tolerances: Tolerances | None = None) -> dict[str, Array]:
        """Each component's damage in a year; infinite for the chips after thermal runaway."""
        run = _run(self, tolerances)
        found = _damage(self.models, run.histories, run.runaway)
        if self.capacitor is not None:
            found["capacitor"] = _capacitor(self, tolerances).damage
        return {name: found[name] for name in self.counts}

    def energy_yield(self) -> Array:
        """The energy delivered in a year, net of the semiconductors' losses, in kWh."""
        if not all(isinstance(profile.mission, Mission) for profile in self.profiles):
            raise InputError(
                "The output power is not known at input levels 3 and 4. Give missions or "
                "operating points to get the energy yield."
            )
        return jnp.asarray(_run(self, None).energy_yield, dtype=float)

    def capacitor_duty(self) -> stages.CapacitorDuty:
        """What the capacitor bank goes through in a year."""
        if self.capacitor is None:
            raise InputError("The chain has no capacitor. Give one with capacitor=.")
        return _capacitor(self, None).duty

    def nominal(self, tolerances: Tolerances | None = None) -> explaining.Nominal:
        """Temperatures, losses, damage and warnings, by default at the nominal values.

        Not for `jit`.
        """
        return nominal_run(self, tolerances, brief=False)


def nominal_run(chain: Chain, tolerances: Tolerances | None, *, brief: bool) -> explaining.Nominal:
    """`Chain.nominal`. If `brief`, a very long profile's `mean_tj` and `losses` are coarser."""
    prepared, sample = prepare(chain), for_each_chip(tolerances, chain.chips)
    runs = stages.heated_once(prepared, sample, brief=brief)
    smooth = stages.damage_without_ripple(prepared, runs, sample, chain.models)
    runs = [stages.briefly(run) for run in runs]
    counted, wear = stages.worn(prepared, runs, sample, chain.models, smooth)
    bank = None if chain.capacitor is None else jax.device_get(_capacitor(chain, tolerances))
    record = explaining.explained(
        explaining.recorded(prepared, runs, sample.ambient, counted, wear, bank),
        prepared,
        [profile.mission for profile in chain.profiles],
        chain.models,
        [run.stress for run in runs],
        None if bank is None else (chain.capacitor, bank),
    )
    for text in record.warnings:
        warn(text)
    return record


def prepare(chain: Chain) -> stages.PreparedChain:
    """All that the samples of a chain share, from which each is heated with its tolerances."""
    hardware, runs = _hardware(chain).with_modes(), chain._runs
    sources = [series_of(profile.mission, chain.converter) for profile in chain.profiles]
    if not is_traced((chain.profiles, chain._plans, sources)):
        runs = planning.plan_runs(chain.profiles, sources, chain._plans)  # shares may have changed
    calendar = stages.Calendar(
        tuple(stages.Duty(p.share, p.starts_per_day, p.off_temperature) for p in chain.profiles),
        runs,
        chain.cooling,
        tuple(plan.grid is None or plan.grid.passes == "joined" for plan in chain._plans),
        Rules(chain.residue, chain.heating, chain.gate),
    )
    mechanisms: Any = tuple(
        (name, (chain.chips.index(chip), "crest" if name == chip else "case"))
        for name, chip in chain._mechanisms
    )
    pairs = zip(sources, chain._plans, strict=True)
    profiles = tuple(stages.tabulated(hardware, source, plan) for source, plan in pairs)
    return stages.PreparedChain(hardware, profiles, calendar, mechanisms)


def rehearse_nominal(chain: Chain) -> None:
    """Call the programs of `Chain.nominal`, and nothing that looks at their values."""
    if not all(plan.tabulated for plan in chain._plans):
        return
    prepared = prepare(chain)
    for place, run in enumerate(stages.heated_once(prepared, for_each_chip(None, chain.chips))):
        prepared.cold_start(place, run.temperatures)
    if chain.capacitor is not None:
        _capacitor(chain, None)


def _hardware(chain: Chain) -> Hardware:
    positions, counts = zip(*chain._groups, strict=True)
    parts = chain.converter, chain.devices, chain.cooling, chain.imbalance
    return Hardware(*parts, chain.parallel, chain.chips, positions, counts)


def _run(chain: Chain, tolerances: Tolerances | None) -> stages.ThermalRun:
    prepared, sample = prepare(chain), for_each_chip(tolerances, chain.chips)
    if in_a_trace() or is_traced((prepared, sample)):
        return _traced_run(prepared, sample)
    profiles = [run.temperatures for run in stages.heated_once(prepared, sample)]
    return prepared.run_of(profiles, sample.ambient)


@compiled
def _traced_run(prepared: stages.PreparedChain, sample: Tolerances) -> stages.ThermalRun:
    return prepared.heat(sample)


@compiled
def _damage(models: dict[str, Any], histories: Any, runaway: Array) -> dict[str, Array]:
    return {
        name: jnp.where(runaway, jnp.inf, annual_damage(model, histories[name]).total)
        for name, model in models.items()
    }


def _capacitor(chain: Chain, tolerances: Tolerances | None) -> stages.CapacitorYear:
    points = [series_of(profile.mission, chain.converter) for profile in chain.profiles]
    shares = [profile.share for profile in chain.profiles]
    warmer = np.float64(0) if tolerances is None else tolerances.ambient
    return stages.capacitor_year(chain.converter, chain.capacitor, points, shares, warmer)
