"""The nominal run's series and cycles, kept to a size that does not grow with the profile."""

from functools import partial
from typing import Any

import jax
import numpy as np

from gpurel._units import YEAR
from gpurel.chain import Chain, Clock, JunctionTemperatures, Nominal
from gpurel.rainflow import Cycles
from gpurel.wear import cycle_damage, for_blocks

MOST_POINTS = 20_000
_PARTS_AT_ONCE = 8
MOST_CYCLES = 50_000
MOST_COUNTED = 250_000
_DAMAGE_POINTS = 2_000
_STRESSES = ("delta_t", "t_min", "t_on")
_SUMS = ("cycles_per_year", "damage_per_year")

Columns = dict[str, np.ndarray]


def extremes(values: np.ndarray) -> np.ndarray:
    """The places of the lowest and highest value in each of `MOST_POINTS` / 2 stretches."""
    if values.size <= MOST_POINTS:
        return np.arange(values.size)
    width = -(-2 * values.size // MOST_POINTS)
    whole = values.size // width * width
    # NumPy copies what it may not write to before it searches, so it is given a little at a time.
    blocks = [(at, min(at + 64 * width, whole)) for at in range(0, whole, 64 * width)]
    found = []
    for start, end in (*blocks, *[(whole, values.size)] * (whole < values.size)):
        rows = values[start:end].reshape(-1, min(width, end - start))
        first = start + width * np.arange(len(rows))
        found += [first + rows.argmin(axis=1), first + rows.argmax(axis=1)]
    return np.unique(np.concatenate(found))


def _line(values: Any, clock: Any, *, held: bool) -> np.ndarray:
    """[seconds, values]. A `held` value lasts for its step; others are at the step's end."""
    if 1 < np.size(values) < clock.size:
        clock = Clock.of(values.size, clock.duration / values.size, None)
    values = np.broadcast_to(np.asarray(values), (clock.size,))
    kept = extremes(values)
    ends = np.asarray(clock.instants(kept), dtype=float)
    if not held:
        return np.stack([ends, values[kept]])
    starts = np.where(kept > 0, clock.instants(np.maximum(kept - 1, 0)), 0.0)
    if clock.dt is not None or 2 * values.size > MOST_POINTS:
        return np.stack([starts, values[kept]])
    return np.stack([np.column_stack([starts, ends]).ravel(), values.repeat(2)])


def profile_series(chain: Chain, nominal: Nominal, place: int) -> dict[str, Columns]:
    """The mission, temperatures and losses of one profile."""
    mission, clock = chain.profiles[place].mission, nominal.clocks[place]
    asked = {} if isinstance(mission, JunctionTemperatures) else mission.series()
    losses = {name: nominal.losses[name][place] for name in chain.chips}
    cases = {name: nominal.case[name][place] for name in chain.chips}
    inlet = nominal._inlets[place]
    cooled = getattr(getattr(chain.cooling, "coolant", None), "temperature", None) is not None
    label = "Coolant (°C)" if cooled else "Ambient (°C)"
    return {
        "mission": {label: _line(values, clock, held=True) for label, values in asked.items()},
        "tj": {name: _line(nominal.crest[name][place], clock, held=False) for name in chain.chips},
        "loss": {name: _line(w, clock, held=True) for name, w in losses.items() if w is not None},
        "case": {name: _line(t, clock, held=False) for name, t in cases.items() if t is not None},
        "coolant": {} if inlet is None else {label: _line(inlet, clock, held=True)},
        "damage": {},
    }


def _repeated(values: Any, size: int) -> np.ndarray:
    return np.tile(values, size // np.size(values))


def counted(chain: Chain, nominal: Nominal, place: int) -> dict[str, Any]:
    """One profile's temperatures as they are counted, or nothing if they are too long to keep."""
    found: dict[str, Any] = {"tj": {}, "swing": {}}
    for chip in chain.chips:
        passes = nominal._periodic[chip][place]
        first, clock = passes[0], passes[0].clock
        if clock.size * len(passes) > MOST_COUNTED:
            return {}
        dt = np.diff(clock.instants(), prepend=0.0) if clock.dt is None else float(clock.dt)
        found["tj"][chip] = np.concatenate([each.tj for each in passes])
        size = found["tj"][chip].size
        found["dt"] = _repeated(dt, size)
        if first.ripple is not None:
            found["swing"][chip] = _repeated(first.ripple.swing, size)
            found["frequency"] = _repeated(first.ripple.count / np.where(dt > 0, dt, 1), size)
    return found


def _rows(
    model: Any, counted: Any, clock: Any, duration: float, block: Cycles, fundamental: bool
) -> tuple[Columns, np.ndarray]:
    """A block of the cycle table, and its damage in each slot of the profile's `duration`."""
    history, place, steps = counted
    passes = np.float64(history.passes_per_year)
    if not (real := (block.count != 0) & (block.delta_t > 0)).all():
        block = jax.tree.map(lambda column: column[real], block)
    columns = {name: getattr(block, name) for name in _STRESSES} | {
        "cycles_per_year": block.count * passes,
        "damage_per_year": cycle_damage(model, block) * passes,
        "fundamental": np.full(block.count.size, fundamental),
        "merged": np.zeros(block.count.size, bool),
        "profile": np.full(block.count.size, place),
    }
    tj, start, end = history.tj, block.start, block.end
    peaks = start if fundamental else np.where(tj[start] >= tj[end], start, end)
    seconds = clock.instants(peaks if steps is None else steps[peaks % len(steps)])
    # A history may hold several passes of its profile.
    slots = (np.ceil(seconds / duration * _DAMAGE_POINTS - 1e-3) - 1).astype(int).clip(min=0)
    damage = np.bincount(slots % _DAMAGE_POINTS, columns["damage_per_year"], _DAMAGE_POINTS)
    return bounded(columns), damage


def _joined(*tables: Columns) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def bounded(table: Columns) -> Columns:
    """The most damaging rows as they are, and the others merged. Counts and damage add up."""
    if table["merged"].size - np.count_nonzero(table["merged"]) <= MOST_CYCLES:
        return table
    rank = np.where(table["merged"], -np.inf, table["damage_per_year"])
    kept = np.sort(np.argpartition(rank, -MOST_CYCLES)[-MOST_CYCLES:])
    # Like cycles are within 5 % in range and 2 K in their lowest temperature.
    ranges = np.floor(np.log(table["delta_t"].clip(0.01, 1e4)) / 0.05)
    lows = np.floor(table["t_min"].clip(-300, 1500) / 2)
    kinds = table["profile"] * 2 + table["fundamental"]
    group = np.zeros(rank.size, np.intp)
    for codes in (kinds, ranges, lows):
        group *= int(codes.max() - codes.min()) + 1
        group += (codes - codes.min()).astype(np.intp)
    group += 1
    group[kept] = 0
    weights = np.abs(table["cycles_per_year"]) + 1e-300
    totals = np.bincount(group, weights)
    used = np.flatnonzero(totals[1:]) + 1
    member = np.zeros(totals.size, np.intp)
    member[group] = np.arange(group.size)
    merged = {name: column[member[used]] for name, column in table.items()}
    merged |= {name: np.bincount(group, table[name])[used] for name in _SUMS}
    for name in _STRESSES:
        merged[name] = np.bincount(group, table[name] * weights)[used] / totals[used]
    merged["merged"] = np.ones(used.size, bool)
    return _joined({name: column[kept] for name, column in table.items()}, merged)


def chip_cycles(chain: Chain, nominal: Nominal, name: str) -> tuple[Columns, list[np.ndarray]]:
    """One chip's cycle table, and for each profile its damage summed over one pass."""
    parts: list[Columns] = []
    durations = [float(clock.duration) for clock in nominal.clocks]
    damage = np.zeros((len(durations), _DAMAGE_POINTS + 1))
    for own in nominal._counted[name]:
        history, place, steps = own
        clock = history.clock if steps is None else nominal._periodic[name][place][0].clock
        rows = partial(_rows, chain.models[name], own, clock, durations[place])
        for columns, in_slots in for_blocks(history, rows):
            damage[place, 1:] += in_slots
            parts.append(columns)
            if len(parts) > _PARTS_AT_ONCE:
                parts = [bounded(_joined(*parts))]
    table = bounded(_joined(*parts))
    table |= {name: table[name].astype(float) for name in _STRESSES}
    table["t_mean"] = table["t_min"] + table["delta_t"] / 2
    table["t_max"] = table["t_min"] + table["delta_t"]
    order = (
        "profile",
        "fundamental",
        "delta_t",
        "t_min",
        "t_mean",
        "t_max",
        "t_on",
        *_SUMS,
        "merged",
    )
    lines = []
    for profile, duration, each in zip(chain.profiles, durations, damage, strict=True):
        passes = float(profile.share) * YEAR / duration or 1.0
        lines.append(np.stack([np.linspace(0, duration, each.size), each.cumsum() / passes]))
    return {column: table[column] for column in order}, lines
