"""One chip's temperature over one profile, on both time scales."""

from collections.abc import Callable, Iterator
from dataclasses import astuple
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from gpurel import _plausible
from gpurel._clock import Clock, namespace
from gpurel._compute import in_threads, is_traced, release_memory
from gpurel._errors import InputError
from gpurel._tree import parameter, require, with_fields
from gpurel._units import YEAR
from gpurel.rainflow import Cycles, Rules, as_signal, count_concrete, count_traced
from gpurel.wear._ripple import Ripple, ripple_cycles, widened

Value = TypeVar("Value")

BLOCK = 1 << 20
_WORTH_THREADS = 1 << 16  # steps


class History(eqx.Module):
    """A junction temperature over one profile, which repeats for its share of the year.

    Args:
        tj: Temperatures in °C. With a ripple, those at its crest.
        dt: The step, or the length of each step, in seconds or as a `timedelta`.
        time: Instead of `dt`, each sample's instant.
        ripple: The cycles at the fundamental frequency.
        share: The share of the year that the profile fills.
        residue: "repeat" or "half", as for `gr.rainflow.count`.
        heating: "flank" or "extrema", likewise.
        gate: Cycles of `tj` with a smaller range, in K, are taken for noise and left out.
    """

    tj: Any
    clock: Clock
    ripple: Ripple | None
    share: Any = parameter()
    residue: str = eqx.field(static=True, default="repeat")
    heating: str = eqx.field(static=True, default="flank")
    gate: float = eqx.field(static=True, default=0.0)

    def __init__(
        self,
        tj: Any,
        *,
        dt: Any = None,
        time: Any = None,
        ripple: Ripple | None = None,
        share: Any = 1.0,
        residue: str = "repeat",
        heating: str = "flank",
        gate: float = 0.0,
    ) -> None:
        self.residue, self.heating, self.gate = astuple(Rules(residue, heating, gate))
        self.tj = as_signal(tj)
        self.clock = Clock.of(self.tj.size, dt, time)
        _plausible.check(tj=self.tj)
        require("share (of the year)", share, at_least=0, at_most=1)
        if any(np.shape(column) not in ((), self.tj.shape) for column in jax.tree.leaves(ripple)):
            raise InputError(
                f"The ripple needs one value, or one for each of the {self.tj.size} temperatures."
            )
        self.ripple, self.share = ripple, share

    @property
    def passes_per_year(self) -> Any:
        """How often the profile runs in a year."""
        duration = self.clock.duration
        return self.share * YEAR / (duration + (duration == 0))

    @property
    def rules(self) -> Rules:
        """How it is counted."""
        return Rules(self.residue, self.heating, self.gate)

    def counted_by(self, *, heating: str | None = None, gate: float | None = None) -> "History":
        """This history with another `heating` or `gate`."""
        rules = Rules(self.residue, heating or self.heating, self.gate if gate is None else gate)
        return with_fields(self, **vars(rules))

    def load_cycles(self) -> Cycles:
        """The cycles of `tj` itself in one pass, not widened by the ripple."""
        if is_traced(self):
            return count_traced(self.tj, self.clock, self.rules)
        host = jax.device_get(self)
        return count_concrete(host.tj, host.clock, self.rules)

    def cycles(self) -> tuple[Cycles, Cycles | None]:
        """The cycles of the load and, if there is a ripple, of the fundamental, for one pass."""
        load = self.load_cycles()
        if self.ripple is None:
            return load, None
        load, replaced = widened(self, load)
        return load, _at_fundamental(self, replaced, slice(0, self.tj.size))


def _at_fundamental(history: History, replaced: Cycles, steps: slice) -> Cycles:
    """The ripple's cycles in a stretch of steps, less those that the load's have `replaced`."""
    each, index = ripple_cycles(history, steps), np.arange(steps.start, steps.stop, dtype=np.int32)
    if namespace(each, replaced) is np:
        count, own = (
            each.count.copy(),
            (replaced.start >= steps.start) & (replaced.start < steps.stop),
        )
        np.subtract.at(
            count, replaced.start[own] - steps.start, replaced.count[own].astype(count.dtype)
        )
    else:
        count = jnp.asarray(each.count).at[replaced.start].add(-replaced.count)
    return Cycles(each.delta_t, each.t_min, each.t_on, count, index, index)


def for_blocks(history: History, work: Callable[[Cycles, bool], Value]) -> Iterator[Value]:
    """`work` on all cores for each block of a concrete history's `cycles`, with no whole table.

    It is told whether the block is of the fundamental. The load has at least one block.
    """
    if history.tj.size > 8 * BLOCK:
        release_memory()
    load = replaced = history.load_cycles()
    if history.ripple is not None:
        load, replaced = widened(history, load)
        replaced = Cycles(None, None, None, replaced.count, replaced.start, None)

    def one(place: tuple[bool, int]) -> Value:
        fundamental, rows = place[0], slice(place[1], min(place[1] + BLOCK, history.tj.size))
        if fundamental:
            return work(_at_fundamental(history, replaced, rows), True)
        return work(jax.tree.map(lambda column: column[rows], load), False)

    places = [(False, first) for first in range(0, max(load.count.size, 1), BLOCK)]
    steps = 0 if history.ripple is None else history.tj.size
    places += [(True, first) for first in range(0, steps, BLOCK)]
    return in_threads(one, places, None if history.tj.size > _WORTH_THREADS else 1)
