"""Methods that count once: a sample's damage is a sum over fixed rows.

A chip's rows are its cycles, or one equivalent cycle in the static method. A capacitor's are its
operating conditions.
"""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._clock import namespace
from gpurel.lifetime import log_cycles
from gpurel.montecarlo._draws import LIFE, Draws
from gpurel.rainflow import Cycles, joined
from gpurel.wear import History, cycle_damage, row_damage


class RowSum(eqx.Module):
    """A component's damage in each of some rows, as a function of its draws."""

    subject: Any
    draws: Draws

    def terms(self, independent: Any, rows: Any) -> Array:
        """Each row's damage, or NaN if the draw is impossible."""
        varied = self.draws.varied(self.subject, independent)
        if isinstance(rows, Cycles):
            damage = row_damage(varied, rows)
        else:
            ambient = varied.shifted("ambient", rows.ambient)
            log_life = varied.subject.log_life(rows.current, rows.voltage, ambient, rows.humidity)
            damage = rows.hours * jnp.exp(-log_life) / varied.shifted(LIFE, 1.0)
        return jnp.where(varied.possible(), damage, jnp.nan)

    def sample(self, sample: Array, rows: Any) -> Array:
        """One sample's damage in all of `rows`."""
        return self.terms(self.draws.independent(sample), rows).sum()


def weighted(table: Cycles, times: Any) -> Cycles:
    """The rows of so many passes; outside a trace, only those that count."""
    xp = namespace(table, times)
    count = xp.where(table.delta_t > 0, table.count, 0) * xp.asarray(times, table.count.dtype)
    keep = count != 0 if xp is np else slice(None)
    rows = Cycles(table.delta_t, table.t_min, table.t_on, count, None, None)
    return jax.tree.map(lambda column: column[keep], rows)


def cycle_rows(histories: Sequence[History], passes: Sequence[Any]) -> list[Cycles]:
    """The cycles of all passes, in one table for each time scale."""
    scales: tuple[list[Cycles], list[Cycles]] = ([], [])
    for history, times in zip(histories, passes, strict=True):
        for tables, table in zip(scales, history.cycles(), strict=True):
            if table is not None:
                tables.append(weighted(table, times))
    return [joined(tables) for tables in scales if tables]


def equivalent_cycle(model: Any, cycles: Cycles) -> Cycles:
    """Novak's static parameters: the mean T_min and t_on, and the range that does equal damage."""
    xp = namespace(model, cycles)
    count = cycles.count.astype(float).sum()
    weights = cycles.count / xp.where(count > 0, count, 1)
    t_min, t_on = (weights * cycles.t_min).sum(), (weights * cycles.t_on).sum()
    totals = count, t_min, t_on, cycle_damage(model, cycles).astype(float).sum()
    return _solve_range(model, *(xp.asarray(total, dtype=float) for total in totals))


@eqx.filter_jit
def _solve_range(model: Any, count: Array, t_min: Array, t_on: Array, damage: Array) -> Cycles:
    worn = damage > 0
    t_on = jnp.where(worn, t_on, 1.0)
    log_count = jnp.log(jnp.where(worn, count, 1.0))
    wanted = log_count - jnp.log(jnp.where(worn, damage, 1.0))

    def excess(log_range: Array) -> Array:
        return log_cycles(model, jnp.exp(log_range), t_min, t_on) - wanted

    def halve(turn: Array, middle: Array) -> Array:
        return middle + jnp.where(lax.stop_gradient(excess(middle)) > 0, 4.0, -4.0) * 0.5**turn

    # Bisection finds the range between 5e-5 and 400 K, above which SKiM63's life rises again.
    # One Newton step then carries the gradient.
    root = lax.fori_loop(0, 50, halve, jnp.asarray(math.log(400) - 8, dtype=float))
    miss, slope = jax.jvp(excess, (root,), (jnp.ones(()),))
    smooth = worn & (jnp.abs(miss) < 1e-3) & (slope < 0)
    root -= jnp.where(smooth, miss / jnp.where(smooth, slope, 1.0), 0.0)
    # A model with a jump may have no such range, so the count makes up what is left.
    count = jnp.where(worn, jnp.exp(log_count + jnp.where(worn, excess(root), 0.0)), 0.0)
    return Cycles(jnp.exp(root)[None], t_min[None], t_on[None], count[None], None, None)
