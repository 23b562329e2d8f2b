"""Miner's sum outside a trace, in pieces of a few fixed lengths, so that none compiles anew."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from gpurel._clock import Clock
from gpurel._compute import (
    compiled,
    eagerly,
    is_traced,
    kernel,
    release_memory,
    using_cpu,
    working_dtype,
)
from gpurel._tree import on_host, require
from gpurel.lifetime import is_built_in
from gpurel.rainflow import (
    PIECE,
    Cycles,
    Marks,
    Rules,
    close_all,
    close_piece,
    cycles_at,
    each_piece,
    padded,
    sum_over_closed,
    timed,
)
from gpurel.wear._history import History
from gpurel.wear._miner import COLDEST, row_damage, untested
from gpurel.wear._traced import sound

# A piece that leaves more extrema open is counted again to fetch them all.
_USUAL_RESIDUE = 1024


@compiled
def _rows(model: Any, cycles: Cycles) -> tuple[Array, Array]:
    return row_damage(model, cycles), untested(model, cycles)


def judged(model: Any, cycles: Cycles) -> tuple[np.ndarray, np.ndarray]:
    """Each concrete row's damage and whether it is untested, compiling for no new length."""
    columns = [np.asarray(c) for c in (cycles.delta_t, cycles.t_min, cycles.t_on, cycles.count)]
    model, kind = on_host(model), working_dtype()

    def one(piece: slice) -> list[np.ndarray]:
        block: Any = [column[piece].astype(kind, copy=False) for column in columns]
        if is_built_in(model) and columns[0].size <= PIECE:
            rows = Cycles(block[0], block[1], block[2], block[3], None, None)
            with np.errstate(all="ignore"):
                damage = np.asarray(row_damage(model, rows, np), kind)
            return [damage, np.asarray(untested(model, rows, np))]
        with eagerly():
            found = _rows(model, Cycles(*map(padded, block), start=None, end=None))  # type: ignore[misc]
        return [column[: piece.stop - piece.start] for column in jax.device_get(found)]

    nothing = [np.zeros(0, working_dtype()), np.zeros(0, bool)]
    damage, outside = zip(nothing, *each_piece(columns[0].size, one), strict=True)
    return np.concatenate(damage), np.concatenate(outside)


def cycle_damage(model: Any, cycles: Cycles) -> Any:
    """The damage that each row of a cycle table does: its count over N_f."""
    return row_damage(model, cycles) if is_traced((model, cycles)) else judged(model, cycles)[0]


@kernel
def _closed_damage(model: Any, pieces: Any, dt: Any, times: Any, rules: Rules) -> tuple[Array, ...]:
    """Each piece's damage from the cycles that close in it, and the start of its residue."""

    def one(piece: tuple[Array, Any]) -> tuple[Array, Array, Array]:
        values, clock = piece[0], Clock(piece[0].size, 0.0, dt, *piece[1])
        damage, points, left = sum_over_closed(partial(row_damage, model), values, clock, rules)
        return damage * sound(values), points[:_USUAL_RESIDUE], left

    return jax.lax.map(one, (pieces, times))


def damage_in_pieces(model: Any, history: History) -> float:
    """The load's damage in one pass, on all cores, with no table of all its cycles."""
    signal, clock, rules = history.tj, history.clock, history.rules
    inside, model = Rules("half", rules.heating, rules.gate), on_host(model)
    # A long profile goes several pieces a call, so that the cores seldom wait for Python.
    together = 8 if signal.size > 16 * PIECE else 1

    def rows(values: np.ndarray) -> np.ndarray:
        return padded(values, together * PIECE if together > 1 else None).reshape(together, -1)

    def one(part: slice) -> tuple[float, list[np.ndarray]]:
        pieces = rows(signal[part].astype(working_dtype(), copy=False))
        times = [None if t is None else rows(t[part]) for t in (clock.coarse, clock.fine)]
        with using_cpu():
            found = _closed_damage(model, pieces, clock.dt, times, inside)
        damage, points, sizes = jax.device_get(found)
        if np.isnan(damage).any():
            require("tj (°C)", signal[: part.stop].astype(pieces.dtype), above=COLDEST)
        residues = []
        for k, first in enumerate(range(part.start, part.stop, PIECE)):
            left = (
                points[k, : sizes[k]] if sizes[k] <= _USUAL_RESIDUE else close_piece(pieces[k])[1]
            )
            residues.append(np.minimum(first + left, part.stop - 1))
        return damage.sum(dtype=float), residues

    parts = list(each_piece(signal.size, one, together * PIECE))
    total = sum(damage for damage, _ in parts)
    left = np.concatenate([left for _, some in parts for left in some])
    if rules.on_flanks and together > 1:
        release_memory()
    rest = timed(signal, close_all(signal, left, rules), rules)
    for first in range(0, rest.start.size, 8 * PIECE):
        block = Marks(*(column[first : first + 8 * PIECE] for column in rest))
        total += judged(model, cycles_at(signal, clock, block, rules.gate))[0].sum(dtype=float)
    return total
