"""The two programs that sum rows: every row for a few draws, and a few rows for many samples.

Their arrays have fixed lengths, of which a call says how much it uses, so that no table and no
number of draws compiles anew.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute import in_threads, kernel, logs_apart, stored, working_dtype
from gpurel.montecarlo._rows import RowSum

MOST_DRAWS = 384  # in one call
_KEPT_PAGES = 16  # a longer table is cut into pages anew for each sum
# Pairs of samples at a time on a CPU: their draws stay in its cache.
_PAIRS = 2048


class Tiling(NamedTuple):
    """A tile is `draws` × `rows`, a page `blocks` of such rows. A call returns `kept` tiles."""

    draws: int
    rows: int
    blocks: int
    kept: int


_CPU, _GPU = Tiling(8, 2048, 32, 8), Tiling(MOST_DRAWS, 32768, 4, 1)


class Rule(NamedTuple):
    """`size` rows, padded to a fixed length, each with a weight and perhaps a coarser one."""

    rows: Any
    weights: Any
    size: Any


def _terms(wear: RowSum, scores: Any, rows: Any, draws: int, axis: int = 0) -> Array:
    """The damage of each draw in each row, with the draws along `axis`."""

    def one(z: Any) -> Array:
        return logs_apart(lambda: wear.terms(z, rows))

    return stored(lambda: jax.vmap(one, out_axes=axis, axis_size=draws)(scores))


@kernel
def _by_rule(wear: RowSum, rule: Rule, first: Any, tiles: int, width: int, together: int) -> Array:
    """The damage by each set of weights, for pairs of samples from the pair `first` on.

    A pair is one complex number, which puts the samples in order at no cost.
    """
    groups = jax.tree.map(lambda x: x.reshape(-1, together, *x.shape[1:]), rule[:2])

    def tile(number: Array) -> Array:
        pairs = first + number * width + jnp.arange(width, dtype=jnp.uint32)
        scores = wear.draws.in_pairs(pairs)

        def add(k: Array, sums: Array) -> Array:
            rows, weights = stored(lambda: jax.tree.map(lambda column: column[k], groups))
            damage = _terms(wear, scores, rows, 2 * width, axis=1)
            return sums + sum(weights[j][:, None] * damage[j][None] for j in range(together))

        nothing = jnp.zeros((rule.weights.shape[1], 2 * width))
        sums = lax.fori_loop(0, (rule.size + together - 1) // together, add, nothing)
        return lax.complex(sums[:, :width], sums[:, width:])

    return lax.map(tile, jnp.arange(tiles, dtype=jnp.uint32))


def by_rule(wear: RowSum, rule: Rule, samples: np.ndarray, *, on_gpu: bool) -> np.ndarray:
    """The damage [sets of weights, samples] of successive samples."""
    first, odd = divmod(int(samples[0]), 2)
    # A batch that starts on an odd sample needs one pair more.
    pairs = samples.size // 2 + 1
    tiles = 1 if on_gpu else max(pairs // _PAIRS, 1)
    width = -(-pairs // (16 * tiles)) * 16
    # Rows that are taken together share what depends on the draws alone.
    together = 1 if rule.size <= 2 and rule.weights.shape[1] == 1 else 4
    in_pairs = _by_rule(wear, rule, np.array(first, np.uint32), tiles, width, together)
    found = np.ascontiguousarray(in_pairs)
    sums = found.view(found.real.dtype).swapaxes(0, 1)
    return sums.reshape(len(sums), -1)[:, odd : odd + samples.size]


@kernel
def _by_tiles(
    wear: RowSum, samples: Any, scores: Any, page: Any, span: Any, tiling: Tiling
) -> tuple[Array, Array]:
    """Each draw's damage in some blocks of a page, and the terms of the last tiles.

    Args:
        samples: The draws are these samples', except where `scores` [streams, draws] is no NaN.
        span: The number of tiles of draws, the first block, and the number of blocks.
    """
    tiles, first, blocks = span
    drawn = wear.draws.of_samples(samples)
    chosen = (jnp.where(jnp.isnan(given), z, given) for given, z in zip(scores, drawn, strict=True))
    every = stored(lambda: [z.reshape(-1, tiling.draws) for z in chosen])

    def add(turn: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        tile, block = lax.div(turn, blocks), first + lax.rem(turn, blocks)
        z, rows = stored(lambda: ([z[tile] for z in every], jax.tree.map(lambda c: c[block], page)))
        terms = _terms(wear, z, rows, tiling.draws)
        return (
            lax.dynamic_update_index_in_dim(found[0], found[0][tile] + terms.sum(axis=1), tile, 0),
            lax.dynamic_update_index_in_dim(
                found[1], terms, lax.rem(turn, np.int32(tiling.kept)), 0
            ),
        )

    sums = jnp.zeros((MOST_DRAWS // tiling.draws, tiling.draws))
    kept = jnp.zeros((tiling.kept, tiling.draws, tiling.rows))
    return lax.fori_loop(np.int32(0), tiles * blocks, add, (sums, kept))


class RowTable:
    """Concrete rows, to be summed exactly.

    `draws` are the numbers of samples or, as [draws, streams], normal scores.
    """

    def __init__(self, rows: Any, *, on_gpu: bool) -> None:
        self.rows, self.on_gpu, self.tiling = rows, on_gpu, _GPU if on_gpu else _CPU
        self.size = len(jax.tree.leaves(rows)[0])
        self._starts = range(0, self.size, self.tiling.blocks * self.tiling.rows)
        self._pages: dict[int, Any] = {}

    def picked(self, index: np.ndarray) -> Any:
        """These rows."""
        return jax.tree.map(lambda column: column[index].astype(working_dtype()), self.rows)

    def part(self, index: np.ndarray) -> "RowTable":
        """The table of these rows."""
        return RowTable(self.picked(index), on_gpu=self.on_gpu)

    def _page(self, start: int) -> tuple[Any, int]:
        """The page from this row on, whose padding weighs nothing; and its number of blocks."""
        size, length = min(self.size - start, self._starts.step), self._starts.step

        def padded(column: np.ndarray) -> np.ndarray:
            values = np.empty(length, working_dtype())
            values[:size], values[size:] = column[start : start + size], column[start]
            return values.reshape(self.tiling.blocks, -1)

        if (page := self._pages.get(start)) is None:
            page = jax.tree.map(padded, self.rows)
            (page.count if hasattr(page, "t_on") else page.hours).reshape(-1)[size:] = 0
            if len(self._starts) <= _KEPT_PAGES:
                page = self._pages[start] = jax.device_put(page)
        return page, -(-size // self.tiling.rows)

    def _run(self, wear: RowSum, draws: np.ndarray, page: Any, first: int, blocks: int) -> Any:
        samples = np.zeros(MOST_DRAWS, np.uint32)
        scores = np.full((len(wear.draws.names), MOST_DRAWS), np.nan, working_dtype())
        (samples if draws.ndim == 1 else scores.T)[: len(draws)] = draws
        span = np.array([-(-len(draws) // self.tiling.draws), first, blocks], np.int32)
        return _by_tiles(wear, samples, scores, page, span, self.tiling)

    def sums(self, wear: RowSum, draws: np.ndarray, workers: int | None = 1) -> np.ndarray:
        """Each draw's damage in all rows."""

        def one(start: int) -> np.ndarray:
            page, blocks = self._page(start)
            parts = (draws[k : k + MOST_DRAWS] for k in range(0, len(draws), MOST_DRAWS))
            found = [np.asarray(self._run(wear, part, page, 0, blocks)[0]) for part in parts]
            return np.ravel(found)[: len(draws)]

        return sum(in_threads(one, self._starts, workers), np.zeros(len(draws)))

    def terms(self, wear: RowSum, draws: np.ndarray) -> Iterator[np.ndarray]:
        """Each draw's damage in each row, as [draws, rows] for each stretch of rows in turn."""
        height, width, _, kept = self.tiling
        for start in self._starts:
            page, blocks = self._page(start)
            for first in range(0, blocks, kept):
                count = min(kept, blocks - first)
                step, parts = kept // count * height, []
                for part in (draws[k : k + step] for k in range(0, len(draws), step)):
                    tiles = np.asarray(self._run(wear, part, page, first, count)[1])
                    tiles = tiles[: kept // count * count].reshape(-1, count, height, width)
                    parts.append(tiles.swapaxes(1, 2).reshape(step, -1)[: len(part)])
                yield np.concatenate(parts)[:, : self.size - start - first * width]
