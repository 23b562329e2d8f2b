"""Series that people want to see, although no life depends on them."""

from typing import Any

import numpy as np

from gpurel.chain.stages import CasePaths

# A converter that is idle for longer than this (s) is not in operation, unlike a car at the lights.
_LONGEST_PAUSE = 600.0


def case_rise(paths: CasePaths, loss: np.ndarray, dt: Any, repeats: bool) -> np.ndarray:
    """Each case's rise above the inlet [D, n], K, at the end of each step of `loss` [D, n]."""
    speed = np.broadcast_to(dt, loss.shape[1]) / np.maximum(paths.tau, 1e-12, dtype=float)[:, None]
    kept = np.exp(-speed)
    modes = -np.expm1(-speed) * (paths.heated @ loss)
    for mode, left, passed in zip(modes, kept, speed, strict=True):
        reach = 1
        while reach < len(mode) and left[reach:].max() > 1e-9:
            mode[reach:] += left[reach:] * mode[:-reach]
            left[reach:] *= left[:-reach].copy()
            reach *= 2
        if repeats:
            mode += np.exp(-np.cumsum(passed)) * mode[-1] / -np.expm1(-passed.sum())
    return paths.seen @ modes + paths.direct[:, None] * loss


def operating_share(losses: list[Any], dt: Any, steps: int) -> float:
    """The share of a profile's time in which the converter is in operation."""
    if losses[0] is None:
        return 1.0
    idle = np.logical_and.reduce([loss == 0 for loss in losses])
    edges = np.flatnonzero(np.diff(idle, prepend=False, append=False))
    time = np.append(0, np.cumsum(dt, dtype=float)) if np.ndim(dt) else None
    dt = dt * (steps / idle.size)  # the losses may be on coarser steps
    pauses = np.diff((edges * float(dt) if time is None else time[edges]).reshape(-1, 2))
    whole = idle.size * float(dt) if time is None else time[-1]
    return float(1 - pauses[pauses > _LONGEST_PAUSE].sum() / whole)
