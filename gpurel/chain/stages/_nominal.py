"""One run with concrete values: its temperatures on the host, and the wear that they do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from gpurel._compute import at_steps, compiled, release_memory, remembered
from gpurel._tree import as_arrays
from gpurel.chain._currents import DeviceCurrents
from gpurel.chain._hardware import Hardware
from gpurel.chain._inputs import JunctionTemperatures, PerChip
from gpurel.chain._tolerances import Tolerances
from gpurel.chain.stages._histories import Counted, Series
from gpurel.chain.stages._long import coarse, goes_in_pieces, stepped_in_pieces
from gpurel.chain.stages._prepared import PreparedChain
from gpurel.chain.stages._stepper import SequentialPart, temperatures
from gpurel.chain.stages._tabulated import TabulatedProfile
from gpurel.chain.stages._temperatures import ProfileTemperatures
from gpurel.rainflow import Cycles
from gpurel.wear import Wear, damage_in_pieces, for_blocks, judged

# A change of the losses by this share moves the damage by about 2 %.
_SLIGHT = 0.004
_LONG = 1 << 23

Stress = dict[str, tuple[Array, Array]]
"""The highest current (A) and switched voltage (V) of each device."""


class CasePaths(NamedTuple):
    """The way from the losses to the cases as first-order modes, with time constants `tau` [M].

    `heated` [M, D] is where each mode settles for a watt in each chip, `seen` [D, M] what each
    case feels of it, and `direct` [D] the resistance that has no heat capacity.
    """

    tau: Any
    heated: Any
    seen: Any
    direct: Any


class ProfileRun(NamedTuple):
    """A profile's temperatures, the most that it asks of each device, and its cases' paths."""

    temperatures: ProfileTemperatures
    stress: Stress
    paths: CasePaths | None


def heated_once(
    prepared: PreparedChain, sample: Tolerances, *, brief: bool = False
) -> list[ProfileRun]:
    """Each profile's run at concrete tolerances, in NumPy.

    If `brief`, the losses of a very long profile may be means over several steps.
    """
    hardware, cases = prepared.hardware, prepared.needs_cases

    def run(profile: TabulatedProfile) -> ProfileRun:
        if isinstance(profile.source, JunctionTemperatures):
            return ProfileRun(temperatures(hardware, profile, sample, False), {}, None)
        if not goes_in_pieces(profile, cases):
            return _heated(hardware, profile, sample, cases)
        even = not np.ndim(profile.source.dt)
        chips, means, runaway = stepped_in_pieces(hardware, profile, sample, brief and even)
        rest = _heated(hardware, profile, sample, cases, SequentialPart(means, None, runaway))
        return rest._replace(temperatures=replace(rest.temperatures, chips=tuple(chips)))

    return jax.device_get([run(profile) for profile in prepared.profiles])


def briefly(run: ProfileRun) -> ProfileRun:
    """`run` without the whole series of mean temperatures, where it has none of losses either."""
    chips = tuple(map(coarse, run.temperatures.chips))
    return run._replace(temperatures=replace(run.temperatures, chips=chips))


@remembered
@compiled
def _heated(
    hardware: Hardware,
    profile: TabulatedProfile,
    sample: Tolerances,
    cases: bool,
    stepped: SequentialPart | None = None,
) -> ProfileRun:
    found = temperatures(hardware, profile, sample, cases, stepped)
    stress = _electrical_stress(hardware, as_arrays(profile.source))
    return ProfileRun(found, stress, _case_paths(found.network))


def _case_paths(network: Any) -> CasePaths:
    tau, as_modes = ravel_pytree(network.time_constants)
    chips, modes = np.eye(len(network.direct)), np.eye(len(tau))
    heated = jax.vmap(lambda power: ravel_pytree(network.steady(power))[0], 0, 1)(chips)
    seen = jax.vmap(lambda mode: network.case(as_modes(mode)), 0, 1)(jnp.asarray(modes))
    return CasePaths(tau, heated, seen, network.case_direct)


def _electrical_stress(hardware: Hardware, source: Any) -> Stress:
    devices = hardware.devices or {}
    pulses: Any = {}
    with jax.numpy_rank_promotion("allow"):
        if isinstance(source, DeviceCurrents):
            pulses = {n: source._pulses(n, devices[n], np.pi / 2) for n in hardware.chips}
        elif hardware.converter is not None and not isinstance(source, PerChip):
            working = source.dc_voltage * (source.current > 0)
            hardest = at_steps(source, jnp.stack([source.current.argmax(), working.argmax()]))
            angles = np.linspace(0, 2 * np.pi, 25)[:, None]
            pulses = hardware.converter.currents(hardest, jnp.asarray(angles))

    def highest(values: Iterator[Any]) -> Array:
        return jnp.stack([jnp.zeros(()), *map(jnp.max, map(jnp.asarray, values))]).max()

    share = hardware.shares[""]
    return {
        name: (share * highest(p.current for p in each), highest(p.voltage for p in each))
        for name, each in pulses.items()
    }


def damage_without_ripple(
    prepared: PreparedChain, runs: Sequence[ProfileRun], sample: Tolerances, models: Any
) -> dict[str, float]:
    """What a year's damage would be without the ripple, for each chip that has one."""
    profiles = [run.temperatures for run in runs]
    rippling: dict[str, Series] = {
        name: (d, "smooth")
        for name, (d, which) in prepared.mechanisms
        if which == "crest" and any(profile.chips[d].swing is not None for profile in profiles)
    }
    pairs = zip(prepared.profiles, profiles, strict=True)
    smooth = [_without_ripple(prepared, profile, sample) or found for profile, found in pairs]
    counted = prepared.counted(smooth, rippling, sample.ambient)
    return {
        name: _yearly_damage(models[name], counted.pop(name), quick=True)[0] for name in rippling
    }


