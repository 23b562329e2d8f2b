"""The sieve in NumPy, for signals that take less time to count than the kernel to compile."""

import numpy as np

from gpurel.rainflow._rules import closes

# A signal that spirals outwards closes one cycle a pass. That is work for the kernel's stack.
_MOST_PASSES = 256
_SPARE = 1 << 24  # points that may be gone through, beyond six times all


def extrema(signal: np.ndarray) -> np.ndarray:
    """The kernel's turning points, with the last sample."""
    rises = signal[1:] > signal[:-1]
    moves = np.flatnonzero(signal[1:] != signal[:-1])
    rises = rises[moves] if moves.size < rises.size else rises
    turns = np.append(moves[:1], moves[1:][rises[1:] != rises[:-1]])
    return np.append(turns, signal.size - 1).astype(np.int32)


def sifted(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The `pairs` and open `points` of a `Tally`, or None if that takes too many passes."""
    points, pairs = extrema(signal), [np.zeros(0, np.int32)]
    x, left = signal[points], 6 * points.size + _SPARE
    for _ in range(_MOST_PASSES):
        first = np.flatnonzero(closes(*(x[k:][: max(x.size - 3, 0)] for k in range(4)))) + 1
        if not first.size:
            return np.concatenate(pairs), points
        if (left := left - x.size) < 0:
            break
        leaving = (first[:, None] + np.arange(2)).ravel()
        pairs.append(points[leaving])
        staying = np.ones(x.size, bool)
        staying[leaving] = False
        points, x = points[staying], x[staying]
    return None
