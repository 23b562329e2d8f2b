"""Standing in for many rows with a few.

Over the range of the draws, the rows' damages are a smooth family of functions, so a weighted sum
of a few rows follows the sum of all. The rows and weights come from a pilot of draws, wider than
the run's own and the same for every run. Two nested sets are kept: where they disagree on a
sample, that sample is summed in full.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from gpurel._compute import kernel, stored, working_dtype
from gpurel.montecarlo._rows import RowSum
from gpurel.montecarlo._sums._successive import Pairs, successive
from gpurel.montecarlo._sums._table import AGREEMENT, MOST_DRAWS, RowTable, terms_of

_COARSE_FIT, _FINE_FIT = 3e-5, 6e-6
# Tables up to this length are summed in full, and no more rows than this stand in.
FEW = 128
_CANDIDATES, _PILOT_WIDTH, _DRAWS_A_STREAM = 2048, 1.6, 64
# Above this many rows only some of the pilot is summed in full, and the rest follows this closely.
_LONG, _FOLLOWS = 4 * _CANDIDATES, 2e-6


class Rule(NamedTuple):
    """`size` rows, padded to a fixed length, each with a weight and perhaps a coarser one."""

    rows: Any
    weights: Any
    size: Any

    def damage(self, wear: RowSum, samples: np.ndarray, on_gpu: bool) -> np.ndarray:
        """For successive samples; NaN where the coarser weights disagree."""
        # Rows that are taken together share what depends on the draws alone.
        together = 1 if self.size <= 2 and self.weights.shape[1] == 1 else 4
        return successive(lambda pairs: _by_rule(wear, self, pairs, together), samples, on_gpu)

    def __str__(self) -> str:
        return f"{self.size} weighted rows"


@kernel
def _by_rule(wear: RowSum, rule: Rule, pairs: Pairs, together: int) -> Array:
    groups = jax.tree.map(lambda x: x.reshape(-1, together, *x.shape[1:]), rule[:2])

    def damage(scores: list[Array]) -> Array:
        def add(k: Array, sums: Array) -> Array:
            rows, weights = stored(lambda: jax.tree.map(lambda column: column[k], groups))
            terms = terms_of(wear, scores, rows, 2 * pairs.width, axis=1)
            return sums + sum(weights[j][:, None] * terms[j][None] for j in range(together))

        nothing = jnp.zeros((rule.weights.shape[1], 2 * pairs.width))
        sums = lax.fori_loop(0, (rule.size + together - 1) // together, add, nothing)
        if len(sums) == 1:
            return sums[0]
        fine, coarse = sums
        return jnp.where(jnp.abs(coarse - fine) <= AGREEMENT * fine, fine, jnp.nan)

    return pairs.mapped(wear.draws, damage)


def _direction(vector: np.ndarray, basis: list[np.ndarray]) -> np.ndarray:
    """The unit vector along what an orthonormal `basis` does not explain of `vector`."""
    if basis:
        known = np.array(basis)
        for _ in range(2):  # the second pass takes out the rounding of the first
            vector = vector - (known @ vector) @ known
    return vector / np.linalg.norm(vector)


def _greedy(matrix: np.ndarray) -> tuple[list[int], np.ndarray] | None:
    """Columns, and two sets of weights on them, that bring every row's weighted sum to 1."""
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    # Columns are judged at one size, which keeps weights positive, so that the sum cancels little.
    left, miss = (norms > 0).astype(float), np.ones(len(matrix))
    norms[norms == 0] = np.inf
    overlap = miss @ matrix / norms
    chosen: list[int] = []
    sizes: list[int] = []
    basis: list[np.ndarray] = []
    while len(sizes) < 2:
        gain = np.where(left > 1e-9, overlap**2 / (abs(left) + 1e-7), 0.0)
        best = int(gain.argmax())
        if gain[best] == 0 or len(chosen) == FEW:
            if np.abs(miss).max() > AGREEMENT / 2:
                return None
            sizes += [len(chosen)] * 2
            break
        basis.append(unit := _direction(matrix[:, best], basis))
        along, taken = unit @ matrix / norms, unit @ miss
        left, overlap, miss = left - along**2, overlap - along * taken, miss - unit * taken
        chosen.append(best)
        if np.abs(miss).max() < (_FINE_FIT if sizes else _COARSE_FIT):
            sizes.append(len(chosen))
    weights = np.zeros((FEW, 2))
    for column, size in enumerate(sizes[1::-1]):
        picked = chosen[:size]
        solution = np.linalg.lstsq(matrix[:, picked] / norms[picked], np.ones(len(matrix)))[0]
        weights[:size, column] = solution / norms[picked]
    return chosen, weights


