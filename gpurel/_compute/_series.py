"""Working through long series in blocks that stay in the cache, and in bounded memory."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from gpurel._compute._arrays import take

Carry = TypeVar("Carry")

# Steps in a block: few enough for all that is worked out for them to stay in the cache.
BLOCK = 256
# From this many blocks on, it pays to skip the steps in which nothing happens.
WORTH_SKIPPING = 18


def at_steps(tree: Any, steps: Any) -> Any:
    """`tree` with every series taken at these steps; constants stay as they are."""
    return jax.tree.map(lambda x: jnp.asarray(x)[steps] if jnp.ndim(x) else x, tree)


def by_blocks(
    function: Callable[[Any, int], Any],
    series: Any,
    steps: int,
    matters: Callable[[Any], Array] | None = None,
) -> Any:
    """`function(block of series, its length)` for all `steps`, with the steps on the first axis.

    The function's own results have them on the last. They may be taken as zero in the steps for
    which `matters` is false, and a gradient works each block out again rather than storing it.
    """
    count, size = -(-steps // BLOCK), min(steps, BLOCK)
    varying, constants = eqx.partition(series, lambda x: jnp.ndim(x) > 0)
    places = None
    if matters is not None and count >= WORTH_SKIPPING:
        # The steps that matter go first, so that the others fill blocks of their own.
        first, own = jnp.broadcast_to(matters(series), steps), jnp.arange(steps, dtype=jnp.int32)
        before = jnp.cumsum(first, dtype=own.dtype)
        places = jnp.where(first, before - 1, before[-1] + own - before)
        varying = at_steps(varying, own.at[places].set(own, unique_indices=True))

    def cut(values: Array) -> Array:
        filling = jnp.broadcast_to(values[-1:], (count * size - steps, *values.shape[1:]))
        return jnp.concatenate([values, filling]).reshape(count, size, *values.shape[1:])

    @jax.checkpoint
    def block(_: None, part: Any) -> tuple[None, Any]:
        here = eqx.combine(part, constants)
        if matters is None or places is None:
            return None, function(here, size)
        run = jax.jit(lambda here: function(here, size))
        nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, here))
        return None, lax.cond(jnp.any(matters(here)), run, lambda _: nothing, here)

    def joined(found: Array) -> Array:
        found = jnp.moveaxis(found, -1, 1).reshape(count * size, *found.shape[1:-1])
        return found[:steps] if places is None else take(found, places)

    return jax.tree.map(joined, lax.scan(block, None, jax.tree.map(cut, varying), count)[1])


def in_pieces(
    piece: Callable[[Carry, Array], tuple[Carry, Any]],
    carry: Carry,
    turns: int,
    most: int,
    steps: int,
) -> tuple[Carry, Any]:
    """Run `piece` on at `most` so many turns at a time, and gather its results for `steps` steps.

    It gives the new carry, the step of each value (beyond the last to drop it), and the values.
    Those that are single numbers are added up.
    """
    pieces = -(-turns // most)
    within = jnp.arange(-(-turns // pieces))
    piece = jax.checkpoint(piece)

    def step(so_far: tuple[Carry, Any], first: Array) -> tuple[tuple[Carry, Any], None]:
        carry, (rows, found) = piece(so_far[0], first + within)

        def gathered(old: Array, new: Array) -> Array:
            return old.at[rows].set(new, mode="drop") if old.ndim else old + new

        return (carry, jax.tree.map(gathered, so_far[1], found)), None

    _, (_, shapes) = jax.eval_shape(piece, carry, within)
    blank = jax.tree.map(lambda like: jnp.zeros(steps if like.ndim else (), like.dtype), shapes)
    return lax.scan(step, (carry, blank), within.size * jnp.arange(pieces))[0]


def highest(values: Array) -> Array:
    """`argmax` over a first axis of 2^k, by halving: a CPU vectorises that, and not `argmax`."""
    values = lax.stop_gradient(values)
    index = lax.broadcasted_iota(jnp.int32, values.shape, 0)
    while len(values) > 1:
        later = values[1::2] > values[::2]
        values, index = (jnp.where(later, x[1::2], x[::2]) for x in (values, index))
    return index[0]
