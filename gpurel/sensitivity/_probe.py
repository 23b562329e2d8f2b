"""A study with one number moved at a time, through the code that is compiled for its run.

For tens of numbers that is quicker than compiling a gradient, and it sees a step's whole effect.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from gpurel._compute import in_threads
from gpurel._errors import InputError, collected
from gpurel._tree import check_again
from gpurel.chain import Chain, Nominal, Tolerances
from gpurel.sensitivity._study import FACTORS, RUNAWAY, Progress, Trials, places, steady

Item = TypeVar("Item")
Value = TypeVar("Value")
NUDGE = 0.01
# Two runs of more steps than this at a time would take much memory.
_MOST_STEPS_IN_THREADS = 1 << 21


class Step(NamedTuple):
    """These numbers or series times `factor`, plus `offset`."""

    names: tuple[str, ...]
    factor: float = 1.0
    offset: float = 0.0

    def __str__(self) -> str:
        if self.offset:
            return f"{abs(self.offset):g} K {'warmer' if self.offset > 0 else 'cooler'}"
        return f"{100 * abs(self.factor - 1):g} % {'larger' if self.factor > 1 else 'smaller'}"


def nudges(name: str) -> tuple[Step, Step]:
    """A step of 1 %, and the opposite one for a value at the end of its range."""
    return Step((name,), 1 + NUDGE), Step((name,), 1 - NUDGE)


def is_coefficient(name: str) -> bool:
    """Whether it belongs to a lifetime model, and so moves no temperature."""
    return name.startswith("lifetime.")


def is_ambient(name: str) -> bool:
    """Whether it is the temperature of the air or the coolant."""
    return name.endswith((".ambient", ".coolant.temperature"))


class Probe:
    """The nominal run of a study, and the same after a `Step`.

    Attributes:
        values: By name: each parameter, each series of the missions, and 1 for the factors.
    """

    def __init__(self, trials: Trials, progress: Progress | None = None) -> None:
        self.trials, self.chain = trials, trials.chain
        self.progress = progress or (lambda stage, done, total: None)
        self.progress("Temperatures and cycles", 0, 1)
        trials.study._rehearse()
        self.nominal = steady(self.chain)
        self._places = places(self.chain, trials)
        self._leaves, self._structure = jax.tree.flatten(self.chain)
        self._damages: dict[Step, dict[str, float]] = {}
        self.values: dict[str, Any] = {n: self._leaves[k] for n, (k, *_) in self._places.items()}
        self.values |= dict.fromkeys(FACTORS if self.chain.has_losses else (), 1.0)

    def after(self, step: Step) -> tuple[Chain, Nominal]:
        """The changed chain and its temperatures. An impossible step is an `InputError`."""
        leaves = list(self._leaves)
        for place in (k for name in step.names for k in self._places.get(name, ())):
            leaves[place] = leaves[place] * np.asarray(step.factor, np.result_type(leaves[place]))
            leaves[place] += step.offset
        chain = jax.tree.unflatten(self._structure, leaves)
        check_again(chain)
        if all(map(is_coefficient, step.names)):
            return chain, self.nominal
        factors: dict[str, Any] = {name: step.factor for name in step.names if name in FACTORS}
        nominal = chain.nominal(Tolerances(**factors))
        if nominal.runaway:
            raise InputError(RUNAWAY)
        self._damages[step] = nominal.damage
        return chain, nominal

    def slope(self, component: str, *steps: Step) -> float:
        """d ln damage / d ln value, or per kelvin, by the first of `steps` that is possible."""
        for step in steps:
            try:
                damage = (self._damages.get(step) or self.after(step)[1].damage)[component]
            except InputError:
                continue
            if (before := self.nominal.damage[component]) == 0 or damage == 0:
                return 0.0
            return math.log(damage / before) / (step.offset or math.log(step.factor))
        return math.nan

    def new_warning(self, nominal: Nominal) -> str | None:
        """The first warning of a kind that the study itself does not have."""
        kinds = {_kind(text) for text in self.nominal.warnings}
        return next((text for text in nominal.warnings if _kind(text) not in kinds), None)

    def each(self, stage: str, work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """`work` on every item, with its progress shown and its warnings left out."""
        steps = sum(h.tj.size for each in self.nominal.histories.values() for h in each)
        found: list[Value] = []
        self.progress(stage, 0, len(items))
        with collected([]):
            for value in in_threads(work, items, 1 if steps > _MOST_STEPS_IN_THREADS else None):
                found.append(value)
                self.progress(stage, len(found), len(items))
        return found


def _kind(warning: str) -> str:
    return re.sub(r"[-\d.,]+", "", warning)
