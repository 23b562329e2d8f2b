"""Cutting a long profile into stretches that are stepped side by side.

A thermal system forgets its start, so each stretch can begin cold and warm up on the steps before
it. The lanes fill a CPU's vector registers, and save a GPU most of its sequential turns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce, wraps
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute._arrays import stored
from gpurel._compute._kept import compiled
from gpurel._compute._rounding import snap

Function = TypeVar("Function", bound=Callable[..., Any])

# A lane is this many warm-ups long where the profile allows, so warming up adds an eighth.
_WARM_UPS = 8
_FEWEST, _ONE_VECTOR, _MOST = 4, 16, 1024


@dataclass(frozen=True)
class Lanes:
    """A profile of `steps` as `count` lanes, each of which first runs `warm_up` earlier steps."""

    steps: int
    count: int
    warm_up: int

    @property
    def length(self) -> int:
        """The steps of one lane, without its warm-up."""
        return -(-self.steps // self.count)

    @property
    def turns(self) -> int:
        """The steps that are taken one after another."""
        return self.warm_up + self.length

    def widened(self, wanted: int) -> "Lanes":
        """Towards so many lanes, as long as each is two warm-ups long."""
        count = self.count
        while count < wanted and self.steps >= 4 * count * self.warm_up:
            count *= 2
        return Lanes(self.steps, count, self.warm_up)

    def steps_at(self, turns: Array, first: Any, count: int) -> Array:
        """The steps [turns, count] of the lanes from `first` on; some lie outside the profile."""
        return (turns - self.warm_up)[:, None] + self.length * (first + jnp.arange(count))[None, :]

    def joined(self, tj: Array) -> Array:
        """Temperatures [turns, lanes] in the order of their steps, with level plateaus."""
        own = tj[self.warm_up :]
        first, last = own[0], own[-1]
        old, new = stored(lambda: (first, _levels(first, last)))
        level = _moved(own, old[None, :], new[None, :])
        # Only as a pass of its own, on data that is in the cache, is the transposition quick.
        return stored(lambda: level.T.reshape(-1))[: self.steps]

    def levelled(self, tj: Array) -> Array:
        """Temperatures that are in the order of their steps already, with level plateaus."""
        starts = self.length * jnp.arange(self.count)
        first, last = (tj.at[at].get(mode="clip") for at in (starts, starts + self.length - 1))
        lane = jnp.arange(self.steps) // self.length
        return _moved(tj, first[lane], _levels(first, last)[lane])

    def level(self, tj: np.ndarray) -> None:
        """`levelled`, in place."""
        rows = [tj[start : start + self.length] for start in range(0, self.steps, self.length)]
        first, last = (np.array([row[end] for row in rows]) for end in (0, -1))
        for row, old, new in zip(rows, first, np.asarray(_levels(first, last)), strict=True):
            if old != new:
                row[row == old] = new


def lanes_for(steps: int, memory: int) -> Lanes | None:
    """Lanes that fill whole vectors, if any start is forgotten after `memory` steps.

    None if the profile is too short for them to pay.
    """
    count = max(steps // (_WARM_UPS * memory), min(steps // (2 * memory), _ONE_VECTOR))
    if count < _FEWEST:
        return None
    return Lanes(steps, min(count // 64 * 64 or 1 << count.bit_length() - 1, _MOST), memory)


def computed_once(formula: Function) -> Function:
    """`formula`, whose result is `stored` if its first argument says that it is `in_lanes`."""

    @wraps(formula)
    def call(first: Any, *rest: Any) -> Any:
        return stored(lambda: formula(first, *rest)) if first.in_lanes else formula(first, *rest)

    return call  # type: ignore[return-value]


def choose(options: Array, index: Array | None) -> Array:
    """`options[i, index[i]]`, by comparing: a CPU does not vectorise a gather."""
    value = options[:, 0]
    for k in range(1, options.shape[1]):
        value = jnp.where(index == k, options[:, k], value)
    return value


def add_up(terms: Array, axis: int, *, written_out: bool) -> Array:
    """The sum over a short axis.

    Written out as additions, it needs no kernel of its own, and a CPU vectorises it across lanes.
    """
    if written_out and terms.shape[axis]:
        return reduce(jnp.add, jnp.unstack(terms, axis=axis))
    return terms.sum(axis=axis)


@compiled
def _levels(first: Any, last: Any) -> Array:
    """The temperature at which each lane should start.

    A lane's warm-up ends within rounding of where the lane before it does. A plateau that runs
    across the joint must keep one value, because its last sample ends a heating time.
    """
    first, last = lax.stop_gradient((first, last))
    lane = jnp.arange(first.size)
    rounding = 32 * jnp.finfo(first.dtype).eps * (jnp.abs(first) + 100)
    joined = (lane > 0) & (jnp.abs(first - jnp.roll(last, 1)) <= rounding)
    source = lax.cummax(jnp.where(joined & (last == first), 0, lane))
    return jnp.where(joined, jnp.roll(last[source], 1), first)


def _moved(tj: Array, old: Array, new: Array) -> Array:
    return snap(tj, new, jnp.where(tj == old, jnp.inf, -1.0))
