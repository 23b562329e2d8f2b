"""Summing every row of a table, for a few draws at a time.

The program's arrays have fixed lengths, of which a call says how much it uses, so that no table
and no number of draws compiles anew.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute import cores, in_threads, kernel, logs_apart, stored, working_dtype
from gpurel.montecarlo._rows import RowSum

MOST_DRAWS = 384  # in one call
_WORTH_SHARING = 1 << 20  # terms, between threads
_KEPT_PAGES = 16  # a longer table is cut into pages anew for each sum
# A shortcut's coarse and fine versions must agree five times better than the promised 0.1 %.
AGREEMENT = 2e-4


class Tiling(NamedTuple):
    """A tile is `draws` × `rows`, a page `blocks` of such rows. A call returns `kept` tiles."""

    draws: int
    rows: int
    blocks: int
    kept: int


_CPU, _GPU = Tiling(8, 2048, 32, 8), Tiling(MOST_DRAWS, 32768, 4, 1)


def terms_of(wear: RowSum, scores: Any, rows: Any, draws: int, axis: int = 0) -> Array:
    """The damage of each draw in each row, with the draws along `axis`."""

    def one(z: Any) -> Array:
        return logs_apart(lambda: wear.terms(z, rows))

    return stored(lambda: jax.vmap(one, out_axes=axis, axis_size=draws)(scores))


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
        terms = terms_of(wear, z, rows, tiling.draws)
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

        def one(job: tuple[int, slice]) -> np.ndarray:
            (page, blocks), part = self._page(job[0]), draws[job[1]]
            return np.asarray(self._run(wear, part, page, 0, blocks)[0]).ravel()[: len(part)]

        step, totals = MOST_DRAWS, np.zeros(len(draws))
        if len(self._starts) == 1 and self.size * len(draws) > _WORTH_SHARING and not self.on_gpu:
            self._page(0)
            step = min(step, -(-len(draws) // (workers or cores())))
        parts = [slice(k, k + step) for k in range(0, len(draws), step)]
        jobs = list(itertools.product(self._starts, parts))
        for (_, part), found in zip(jobs, in_threads(one, jobs, workers), strict=True):
            totals[part] += found
        return totals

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
