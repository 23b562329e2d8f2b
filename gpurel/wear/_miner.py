"""Miner's rule for a table of cycles."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from gpurel.lifetime import log_cycles
from gpurel.rainflow import Cycles

# CIPS 2008 writes 273 for the kelvin offset, so this is where the first model breaks down.
COLDEST = -273.0
# Simulators write two samples at one instant. A heating time of zero has no logarithm.
_SHORTEST_HEATING = 1e-9


class Wear(eqx.Module):
    """Damage by where it comes from. A damage of 1 is the end of life.

    Attributes:
        load: From the cycles of the load and the weather.
        fundamental: From the cycles at the converter's fundamental frequency.
        untested: The part of `total` from cycles outside the model's tested range.
    """

    load: Any
    fundamental: Any
    untested: Any

    @property
    def total(self) -> Any:
        """The damage from both time scales."""
        return self.load + self.fundamental


def row_damage(model: Any, cycles: Cycles, xp: Any = jnp) -> Array:
    """count / N_f. Padding and zero ranges give zero, with a gradient of zero."""
    real = (cycles.delta_t != 0) & (cycles.count != 0)
    log_life = log_cycles(
        model,
        xp.where(real, cycles.delta_t, 50.0),
        xp.where(real, cycles.t_min, 50.0),
        xp.where(real, xp.maximum(cycles.t_on, _SHORTEST_HEATING), 1.0),
    )
    return cycles.count * xp.where(real, xp.exp(-log_life), 0.0)


def untested(model: Any, cycles: Cycles, xp: Any = jnp) -> Array:
    """Which cycles lie outside the range that the model was tested in."""
    outside = xp.zeros(cycles.delta_t.shape, bool)
    for name, (lowest, highest) in getattr(model, "tested_range", {}).items():
        value = getattr(cycles if hasattr(cycles, name) else model, name)
        # A cycle at the very limit stays inside in either precision.
        outside |= (value < lowest - 1e-6 * abs(lowest)) | (value > highest + 1e-6 * abs(highest))
    return outside
