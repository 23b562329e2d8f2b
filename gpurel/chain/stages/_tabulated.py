"""A profile with all that does not depend on a sample's tolerances."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from gpurel._compute import at_steps, compiled, remembered, take
from gpurel._guards import ratio
from gpurel._tree import as_arrays
from gpurel.chain._hardware import Hardware
from gpurel.chain.planning import CURRENTS, StepPlan, along_curve
from gpurel.chain.stages._slow import SlowLosses, slow_losses
from gpurel.chain.stages._tables import Tables, tabulate


class TabulatedProfile(eqx.Module):
    """One profile, ready to be heated.

    Attributes:
        source: Its operating points, or its input at a later level.
        plan: How it is stepped.
        tables: Its losses and ripple, unless it is too long for them to be kept.
        slow: Its losses at each electrical angle, where the fundamental is slow.
        by_current: In place of `tables`: the highest current, and the tables up to it.
    """

    source: Any
    plan: StepPlan
    tables: Tables | None = None
    slow: SlowLosses | None = None
    by_current: tuple[Array, Tables] | None = None

    def tables_at(self, hardware: Hardware, steps: Array | None) -> Tables:
        """The tables at these steps, of any shape, or at all."""
        if steps is None:
            assert self.tables is not None
            return self.tables
        if self.tables is not None:
            found = at_steps(self.tables, steps.ravel())
        elif self.by_current is not None:
            found = _at_currents(*self.by_current, at_steps(self.source.current, steps.ravel()))
        else:
            here = at_steps(self.source, steps.ravel())
            found = tabulate(hardware, here, steps.size, self.plan)
        return jax.tree.map(lambda x: x.reshape(steps.shape + x.shape[1:]), found)


def tabulated(hardware: Hardware, source: Any, plan: StepPlan) -> TabulatedProfile:
    """The profile with the series `source`, and whichever tables `plan` asks for."""
    wanted = plan.tabulated or plan.grid is not None or plan.curve is not None
    return TabulatedProfile(source, plan, *(_tables(hardware, source, plan) if wanted else ()))


@remembered
@compiled
def _tables(hardware: Hardware, source: Any, plan: StepPlan) -> tuple[Any, Any, Any]:
    source, by_current = as_arrays(source), None
    if plan.curve is not None:
        curve = along_curve(source, plan.curve, jnp)
        by_current = curve.current[-1], tabulate(hardware, curve, CURRENTS, plan)
    return (
        tabulate(hardware, source, source.steps, plan) if plan.tabulated else None,
        None if plan.grid is None else slow_losses(hardware, source, plan.grid),
        by_current,
    )


def _at_currents(highest: Array, tables: Tables, current: Array) -> Tables:
    place = ratio(current, highest) * (CURRENTS - 1)
    below = jnp.clip(place.astype(int), 0, CURRENTS - 2)

    def read(table: Array) -> Array:
        share, working = (
            x.reshape(-1, *[1] * (table.ndim - 1)) for x in (place - below, current > 0)
        )
        return working * (take(table, below) + share * take(jnp.diff(table, axis=0), below))

    return jax.tree.map(read, tables)
