"""Finding the nearest sample beyond a limit, by walking a tree of block extremes.

Node k of the tree covers nodes 8k to 8k + 7, and the samples are its leaves. A walk steps past
the nodes that hold no such sample, climbs whenever it leaves a block of eight, and descends into
the first node that holds one. Its turns grow with the logarithm of the distance. A node that
reaches outside the signal holds minus infinity, so the walk always descends there.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from gpurel._clock import namespace
from gpurel._compute import in_threads, take

# The top level starts at node 8, and must end before node 56, where node 7 has its children.
_TOP, _MOST_AT_TOP = 8, 47
# NumPy looks at so many samples from every start, and further while all its windows fit in these.
_NEARBY, _WINDOWS = 32, 1 << 15
_BLOCK = 1 << 17  # samples at a time in building NumPy's trees


def _first_leaf(size: int) -> int:
    return _TOP if size <= _MOST_AT_TOP else 8 * _first_leaf(size // 8)


def _lowest_of_eight(level: Any, sign: int = 1) -> Any:
    """Of `level` times `sign`."""
    level = level[:, : level.shape[1] // 8 * 8]
    if namespace(level) is np and level.shape[1] > _BLOCK:
        parts = np.split(level, range(_BLOCK, level.shape[1], _BLOCK), axis=1)
        return np.hstack(list(in_threads(lambda part: _lowest_of_eight(part, sign), parts)))
    if namespace(level) is np:
        for _ in range(3):
            level = (np.minimum if sign > 0 else np.maximum)(level[:, ::2], level[:, 1::2])
        return sign * level
    level = level if sign > 0 else -level
    # XLA's own minimum spends most of its time on NaN.
    blocks, top = level.reshape(len(level), -1, 8), np.array(np.inf, level.dtype)
    return lax.reduce(blocks, top, lambda a, b: lax.select(a < b, a, b), (2,))


def _trees(signal: Any) -> Any:
    """Under each node that is no leaf: the lowest of the signal, and the lowest of its negative."""
    xp, first = namespace(signal), _first_leaf(signal.size)
    end, parts = (first + signal.size) // 8 + 1, list[Any]()
    while first > _TOP:
        below = [(parts[-1], 1)] if parts else [(signal[None], 1), (signal[None], -1)]
        level, first = xp.concatenate([_lowest_of_eight(*each) for each in below]), first // 8
        parts += [xp.full((2, end - first - level.shape[1]), -np.inf, signal.dtype), level]
        end = first
    return xp.concatenate([xp.full((2, end), -np.inf, signal.dtype), *parts[::-1]], axis=1)


def _nearby(signal: Any, sign: int, limit: Any, start: Any, step: int) -> tuple[Any, Any]:
    """In NumPy most searches end sooner by looking at ever wider windows than by the tree.

    Gives each search's answer or else the sample to go on from, and which ones must go on.
    """
    found, seen = start.copy(), 0
    going, at, limit = np.arange(start.size), start, sign * limit
    passes = np.greater if sign > 0 else np.less  # a NaN ends the search
    while going.size and (seen < _NEARBY or going.size * seen <= _WINDOWS):
        width = max(seen, _WINDOWS // 4 // going.size, 1)
        if going.size < width:
            window = at[:, None] + step * np.arange(width)
            ends = ~passes(signal.take(window, mode="clip"), limit[:, None])
            moved = np.where(ends.any(axis=1), ends.argmax(axis=1), width)
        else:
            moved, open_ = np.zeros(going.size, np.int16), np.ones(going.size, bool)
            for k in range(width):
                open_ &= passes(signal.take(at + step * k, mode="clip"), limit)
                moved += open_
        found[going] = at = np.minimum(np.maximum(at + step * moved, -1), signal.size)
        more = np.flatnonzero((moved == width) & (at >= 0) & (at < signal.size))
        going, at, limit, seen = going[more], at[more], limit[more], seen + width
    return found, going


def _any_walking(nodes: Any) -> Any:
    # XLA takes two kernels to reduce an axis that is longer than 32.
    return (nodes if nodes.size % 32 else nodes.reshape(-1, 32)).max() >= 0


class Walk(NamedTuple):
    """A `Search` of a concrete or a traced signal."""

    signal: Any
    lows: Any
    highs: Any

    @classmethod
    def along(cls, signal: Any) -> "Walk":
        """Build the trees."""
        return cls(signal, *_trees(signal))

    def at_most(self, limit: Any, start: Any, step: int) -> Any:
        """The nearest sample that is no warmer than `limit`."""
        return self._find(self.lows, 1, limit, start, step)

    def at_least(self, limit: Any, start: Any, step: int) -> Any:
        """The nearest sample that is no colder than `limit`."""
        return self._find(self.highs, -1, -limit, start, step)

    def _find(self, tree: Any, sign: int, limit: Any, start: Any, step: int) -> Any:
        xp, size = namespace(self, limit, start), self.signal.size
        first = _first_leaf(size)

        def pick(values: Any, at: Any) -> Any:
            if xp is np:
                return values.take(at, mode="clip")
            return take(values, jnp.clip(at, 0, values.size - 1))

        def turn(node: Any, limit: Any) -> Any:
            """The next node. A walk that has arrived holds the complement of its leaf."""
            leaf, sample = node >= first - 1, node - first
            value = xp.where(leaf, sign * pick(self.signal, sample), pick(tree, node))
            # Written so that a NaN ends the walk.
            passes = (value > limit) & ~(leaf & ((sample < 0) | (sample >= size)))
            onward = xp.where(node & 7 == (7 if step > 0 else 0), node >> 3, node) + step
            inward = xp.where(leaf, ~node, 8 * node + (0 if step > 0 else 7))
            return xp.where(node < 0, node, xp.where(passes, onward, inward))

        if xp is jnp:
            # Asking whether all have arrived costs as much as a turn, so it takes two in between.
            once = jax.jit(lambda node: turn(node, limit))
            node = lax.while_loop(_any_walking, lambda n: once(once(n)), start + first)
            return ~node - first
        found, walking = _nearby(self.signal, sign, limit, start, step)
        node = ~(found + first)
        at, limit = found[walking] + first, limit[walking]
        while walking.size:
            node[walking] = at = turn(at, limit)
            going = np.flatnonzero(at >= 0)
            walking, at, limit = walking[going], at[going], limit[going]
        return ~node - first