def _spanning(matrix: np.ndarray) -> tuple[list[int], np.ndarray] | None:
    """A few rows of `matrix`, and every row as a mix of them; None if that takes many."""
    left = np.einsum("ij,ij->i", matrix, matrix)
    chosen: list[int] = []
    basis: list[np.ndarray] = []
    columns = []
    while not chosen or left.max() > _FOLLOWS**2:
        if len(chosen) > len(matrix) // 4 or not left.max() > 0:
            return None
        chosen.append(int(left.argmax()))
        basis.append(_direction(matrix[chosen[-1]], basis))
        columns.append(matrix @ basis[-1])
        left = left - columns[-1] ** 2
    along = np.array(columns)
    return chosen, np.linalg.solve(along[:, chosen], along).T


def _candidates(
    wear: RowSum, table: RowTable, pilot: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows drawn by their largest share of the damage at the pilot's ends, and their chances."""
    if table.size <= _CANDIDATES:
        return np.arange(table.size), np.ones(table.size)
    rough = table.part(np.linspace(0, table.size - 1, _CANDIDATES, dtype=int)).sums(wear, pilot)
    if (possible := np.isfinite(rough)).any():
        pilot, rough = pilot[possible], rough[possible]
    ends = pilot[np.unique([0, rough.argmin(), rough.argmax(), *pilot.argmin(0), *pilot.argmax(0)])]
    totals = table.sums(wear, ends, workers=None)
    scale = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)[:, None]
    shares = (np.fmax.reduce(block * scale, initial=0) for block in table.terms(wear, ends))
    weight = np.concatenate([np.sqrt(share).astype(np.float32) for share in shares])
    luck = weight / (random.standard_exponential(table.size, np.float32) + 1e-9)
    order = np.argpartition(-luck, _CANDIDATES)
    index, bar = np.sort(order[:_CANDIDATES]), float(luck[order[_CANDIDATES]])
    return index, -np.expm1(-np.maximum(weight[index].astype(float) / max(bar, 1e-30), 1e-9))


def _totals(
    wear: RowSum, table: RowTable, pilot: np.ndarray, matrix: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    """The pilot's damage in all rows, given its `matrix` on candidates that had these `chances`.

    Where one draw's terms are a mix of other draws' on the candidates, they are that mix on the
    rows that the candidates were drawn from. So a long table is summed for a few draws only.
    """
    known = matrix.sum(axis=1)
    if table.size == matrix.shape[1]:
        return known
    if table.size > _LONG:
        rough = matrix @ (1 / chances)
        if found := _spanning(matrix * (1 / chances - 1) / rough[:, None]):
            few, mix = found
            rest = table.sums(wear, pilot[few], workers=None) - known[few]
            if np.isfinite(rest).all():
                return known + rough * (mix @ (rest / rough[few]))
    return table.sums(wear, pilot, workers=None)


def _rule(table: RowTable, index: np.ndarray, weights: np.ndarray) -> Rule:
    rows = table.picked(np.resize(index, FEW))
    return Rule(rows, weights.astype(working_dtype()), np.int32(index.size))


def blank_rule(table: RowTable) -> Rule:
    """One with the shape that `fitted_rule` would give."""
    return _rule(table, np.zeros(FEW, int), np.zeros((FEW, 2)))


def every_row(table: RowTable) -> Rule:
    """The exact rule for a table of `FEW` rows at most."""
    return _rule(table, np.arange(table.size), (np.arange(FEW) < table.size)[:, None])


def fitted_rule(wear: RowSum, table: RowTable) -> Rule | None:
    """The stand-ins for this table, or None if no few rows follow it."""
    random, streams = np.random.default_rng(0), len(wear.draws.names)
    draws = min(_DRAWS_A_STREAM * (streams + 1), MOST_DRAWS)
    pilot = _PILOT_WIDTH * random.normal(size=(draws, streams))
    candidates, chances = _candidates(wear, table, pilot, random)
    matrix = next(table.part(candidates).terms(wear, pilot)).astype(float)
    usable = np.isfinite(sums := matrix.sum(axis=1)) & (sums > 0)
    if usable.sum() < draws // 2:
        return None
    if not usable.all():
        pilot, matrix = pilot[usable], matrix[usable]
    totals = _totals(wear, table, pilot, matrix, chances)
    if not (usable := np.isfinite(totals) & (totals > 0)).all():
        matrix, totals = matrix[usable], totals[usable]
    matrix /= totals[:, None]
    found = _greedy(matrix) if totals.size >= draws // 2 else None
    return found and _rule(table, candidates[found[0]], found[1])
