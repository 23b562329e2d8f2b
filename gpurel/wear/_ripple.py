"""The cycles at the converter's fundamental frequency, and how they widen the load's."""

from typing import Any, Protocol

import equinox as eqx
import jax

from gpurel._clock import namespace
from gpurel._tree import parameter, require
from gpurel.rainflow import Cycles


class Ripple(eqx.Module):
    """The cycles at the converter's fundamental frequency, one value for each step.

    Attributes:
        swing: Their range, in K.
        t_on: Their heating time, in s.
        count: How many there are in the step: frequency times step length.
    """

    swing: Any = parameter()
    t_on: Any = parameter()
    count: Any = parameter()

    def __check_init__(self) -> None:
        for name, values in vars(self).items():
            require(f"The ripple's {name}", values, at_least=0)


class Rippled(Protocol):
    """Temperatures at the crest of a ripple, such as a `History`."""

    @property
    def tj(self) -> Any:
        """The crest in each step, in °C."""

    @property
    def ripple(self) -> Ripple | None:
        """The ripple below it."""


def ripple_cycles(history: Rippled, steps: Any = None) -> Cycles:
    """The cycles at the fundamental frequency in these steps, or in all."""
    xp = namespace(history, steps)
    crest, swing, t_on, count = (
        xp.broadcast_to(column, history.tj.shape)[slice(None) if steps is None else steps]
        for column in (history.tj, *jax.tree.leaves(history.ripple))
    )
    index = None if isinstance(steps, slice) else steps
    return Cycles(swing, crest - swing, t_on, count, index, index)


def widened(history: Rippled, load: Cycles) -> tuple[Cycles, Cycles]:
    """Load cycles that reach down to the ripple's trough, and the ripple cycles they replace.

    They were counted on the crest. In the full waveform each starts from the trough of one ripple
    cycle at its cold end, which is then no longer a cycle of its own. Where a step is shorter than
    a period, a wiggle that is both small and brief beside the ripple meets that trough only now
    and then, and counts only that often.
    """
    xp = namespace(history, load)
    tj = xp.asarray(history.tj)
    ripple = ripple_cycles(history, xp.where(tj[load.start] < tj[load.end], load.start, load.end))
    present = (ripple.delta_t > 1e-6) & (ripple.t_on > 0)
    size = xp.minimum(load.delta_t / xp.where(present, ripple.delta_t, 1), 1)
    length = xp.minimum(load.t_on / xp.where(present, ripple.t_on, 1), 1)
    meets = xp.where(present, xp.minimum(ripple.count + size * (size + 4 * length), 1), 1)
    t_on = xp.where(present, xp.maximum(load.t_on, ripple.t_on), load.t_on)
    wide = Cycles(
        load.delta_t + ripple.delta_t, ripple.t_min, t_on, load.count * meets, load.start, load.end
    )
    replaced = load.count * xp.minimum(ripple.count, 1)
    return wide, eqx.tree_at(lambda table: table.count, ripple, replaced)
