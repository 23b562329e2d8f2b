"""Merging like cycles, of which a profile in seconds has tens of millions."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gpurel.montecarlo._rows import weighted
from gpurel.rainflow import Cycles, joined
from gpurel.wear import History, for_blocks, judged

# Profiles of up to so many steps keep all their cycles.
MOST_UNMERGED = 1 << 22
# Like cycles are within 1 % in range, 0.5 K in their lowest temperature and 4 % in heating time.
# Their mean then does their damage to 1e-4, by any model that is smooth on that scale.
_RANGE, _KELVINS, _TIME = 0.01, 0.5, 0.04
_KEEPS_DAMAGE = 2e-4
_FEW_CELLS = 1 << 22  # so many are quicker to go through than the cycles are to sort


def _merged(cycles: Cycles) -> Cycles:
    """One row for all like cycles, with their count and their mean stresses."""
    cells = (cycles.count < 0).astype(np.int64)
    for scaled in (
        np.log(cycles.delta_t) / _RANGE,
        cycles.t_min / _KELVINS,
        np.log(np.maximum(cycles.t_on, 1e-9)) / _TIME,
    ):
        codes = np.floor(scaled).astype(np.int64)
        codes -= codes.min(initial=np.iinfo(codes.dtype).max)
        cells *= codes.max(initial=0) + 1
        cells += codes
    if cells.max(initial=0) < _FEW_CELLS:
        used = np.zeros(cells.max(initial=0) + 1, bool)
        used[cells] = True
        cell = np.cumsum(used, dtype=np.int32)[cells] - 1
    else:
        cell = np.unique(cells, return_inverse=True)[1]
    weights = cycles.count.astype(float)
    count = np.bincount(cell, weights)
    delta_t, t_min, t_on = (
        np.bincount(cell, weights * stress) / count
        for stress in (cycles.delta_t, cycles.t_min, cycles.t_on)
    )
    return Cycles(delta_t, t_min, t_on, count, None, None)


def like_cycles_merged(
    model: Any, histories: Sequence[History], passes: Sequence[Any]
) -> tuple[Cycles, int] | None:
    """The cycles of all passes in far fewer rows, and the rows that they had.

    None if that would move their damage by `model`.
    """

    def block(times: Any, cycles: Cycles, _: bool) -> tuple[Cycles, float, int]:
        rows = weighted(cycles, times)
        return _merged(rows), judged(model, rows)[0].sum(dtype=float), rows.count.size

    each = zip(histories, passes, strict=True)
    found = (part for history, times in each for part in for_blocks(history, partial(block, times)))
    parts, damages, sizes = zip(*found, strict=True)
    rows = _merged(joined(list(parts)))
    miss = abs(judged(model, rows)[0].sum(dtype=float) - sum(damages))
    return (rows, sum(sizes)) if miss <= _KEEPS_DAMAGE * sum(damages) else None
