"""A function of the draws for a batch of successive samples, which are drawn in pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel.montecarlo._draws import Draws

# Pairs of samples at a time on a CPU: their draws stay in its cache.
_PAIRS = 2048


class Pairs(NamedTuple):
    """So many `tiles` of `width` pairs of samples, from the pair `first` on."""

    first: Any
    tiles: int
    width: int

    def mapped(self, draws: Draws, function: Callable[[list[Array]], Array]) -> Array:
        """`function`, from a tile's normal scores to a result for each sample, for each tile.

        A pair's results are one complex number, which puts the samples in order at no cost.
        """

        def tile(number: Array) -> Array:
            pairs = self.first + number * self.width + jnp.arange(self.width, dtype=jnp.uint32)
            found = function(draws.in_pairs(pairs))
            return lax.complex(found[: self.width], found[self.width :])

        return lax.map(tile, jnp.arange(self.tiles, dtype=jnp.uint32))


def successive(program: Callable[[Pairs], Any], samples: np.ndarray, on_gpu: bool) -> np.ndarray:
    """Each sample's result of a program that ends in `Pairs.mapped`."""
    first, odd = divmod(int(samples[0]), 2)
    # A batch that starts on an odd sample needs one pair more.
    pairs = samples.size // 2 + 1
    tiles = 1 if on_gpu else max(pairs // _PAIRS, 1)
    width = -(-pairs // (16 * tiles)) * 16
    found = np.ascontiguousarray(program(Pairs(np.array(first, np.uint32), tiles, width)))
    return found.view(found.real.dtype).ravel()[odd : odd + samples.size]
