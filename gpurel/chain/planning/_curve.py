"""Finding out whether a long profile's operating point follows from its current alone.

It does in most studies of a solar inverter or a UPS. The losses and the ripple are then worked out
once, along that curve, and not in each of millions of steps.
"""

import dataclasses
from typing import Any

import numpy as np

from gpurel._compute import in_threads

# Evenly spaced currents. Straight lines between them are right to single precision's rounding.
CURRENTS = 4096
_NOT_ELECTRICAL = ("ambient", "humidity", "dt")
_TOLERANCE, _BLOCK = 1e-5, 1 << 18


def along_curve(points: Any, steps: Any, xp: Any = np) -> Any:
    """Operating points at `CURRENTS` currents up to the highest, through those at these steps."""
    known = xp.asarray(points.current)[steps]
    # The first stands for the least current that is not idle.
    currents = points.current.max() * np.linspace(0, 1, CURRENTS).clip(1e-9)

    def value(name: str, series: Any) -> Any:
        if not np.ndim(series):
            return series
        if name in _NOT_ELECTRICAL:
            return series[0]
        return xp.interp(currents, known, xp.asarray(series)[steps])

    fields = {name: value(name, series) for name, series in vars(points).items()}
    return dataclasses.replace(points, **fields | {"current": currents})


def steps_on_curve(points: Any) -> np.ndarray | None:
    """Steps in the order of their currents that span the curve, or None if there is no curve."""
    current = points.current
    if not np.ndim(current) or not current.max() > 0:
        return None
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(current), _BLOCK)]
    scale = (CURRENTS - 1) / float(current.max())
    found = np.full(CURRENTS, current.argmax())
    for block in blocks:
        working = np.flatnonzero(current[block])
        found[(current[block][working] * scale).astype(int)] = block.start + working
    found[0], found[-1] = np.where(current > 0, current, np.inf).argmin(), current.argmax()
    steps = found[np.argsort(current[found], kind="stable")].astype(np.int32)
    curve = along_curve(points, steps)
    others = [
        (series, getattr(curve, name))
        for name, series in vars(points).items()
        if name not in (*_NOT_ELECTRICAL, "current") and np.ndim(series)
    ]

    def on_curve(block: slice) -> bool:
        working = current[block] > 0
        place = current[block][working].astype(float) * scale
        below = np.minimum(place.astype(int), CURRENTS - 2)
        for series, line in others:
            miss = line[below] + (place - below) * np.diff(line)[below] - series[block][working]
            if (np.abs(miss) > _TOLERANCE * np.abs(line).max()).any():
                return False
        return True

    return steps if all(in_threads(on_curve, blocks)) else None
