"""Methods in which every sample has its own temperature profile, and counts it."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from gpurel._xla import stored
from gpurel.montecarlo._distributions import Distribution
from gpurel.montecarlo._draws import Draws
from gpurel.montecarlo._random import white_noise
from gpurel.wear import History
from gpurel.wear._damage import wear_per_pass

# Why a sample has no ordinary damage, or what else is to be said of it: bits of its status.
RUNAWAY, OVERHEATED = 1, 2


def each(function: Callable[[Any], Any], inputs: Any, axes: Any = 0, *, lockstep: bool) -> Any:
    """Map over samples: a GPU takes them in step, a CPU in turn so that they stay in its cache."""
    if lockstep:
        return jax.vmap(function, (axes,))(inputs)

    def one(sample: Array) -> Any:
        def pick(axis: int, part: Any) -> Any:
            return jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, sample, axis, False), part)

        return function(jax.tree.map(pick, axes, inputs))

    return lax.map(one, jnp.arange(len(jax.tree.leaves(inputs)[0])))


class Dynamic(eqx.Module):
    """Novak's MC-DP: white noise on every step of one chip's histories."""

    model: Any
    draws: Draws
    noise: Distribution
    keys: Any
    histories: tuple[History, ...]
    passes: tuple[Any, ...]

    def _noisy(self, history: History, key: Array, sample: Array) -> History:
        z = white_noise(key, sample, history.tj.size)
        if self.noise.absolute:
            return eqx.tree_at(lambda h: h.tj, history, history.tj + self.noise.deviation(z))
        factor = self.noise.value(1.0, z)
        tj = stored(lambda: history.tj * jnp.where(factor > 0, factor, jnp.nan))
        if history.ripple is not None:
            history = eqx.tree_at(lambda h: h.ripple.swing, history, history.ripple.swing * factor)
        return eqx.tree_at(lambda h: h.tj, history, tj)

    def batch(self, samples: Array, *, lockstep: bool) -> tuple[Array, Array]:
        """Damage and status, each [1, samples]."""

        def one(sample: Array) -> Array:
            model = self.draws.varied(self.model, self.draws.independent(sample))
            damage = sum(
                times * wear_per_pass(model, self._noisy(history, key, sample)).total
                for history, key, times in zip(self.histories, self.keys, self.passes, strict=True)
            )
            return jnp.where(model.possible(), damage, jnp.nan)

        damage = each(one, samples, lockstep=lockstep)[None]
        return damage, jnp.zeros(damage.shape, jnp.uint8)


class ElectroThermal(eqx.Module):
    """Every sample draws its tolerances and runs the losses, the thermal scan and the count."""

    chain: Any
    loading: Any
    draws: dict[str, Draws]
    steps: int = eqx.field(static=True)

    def batch(self, samples: Array, *, lockstep: bool) -> tuple[Array, Array]:
        """Damage in a year and status, each [chips, samples]."""
        from gpurel.chain import Tolerances
        from gpurel.chain._heat import heat, step
        from gpurel.chain._stepper import SAMPLE_AXES

        chain = self.chain

        def heated(sample: Array) -> tuple[Any, ...]:
            models = [
                self.draws[chip].varied(chain.models[chip], self.draws[chip].independent(sample))
                for chip in chain.chips
            ]
            own = {
                name: jnp.stack([model.shifted(name, jnp.ones(())) for model in models])
                for name in ("on_voltage", "switching_energy", "r_th")
            }
            first = models[0]
            sink, air = (
                first.shifted("r_sink", jnp.ones(())),
                first.shifted("ambient", jnp.zeros(())),
            )
            tolerances = Tolerances(**own, r_sink=sink, ambient=air)
            return models, tolerances, step(chain, self.loading, tolerances)

        def worn(inputs: tuple[Any, ...]) -> tuple[Array, Array]:
            models, *sample = inputs
            histories, runaway = heat(chain, self.loading, *sample)
            possible = jnp.stack([model.possible() for model in models]).all()
            damages, statuses = [], []
            for chip, model in zip(chain.chips, models, strict=True):
                own = histories[chip]
                damage = sum(h.passes_per_year * wear_per_pass(model, h).total for h in own)
                damages.append(jnp.where(possible & ~runaway, damage, jnp.nan))
                peak = jnp.stack([history.tj.max() for history in own]).max()
                statuses.append(
                    RUNAWAY * (possible & runaway) + OVERHEATED * (peak > rated(chain, chip))
                )
            return jnp.stack(damages), jnp.stack(statuses).astype(jnp.uint8)

        def group(samples: Array) -> tuple[Array, Array]:
            axes = 0, 0, (SAMPLE_AXES,) * len(self.loading)
            return each(worn, jax.vmap(heated, 0, axes)(samples), axes, lockstep=lockstep)

        # A CPU heats a few samples at a time, in buffers that it pages in once and then reuses.
        size = (
            samples.size if lockstep else math.gcd(samples.size, 8 if self.steps > 1 << 15 else 64)
        )
        found = lax.map(group, samples.reshape(-1, size))
        damage, status = (part.reshape(samples.size, -1).T for part in found)
        return damage, status


def rated(chain: Any, chip: str) -> Any:
    """The chip's highest rated temperature, or infinity if it has none."""
    limit = getattr((chain.devices or {}).get(chip), "max_tj", None)
    return jnp.inf if limit is None else limit
