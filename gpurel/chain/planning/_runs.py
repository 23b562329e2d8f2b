"""How the profiles' time is divided into runs, and what lies between those."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from gpurel._compute import is_traced
from gpurel._errors import InputError
from gpurel._units import DAY, HOUR
from gpurel.chain._profile import Profile
from gpurel.chain.planning._steps import StepPlan

# A run that falls short of a whole pass by less than this share is counted as a whole one.
SLACK = 0.02
_MOST_STOPS = 2**21
_MOST_CUT_PASSES, _MOST_CUT_STEPS = 12, 2**17


class Stops(eqx.Module):
    """A few passes of a profile, as runs that each begin with a sample for the stop before.

    Attributes:
        step: For each sample, the profile's step that it takes.
        part: How much of that step it lasts; 0 for a stop.
        run: The run that it belongs to.
        elapsed: The share of that run which has passed by its end.
        remaining: The rest of it, apart because either may be too small to tell from 1.
        days: The share of the days that has each of the off temperatures.
        ambient: The off temperature, °C, where the profile names none.
        runs: How many runs there are in those passes.
        passes: How many passes there are.
        mixed: Whether a run lasts between one pass and two, so that some end after the first.
    """

    step: np.ndarray
    part: np.ndarray
    run: np.ndarray
    elapsed: np.ndarray
    remaining: np.ndarray
    days: np.ndarray
    ambient: Any
    runs: int = eqx.field(static=True)
    passes: int = eqx.field(static=True)
    mixed: bool = eqx.field(static=True)


class RunPlan(eqx.Module):
    """What lies between the runs of a chain's profiles.

    Attributes:
        stops: For each profile, its stops if it has any.
        turns: The places of the profiles that take turns without a stop.
        passes: How many passes of each of their turns are counted together.
        rests: Whether the profiles leave time to cool down in.
    """

    stops: tuple[Stops | None, ...]
    turns: tuple[int, ...] = eqx.field(static=True, default=())
    passes: tuple[int, ...] = eqx.field(static=True, default=())
    rests: bool = eqx.field(static=True, default=True)


def plan_runs(
    profiles: Sequence[Profile], sources: Sequence[Any], plans: Sequence[StepPlan]
) -> RunPlan:
    """The plan for these profiles, from their series and their steps."""
    if all(profile.starts_per_day is None for profile in profiles):
        return RunPlan((None,) * len(profiles))
    if is_traced((profiles, sources)):
        raise InputError(
            "Runs and stops cannot be laid out from traced values. Build the chain outside jit "
            "and grad, and change its numbers inside with equinox.tree_at."
        )
    starting = [k for k, p in enumerate(profiles) if p.starts_per_day and p.share]
    if starting and not plans[0].repeats:
        raise InputError(
            'With residue "half" every pass starts cold already. Leave out starts_per_day, or '
            'use residue "repeat".'
        )
    rests = sum(float(profile.share) for profile in profiles) < 1 - 1e-6
    turns = tuple(
        k
        for k, p in enumerate(profiles)
        if p.off_temperature is None and p.share and p.starts_per_day != 0
    )
    if rests or len(turns) < 2 or not {*turns} & {*starting}:
        turns = ()
    sources = jax.device_get(sources)
    lengths = [plan.lengths(source) for plan, source in zip(plans, sources, strict=True)]
    passes = turns and _turns([profiles[k] for k in turns], [lengths[k].sum() for k in turns])
    stops = (
        _stops(profile, sources[k].ambient, lengths[k])
        if k in starting and k not in turns
        else None
        for k, profile in enumerate(profiles)
    )
    return RunPlan(tuple(stops), turns, passes, rests)


def _passes_counted(run: float, duration: float) -> int:
    """A run's first pass heats from the stop, and its last cools into the next one.

    Those two are counted with the stop. Any between them are like the passes of an endless run.
    """
    return 2 if run >= (2 - SLACK) * duration else 1


def _cut_into_runs(runs_a_pass: float, steps: int) -> tuple[int, int]:
    """The fewest passes that hold nearly a whole number of runs, and that number."""
    passes = np.arange(1, np.clip(_MOST_CUT_STEPS // steps, 1, _MOST_CUT_PASSES) + 1)
    held = passes * runs_a_pass
    runs = np.maximum(np.ceil(held * (1 - SLACK)), held // 1)
    best = np.maximum(abs(runs / held - 1), SLACK / 4).argmin()
    return int(passes[best]), int(runs[best])


def _turns(profiles: Sequence[Profile], durations: Sequence[float]) -> tuple[int, ...]:
    starts, *others = {float(p.starts_per_day) for p in profiles if p.starts_per_day is not None}
    if others:
        raise InputError(
            "These profiles fill the whole day and have no off_temperature, so they take turns. "
            "Give them the same starts_per_day."
        )
    runs = [float(profile.share) * DAY / starts for profile in profiles]
    for run, duration in zip(runs, durations, strict=True):
        if run < (1 - SLACK) * duration:
            raise InputError(
                f"A profile lasts {duration / HOUR:.3g} hours, but its turn only {run / HOUR:.3g}. "
                "Lower starts_per_day, or give a profile no longer than its turn."
            )
    return tuple(map(_passes_counted, runs, durations))


def _stops(profile: Profile, ambient: Any, lengths: np.ndarray) -> Stops:
    off = profile.off_temperature
    if off is None and ambient is None:
        raise InputError("Give off_temperature: these junction temperatures have no ambient.")
    each_run, steps = float(profile.share) * DAY / float(profile.starts_per_day), len(lengths)
    duration = lengths.sum(dtype=float)
    mixed = bool(1 + SLACK < each_run / duration < 2 - SLACK)
    passes, runs = 2 if mixed else _passes_counted(each_run, duration), 1
    if each_run < (1 - SLACK) * duration:
        passes, runs = _cut_into_runs(duration / each_run, steps)
    lengths = np.tile(lengths, passes)
    ends = np.cumsum(lengths, dtype=float)
    if runs > _MOST_STOPS:
        raise InputError(
            f"The profile would stop {runs:,} times in one pass. Lower starts_per_day, or give a "
            "shorter profile."
        )
    # Each stop lies in the step `within`, after the share `into` of it.
    instants = np.arange(runs) * (ends[-1] / runs)
    within = np.searchsorted(ends, instants * (1 + 1e-6), side="right")
    into = 1 - (ends[within] - instants) / lengths[within]
    into = np.where(into > 1e-3, into, 0.0)
    # A stop in the middle of a step adds a second piece of that step.
    step = np.insert(np.arange(len(ends), dtype=np.int32), within[into > 0] + 1, within[into > 0])
    first = within + np.cumsum(into > 0)
    begins = np.zeros(len(step), np.float32)
    begins[first] = into
    part = np.where(np.append(step[1:] == step[:-1], False), np.roll(begins, -1), 1) - begins
    step, part = np.insert(step, first, step[first]), np.insert(part, first, 0)
    run = np.cumsum(part == 0, dtype=np.int32) - 1
    time = np.cumsum(part * lengths[step], dtype=float) * (runs / ends[-1])
    bounds = np.append(time[part == 0], time[-1])

    days = np.ones(np.size(off)) if profile.off_days is None else np.array(profile.off_days)
    return Stops(
        step=step % steps,
        part=part,
        run=run,
        elapsed=(time - bounds[run]).astype(np.float32),
        remaining=(bounds[run + 1] - time).astype(np.float32),
        days=days / days.sum(),
        ambient=np.float64(np.min(ambient)) if off is None else None,
        runs=runs,
        passes=passes,
        mixed=mixed,
    )
