"""The run at concrete values of a profile that is too long for its tables to be kept.

Each core steps its own lanes, a piece at a time, and writes the temperatures straight to their
places. So the memory holds each series once.
"""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gpurel._compute import at_steps, in_threads, kernel, on_gpu
from gpurel._tree import as_arrays, on_host
from gpurel.chain._hardware import Hardware
from gpurel.chain._tolerances import Tolerances
from gpurel.chain.stages._stepper import Stepper
from gpurel.chain.stages._tabulated import TabulatedProfile
from gpurel.chain.stages._temperatures import ChipTemperatures
from gpurel.thermal import State, cold

# The steps over which a series is averaged, if it is kept only to be shown.
COARSE = 16
# The lanes and the turns of one piece on a CPU.
_LANES, _TURNS = 128, 256
_SERIES = ("mean", "crest", "loss", "swing", "t_on")


def goes_in_pieces(profile: TabulatedProfile, cases: bool) -> bool:
    """Whether `stepped_in_pieces` suits it. Slow stretches and cases need whole series."""
    plan = profile.plan
    return not (plan.tabulated or cases or plan.lanes is None or plan.grid is not None)


@kernel
def _piece(
    hardware: Hardware,
    profile: TabulatedProfile,
    sample: Tolerances,
    state: State,
    first: Any,
    turns: Any,
) -> tuple[State, Any, Any]:
    """The new state, the chips' series [lanes, turns], and their lost and switched energy."""
    lanes: Any = profile.plan.lanes
    end, (rows, chips) = Stepper(hardware, profile, sample).piece(lanes, first, state, turns)
    dt = jnp.where(rows < lanes.steps, at_steps(profile.source.dt, rows), 0.0)
    return end, chips, jnp.array([[(chip.loss * dt).sum(), chip.switched] for chip in chips])


def stepped_in_pieces(
    hardware: Hardware, profile: TabulatedProfile, sample: Tolerances, brief: bool
) -> tuple[list[ChipTemperatures], list[ChipTemperatures], Any]:
    """Each chip's series in NumPy, the same with only its mean loss, and whether any ran away.

    If `brief`, the series of losses holds means over `COARSE` steps.
    """
    lanes: Any = profile.plan.lanes
    lanes = lanes.widened(2 * _LANES)
    profile = replace(profile, plan=replace(profile.plan, lanes=lanes))
    width = lanes.count if on_gpu() else math.gcd(lanes.count, _LANES)
    given = as_arrays(on_host((hardware, profile, sample)))
    shapes = jax.eval_shape(lambda: cold(Stepper(*given).modal, replace(lanes, count=width)))
    start = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), shapes)

    found: list[dict[str, Any]] = [{} for _ in hardware.chips]

    def write(series: dict[str, Any], name: str, values: Any, first: int, column: int) -> None:
        step = COARSE if brief and name == "loss" else 1
        values, length = np.asarray(values), -(-lanes.length // step)
        if name not in series:  # another core may add it meanwhile
            series.setdefault(name, np.empty((lanes.count, length), values.dtype))
        place = series[name][first : first + width, column // step : (column + _TURNS) // step]
        values = values if step == 1 else values.reshape(width, -1, step).mean(axis=2)
        place[:] = values[:, : place.shape[1]]

    def some_lanes(first: int) -> tuple[Any, Any]:
        state, energies = start, np.zeros((len(found), 2))
        for column in range(-lanes.warm_up // _TURNS * _TURNS, lanes.length, _TURNS):
            turns = lanes.warm_up + column + np.arange(_TURNS, dtype=np.int32)
            state, chips, more = _piece(*given, state, np.int32(first), turns)
            energies += np.asarray(more)
            for series, chip in zip(found, chips, strict=True) if column >= 0 else ():
                for name in (name for name in _SERIES if getattr(chip, name) is not None):
                    write(series, name, getattr(chip, name), first, column)
        return np.any(state.runaway), energies

    runaway, energies = zip(*in_threads(some_lanes, range(0, lanes.count, width)), strict=True)
    duration = profile.plan.lengths(profile.source).sum(dtype=float)
    chips, means = [], []
    for series, (lost, switched) in zip(found, np.sum(energies, axis=0), strict=True):
        series = {
            name: rows.ravel()[: lanes.steps * rows.shape[1] // lanes.length]
            for name, rows in series.items()
        }
        lanes.level(series["mean"])
        lanes.level(series["crest"])
        chips.append(ChipTemperatures(**series, switched=switched))
        means.append(on_host(ChipTemperatures(*np.array([0, 0, lost / duration]))))
    return chips, means, np.any(runaway)


def coarse(chip: ChipTemperatures) -> ChipTemperatures:
    """`chip` with its mean temperature on the steps of its losses, if those are coarser."""
    if chip.loss is None or len(chip.loss) == len(chip.mean):
        return chip
    ends = np.linspace(0, len(chip.mean) - 1, len(chip.loss) + 1)[1:].astype(np.intp)
    return replace(chip, mean=chip.mean[ends])
