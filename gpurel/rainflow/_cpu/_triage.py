"""Timing on their flanks only those cycles whose heating time can move the damage.

A cycle heats for at least one step, and at most for the time in which its flank must lie. Its
damage at those two times bounds what a wrong heating time can do: that difference is its doubt.
The most doubtful cycles are timed, until the doubt of the others is within an allowance that
grows with the damage of those that are timed. The others keep the time between their extrema.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

# The share of the damage that the cycles which are timed between their extrema may move.
TOLERANCE = 0.01
# How many cycles are timed in one round at least: the most doubtful one in each lane of a block.
LANES = 128
_ROUNDS = 64
# The share of the allowance that one block may spend.
_SPENT = 0.7


def lanes_in(rows: int) -> int:
    """The lanes of a block. Each round goes through all its rows, so the rounds must be few."""
    return LANES * max(rows // (LANES * _ROUNDS), 1)


def triage(
    doubts: Array,
    flanks: tuple[Array, Array],
    time: Callable[[Array], tuple[Array, Array, Array]],
    allowance: Array,
    tolerance: Array,
) -> tuple[Array, Array, Array]:
    """Where the heating of a block's rows begins and ends, and what is left of the allowance.

    Args:
        doubts: Each row's doubt, [rows in a lane, lanes].
        flanks: The ends of its heating time, unless it is timed.
        time: From a row in each lane, their damage and the ends of their flanks.
        allowance: The doubt that earlier blocks have left room for. This one may take a share.
        tolerance: The share of the timed rows' damage that adds to it.
    """
    rows = jnp.arange(doubts.size, dtype=jnp.int32).reshape(doubts.shape)

    def one_round(state: tuple[Array, ...]) -> tuple[Array, ...]:
        allowed, _, doubt = state[:3]
        row = jnp.where(doubt == doubt.max(0)[None], rows, rows[:1]).max(0)
        damage, begins, ends = time(row)
        certain = jnp.where(doubt.max(0) > 0, damage, 0).sum()  # no row counts twice
        pairs = zip((jnp.zeros_like(damage), begins, ends), state[2:], strict=True)
        new = [jnp.where(rows == row[None], now[None], old) for now, old in pairs]
        return allowed + tolerance * certain, new[0].sum(), *new

    start = allowance, doubts.sum(), doubts, *(end.reshape(rows.shape) for end in flanks)
    allowed, doubt, _, begins, ends = lax.while_loop(
        lambda state: state[1] > _SPENT * state[0], one_round, start
    )
    return begins.ravel(), ends.ravel(), allowed - doubt