def worn(
    prepared: PreparedChain,
    runs: Sequence[ProfileRun],
    sample: Tolerances,
    models: Any,
    without_ripple: dict[str, float],
) -> tuple[dict[str, list[Counted]], dict[str, Wear]]:
    """Each mechanism's histories, and its wear in a year."""
    profiles, wear = [run.temperatures for run in runs], {}
    counted = prepared.counted(profiles, dict(prepared.mechanisms), sample.ambient)
    for name, histories in counted.items():
        total, untested = _yearly_damage(models[name], histories)
        load = min(without_ripple.get(name, total), total)
        wear[name] = Wear(load, total - load, untested)
    return counted, wear


def _without_ripple(
    prepared: PreparedChain, profile: TabulatedProfile, sample: Tolerances
) -> ProfileTemperatures | None:
    """The temperatures without the loss that the ripple adds, or None if that is slight."""
    if profile.tables is None or profile.tables.smooth_loss is None:
        return None
    loss, smooth = (np.add(*parts) for parts in (profile.tables.loss, profile.tables.smooth_loss))
    if (np.abs(loss - smooth).max(axis=0) <= _SLIGHT * np.abs(loss).max(axis=0)).all():
        return None
    profile = eqx.tree_at(lambda p: p.tables.loss, profile, profile.tables.smooth_loss)
    found = _heated(prepared.hardware, profile, sample, prepared.needs_cases)
    return jax.device_get(found.temperatures)


def _yearly_damage(
    model: Any, counted: Sequence[Counted], *, quick: bool = False
) -> tuple[float, float]:
    """The damage of a year's histories, and the part of it from outside the tested range.

    With `quick`, for histories without a ripple, a very long one gives only the first, to 1 %.
    """

    def sums(cycles: Cycles, _: bool) -> np.ndarray:
        damage, outside = judged(model, cycles)
        return np.array([damage.sum(dtype=float), damage.sum(dtype=float, where=outside)])

    total = np.zeros(2)
    for history, *_ in counted:
        if quick and history.tj.size > _LONG:
            release_memory()
            total[0] += float(history.passes_per_year) * damage_in_pieces(model, history)
        else:
            total += float(history.passes_per_year) * sum(for_blocks(history, sums))
    return float(total[0]), float(total[1])
