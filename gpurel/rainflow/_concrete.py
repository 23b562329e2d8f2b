"""Counting outside a trace, in pieces of a few fixed lengths, so that no length compiles anew.

Cycles that close inside a piece are cycles of the whole signal. The rest are found by counting
the pieces' residues, joined in order.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from gpurel._clock import Clock
from gpurel._compute import aligned, compiled, eagerly, in_threads, kernel, using_cpu, working_dtype
from gpurel._tree import require
from gpurel.rainflow._cpu import Walk, sifted, tally
from gpurel.rainflow._cycles import Cycles, Marks, between, gated
from gpurel.rainflow._rules import Rules, heating_flank

PIECE = 1 << 17
# From so many pieces, and so many cycles, compiled code pays for its compilation.
_MANY, _MANY_CYCLES = 64, 1 << 20
# The cycles that are timed in one call, and side by side.
_TIMED, _LANES = 1 << 15, 64


@compiled
def _tally(values: Any) -> Any:
    return tally(values)


@kernel
def _flanks(walk: Walk, *columns: Any) -> Any:
    return jax.numpy.stack(jax.lax.map(lambda rows: heating_flank(walk, *rows), columns))


def padded(values: np.ndarray, size: int | None = None) -> np.ndarray:
    """`values` with the last one repeated, up to `size` or to one of a few lengths."""
    size = size or 2048
    while size < values.size:
        size *= 8 if size < PIECE else 2
    return values if size == values.size else np.pad(values, (0, size - values.size), mode="edge")


def each_piece(size: int, work: Callable[[slice], Any], piece: int = PIECE) -> Iterator[Any]:
    """`work` for each piece of a signal, on all cores, in order."""
    return in_threads(work, [slice(i, min(i + piece, size)) for i in range(0, size, piece)])


def _whole_cycles(positions: np.ndarray) -> Marks:
    weight = np.ones(positions.size // 2, np.float32)
    return Marks.between_extrema(positions[::2], positions[1::2], weight)


def _together(*parts: Marks) -> Marks:
    columns = zip(*(part[:3] for part in parts), strict=True)
    return Marks.between_extrema(*map(np.concatenate, columns))


def close_piece(values: np.ndarray, *, many: bool = False) -> tuple[Marks, np.ndarray]:
    """The cycles that close inside `values`, and the positions that stay open.

    Only if there are `many` such pieces does the kernel pay for its compilation.
    """
    values = values.astype(working_dtype(), copy=False)
    if not many and (found := sifted(values)):
        return _whole_cycles(found[0]), found[1]
    # A constant profile is counted at once, also while some other value is being traced.
    with eagerly(), using_cpu():
        counted = _tally(padded(values))
    positions = np.asarray(counted.pairs)[: 2 * int(counted.closed)].copy()
    left = np.asarray(counted.points)[: int(counted.open)]
    return _whole_cycles(positions), np.minimum(left, values.size - 1)


def _last_lowest(values: np.ndarray) -> int:
    return int(np.flatnonzero(values == values.min())[-1])


def _round_from(values: np.ndarray, first: int) -> np.ndarray:
    """One pass of a repeating signal, from a sample round to that sample again."""
    room = aligned(values.size + 1, values.dtype)
    return np.concatenate([values[first:], values[: first + 1]], out=room)


def close_all(signal: np.ndarray, left: np.ndarray, rules: Rules) -> Marks:
    """Every cycle among the positions that were left open, the residue included."""
    if left.size == 0:
        return _whole_cycles(left)
    values = signal[left].astype(working_dtype(), copy=False)
    if rules.repeats:
        first = _last_lowest(values)
        left, values = _round_from(left, first), _round_from(values, first)
    closed, rest = close_piece(values)
    if rules.repeats:
        residue = _whole_cycles(rest[:-1])
    else:
        residue = Marks.between_extrema(rest[:-1], rest[1:], np.full(rest.size - 1, 0.5, "f4"))
    return _together(closed, residue).moved(left.take)


def timed(signal: np.ndarray, marks: Marks, rules: Rules) -> Marks:
    """These cycles with their heating times. Any half cycles must all be there, in order."""
    if not rules.on_flanks or marks.start.size == 0:
        return marks
    signal, size = signal.astype(working_dtype(), copy=False), signal.size
    first, second = signal[marks.start], signal[marks.end]
    peak = np.where(first > second, marks.start, marks.end)
    high, low = np.maximum(first, second), np.minimum(first, second)
    foot, halves = low.copy(), marks.weight < 1
    foot[halves] = np.maximum(low[halves], np.minimum.accumulate(first[halves]))
    shift = _last_lowest(signal) if rules.repeats else 0
    walk = Walk.along(_round_from(signal, shift) if rules.repeats else signal)

    if many := peak.size > _MANY_CYCLES and size < 1 << 29:
        with eagerly(), using_cpu():
            walk = jax.device_put(walk)

    def some(rows: slice) -> np.ndarray:
        at = (peak[rows].astype(np.int64) - shift) % size
        if many:
            columns = at.astype(np.int32), high[rows], low[rows], foot[rows]
            with eagerly(), using_cpu():
                found = _flanks(walk, *(padded(x, _TIMED).reshape(-1, _LANES) for x in columns))
            flank: Any = np.reshape(found, (2, -1))[:, : at.size]
        else:
            flank = heating_flank(walk, at, high[rows], low[rows], foot[rows])
        return ((np.array(flank) + shift) % size).astype(peak.dtype)

    begins, ends = np.concatenate(list(each_piece(peak.size, some, _TIMED)), axis=1)
    return marks._replace(begins=begins, ends=ends)


def cycles_at(signal: np.ndarray, clock: Clock, marks: Marks, gate: float) -> Cycles:
    """The table for cycles at these positions."""
    columns = signal[marks.start], signal[marks.end], clock.elapsed(marks.begins, marks.ends)
    first, second, t_on, count = (
        column.astype(working_dtype(), copy=False) for column in (*columns, marks.weight)
    )
    return gated(between(first, second, t_on, count, marks.start, marks.end), gate)


def count_concrete(signal: np.ndarray, clock: Clock, rules: Rules) -> Cycles:
    """All cycles in the order of their start, with no padding."""
    require("tj", signal)

    def one(piece: slice) -> tuple[Marks, np.ndarray]:
        closed, left = close_piece(signal[piece], many=signal.size > _MANY * PIECE)
        return closed.moved(lambda position: position + piece.start), left + piece.start

    pieces = list(each_piece(signal.size, one))
    left = np.concatenate([np.zeros(0, np.int32), *(left for _, left in pieces)])
    found = _together(*(closed for closed, _ in pieces), close_all(signal, left, rules))
    order = np.argsort(found.start, kind="stable")
    marks = Marks.between_extrema(*(column[order] for column in found[:3]))
    return cycles_at(signal, clock, timed(signal, marks, rules), rules.gate)
