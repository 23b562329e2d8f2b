"""Finding the nearest sample beyond a limit, by walking a tree of block extremes.

Node k of the tree covers nodes 8k to 8k + 7, and the samples are its leaves. A walk steps past
the nodes that hold no such sample, climbs whenever it leaves a block of eight, and descends into
the first node that holds one. Its turns grow with the logarithm of the distance. A node that
reaches outside the signal holds minus infinity, so the walk always descends there.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from gpurel._clock import namespace
from gpurel._compute import take

# The top level starts at node 8, and must end before node 56, where node 7 has its children.
_TOP, _MOST_AT_TOP = 8, 47


def _first_leaf(size: int) -> int:
    return _TOP if size <= _MOST_AT_TOP else 8 * _first_leaf(size // 8)


def _lowest_of_eight(level: Any) -> Any:
    level = level[:, : level.shape[1] // 8 * 8]
    if namespace(level) is np:
        return functools.reduce(np.minimum, (level[:, k::8] for k in range(8)))
    # XLA's own minimum spends most of its time on NaN.
    blocks, top = level.reshape(len(level), -1, 8), np.array(np.inf, level.dtype)
    return lax.reduce(blocks, top, lambda a, b: lax.select(a < b, a, b), (2,))


def _trees(signal: Any) -> Any:
    """Under each node that is no leaf: the lowest of the signal, and the lowest of its negative."""
    xp, first = namespace(signal), _first_leaf(signal.size)
    end, parts = (first + signal.size) // 8 + 1, list[Any]()
    while first > _TOP:
        below = [parts[-1]] if parts else [signal[None], -signal[None]]
        level, first = xp.concatenate([_lowest_of_eight(each) for each in below]), first // 8
        parts += [xp.full((2, end - first - level.shape[1]), -np.inf, signal.dtype), level]
        end = first
    return xp.concatenate([xp.full((2, end), -np.inf, signal.dtype), *parts[::-1]], axis=1)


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

        node = start + first
        if xp is jnp:
            node = lax.while_loop(lambda n: n.max() >= 0, lambda n: turn(n, limit), node)
            return ~node - first
        walking, at = np.arange(node.size), node
        while walking.size:
            node[walking] = at = turn(at, limit)
            going = np.flatnonzero(at >= 0)
            walking, at, limit = walking[going], at[going], limit[going]
        return ~node - first
