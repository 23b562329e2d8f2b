"""One component's random quantities, and its model with one sample's values in it."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from gpurel._compute import normal, sobol_normal, stored, two_normals
from gpurel._tree import parameters, replace
from gpurel.lifetime import log_cycles
from gpurel.montecarlo._distributions import Distribution
from gpurel.wear import COLDEST

STRESSES = ("tj", "delta_t", "t_min", "t_on")
TOLERANCES = ("on_voltage", "switching_energy", "r_th", "r_sink", "ambient")
# A factor on N_f: the scatter from one unit to the next.
LIFE = "life"


class Draws(eqx.Module):
    """What varies in one component.

    Attributes:
        names: The random streams, in order.
        distributions: By name. A stream without one is there for its correlation with others.
        keys: [streams, 2].
        mixing: For each stream, its row of the correlation's Cholesky factor, without the zeros.
        directions: [streams, 32] for Sobol sampling, else None.
        held: [streams], the normal score at which a stream is held; NaN where it is drawn.
        median: The median life over the model's N_f, or None if that is the median.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    distributions: dict[str, Distribution]
    keys: Any
    mixing: tuple[dict[int, Any], ...]
    directions: Any = None
    held: Any = None
    median: Any = None

    def _holding(self, scores: list[Array]) -> list[Array]:
        if self.held is None:
            return scores
        return [jnp.where(jnp.isnan(at), z, at) for z, at in zip(scores, self.held, strict=True)]

    def independent(self, sample: Array) -> list[Array]:
        """The sample's independent standard normals, one for each stream."""
        if self.directions is None:
            return self._holding([normal(key, sample) for key in self.keys])
        pairs = zip(self.keys, self.directions, strict=True)
        return self._holding([sobol_normal(key, directions, sample) for key, directions in pairs])

    def of_samples(self, samples: Array) -> list[Array]:
        """`independent` of each of these samples. All streams share one piece of code."""
        if not self.names:
            return []

        def stream(key: Array, directions: Any) -> Array:
            if directions is None:
                return normal(key, samples)
            return jax.vmap(lambda sample: sobol_normal(key, directions, sample))(samples)

        return self._holding(list(stored(lambda: jax.vmap(stream)(self.keys, self.directions))))

    def in_pairs(self, pairs: Array) -> list[Array]:
        """`independent` of the samples 2 × `pairs`, and then of the one after each of them."""
        if self.directions is not None or not self.names:
            return self.of_samples(jnp.concatenate([2 * pairs, 2 * pairs + 1]))
        keys = jnp.asarray(self.keys)
        both = stored(lambda: jax.vmap(lambda key: two_normals(key, pairs, np.uint32(0)))(keys))
        return stored(lambda: self._holding([jnp.concatenate([z.real, z.imag]) for z in both]))

    def values(self, subject: Any, independent: Any) -> dict[str, Array]:
        """The drawn quantities: fields of `subject`, else factors or, if absolute, offsets."""
        fields, drawn = parameters(subject), {}
        for name, row in zip(self.names, self.mixing, strict=True):
            if (distribution := self.distributions.get(name)) is not None:
                z = sum(weight * independent[k] for k, weight in row.items())
                nominal = fields.get(name, 0.0 if distribution.absolute else 1.0)
                drawn[name] = distribution.value(nominal, z)  # type: ignore[arg-type]
        return drawn

    def varied(self, subject: Any, independent: Any) -> "Varied":
        """`subject`, a lifetime model or a capacitor, as one sample has it."""
        drawn, fields = self.values(subject, independent), parameters(subject)
        others = {name: value for name, value in drawn.items() if name not in fields}
        factors = {name: v for name, v in others.items() if not self.distributions[name].absolute}
        if self.median is not None:
            factors[LIFE] = factors.get(LIFE, 1.0) * self.median
        return Varied(
            replace(subject, {name: value for name, value in drawn.items() if name in fields}),
            factors,
            {name: v for name, v in others.items() if self.distributions[name].absolute},
        )


class Varied(eqx.Module):
    """A model with drawn coefficients, and the factors and offsets drawn for all else."""

    subject: Any
    factors: dict[str, Array]
    offsets: dict[str, Array]

    def shifted(self, name: str, value: Any) -> Any:
        """`value` with the factor or offset that was drawn for `name`."""
        if name in self.factors:
            return value * self.factors[name]
        return value + self.offsets[name] if name in self.offsets else value

    def possible(self) -> Array:
        """Whether every factor, and every field that must be, is above zero."""
        fields = parameters(self.subject)
        positive = [
            fields[name] for name in getattr(self.subject, "positive", ()) if name in fields
        ]
        good = jnp.array(True)
        for value in (*self.factors.values(), *positive):
            good &= value > 0
        return good

    def log_cycles_to_failure(self, delta_t: Array, t_min: Array, t_on: Array) -> Array:
        """ln N_f at the varied stresses; NaN where they are impossible."""
        delta_t = self.shifted("delta_t", delta_t * self.factors.get("tj", 1.0))
        t_min = self.shifted("t_min", self.shifted("tj", t_min))
        t_on = self.shifted("t_on", t_on)
        log_life = log_cycles(self.subject, delta_t, t_min, t_on)
        log_life += jnp.log(self.factors.get(LIFE, 1.0))
        return jnp.where((t_min > COLDEST) & (t_on > 0) & (delta_t > 0), log_life, jnp.nan)
