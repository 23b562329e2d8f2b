"""Standing in for many rows with a few.

Over the range of the draws, the rows' damages are a smooth family of functions, so a weighted sum
of a few rows follows the sum of all. The rows and weights come from a pilot of draws, wider than
the run's own and the same for every run. Two nested sets are kept: where they disagree on a
sample, that sample is summed in full.
"""

from typing import Any

import jax
import numpy as np

from gpurel._compute import working_dtype
from gpurel.montecarlo._row_sums import MOST_DRAWS, RowTable, Rule, by_rule
from gpurel.montecarlo._rows import RowSum
from gpurel.rainflow import Cycles

# The promise is 0.1 % on each sample. The two sets must agree five times better than that, and a
# sample summed in full must agree twice as well.
_AGREEMENT, _SPOT_CHECK = 2e-4, 5e-4
_COARSE_FIT, _FINE_FIT = 3e-5, 6e-6
# Tables up to this length are summed in full, and no more rows than this stand in.
_FEW = 128
_CANDIDATES, _PILOT_WIDTH, _DRAWS_A_STREAM, _SPOTS = 2048, 1.6, 64, 8
# Above this many rows only some of the pilot is summed in full, and the rest follows this closely.
_LONG, _FOLLOWS = 4 * _CANDIDATES, 2e-6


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
        if gain[best] == 0 or len(chosen) == _FEW:
            if np.abs(miss).max() > _AGREEMENT / 2:
                return None
            sizes += [len(chosen)] * 2
            break
        basis.append(unit := _direction(matrix[:, best], basis))
        along, taken = unit @ matrix / norms, unit @ miss
        left, overlap, miss = left - along**2, overlap - along * taken, miss - unit * taken
        chosen.append(best)
        if np.abs(miss).max() < (_FINE_FIT if sizes else _COARSE_FIT):
            sizes.append(len(chosen))
    weights = np.zeros((_FEW, 2))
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
    rows = table.picked(np.resize(index, _FEW))
    return Rule(rows, weights.astype(working_dtype()), np.int32(index.size))


def _fitted_rule(wear: RowSum, table: RowTable) -> Rule | None:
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


def rehearse_cycles(wear: RowSum, batch: int, *, on_gpu: bool) -> None:
    """Call the programs that a long table of cycles needs, before there is one."""
    one = np.ones(1)
    table = RowTable(Cycles(one, one, one, one, None, None), on_gpu=on_gpu)
    table.sums(wear, np.zeros(1, np.uint32))
    rule = _rule(table, np.zeros(_FEW, int), np.zeros((_FEW, 2)))
    by_rule(wear, rule, np.zeros(batch, np.uint32), on_gpu=on_gpu)


class RowRunner:
    """Sums a concrete table of rows for batches of samples, through stand-ins where they hold."""

    def __init__(self, wear: RowSum, rows: Any, *, exact: bool, on_gpu: bool) -> None:
        self.wear, self.table = wear, RowTable(jax.device_get(rows), on_gpu=on_gpu)
        self.size = size = self.table.size
        self.in_full: set[int] = set()
        self.errors = [0.0]
        self.approximate = size > _FEW and not exact
        self.rule: Rule | None = None
        if self.approximate:
            self.rule = _fitted_rule(wear, self.table)
        elif 0 < size <= _FEW:
            self.rule = _rule(self.table, np.arange(size), (np.arange(_FEW) < size)[:, None])

    def __call__(self, samples: np.ndarray, wanted: int) -> np.ndarray:
        """The damage of the first `wanted` of a batch of successive samples."""
        if self.size == 0:
            return np.zeros(wanted)
        if self.rule is None:
            return self.table.sums(self.wear, samples[:wanted])
        sums = by_rule(self.wear, self.rule, samples, on_gpu=self.table.on_gpu)
        damage, *coarse = sums[:, :wanted]
        if not self.approximate:
            return damage
        with np.errstate(invalid="ignore"):
            agree = (np.abs(coarse[0] - damage) <= _AGREEMENT * damage) & np.isfinite(damage)
        if agree.any() and not self._spot_check(samples, damage, agree):
            agree[:] = False
        if not agree.all():
            damage, doubtful = damage.copy(), samples[:wanted][~agree]
            damage[~agree] = self.table.sums(self.wear, doubtful)
            self.in_full.update(doubtful.tolist())
        return damage

    def _spot_check(self, samples: np.ndarray, damage: np.ndarray, trusted: np.ndarray) -> bool:
        """Whether some `trusted` samples, the extremes among them, agree with their full sums."""
        if not trusted.all():
            samples, damage = samples[: trusted.size][trusted], damage[trusted]
        # The batch's extremes are the likeliest to lie beyond the pilot.
        spots = np.r_[damage.argmin(), damage.argmax(), : min(damage.size, _SPOTS - 2)]
        with np.errstate(invalid="ignore", divide="ignore"):
            error = np.abs(damage[spots] / self.table.sums(self.wear, samples[spots]) - 1).max()
        if error <= _SPOT_CHECK:
            self.errors.append(float(error))
        return bool(error <= _SPOT_CHECK)

    def report(self) -> str | None:
        """What stood in for what, and how well."""
        if not self.approximate or self.rule is None:
            return None
        return (
            f"{self.rule.size} rows stood in for {self.size:,}; the largest error in the samples "
            f"checked was {100 * max(self.errors):.2g} %, and {len(self.in_full):,} were summed "
            "in full"
        )
