"""One Monte Carlo method on a study: every chip's lives, and the system's by both estimators."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurel._errors import warn
from gpurel.montecarlo import Samples, Sampling, Simulation, plan, subjects_of
from gpurel.study._definition import Definition
from gpurel.study.sections import at
from gpurel.system import Block
from gpurel.weibull import WeibullFit, fit

Progress = Callable[[str, int, int], None]
_FIRST_AUTO = 2048


class Estimate(NamedTuple):
    """A life distribution as one estimator sees it."""

    b: Callable[[Any], Any]
    interval: Callable[[float], tuple[float, float]]
    unreliability: Callable[[Any], Any]


def fitted(life: Any) -> Estimate:
    """By the Weibull fits."""
    return Estimate(life.b, life.interval, life.unreliability)


def counted(life: Any) -> Estimate:
    """By the samples themselves."""
    return Estimate(life.sample_b, life.sample_interval, life.sample_unreliability)


@dataclass
class MethodRun:
    """What one method found.

    Attributes:
        samples: Each component's, with a row for every chip that was drawn.
        fits: Each component's first row, fitted.
        diagram: The block diagram of those fits, in which parts fail independently.
        systems: The simulated systems' lives, unless they were not needed.
    """

    simulation: Simulation
    estimator: str
    samples: dict[str, Samples]
    fits: dict[str, WeibullFit]
    diagram: Block
    systems: WeibullFit | None
    seconds: float = 0.0

    @property
    def method(self) -> str:
        return self.simulation.sampling.method

    @property
    def size(self) -> int:
        return next(iter(self.fits.values())).lives.size

    @property
    def chips(self) -> dict[str, np.ndarray]:
        """Each component's lives [chips, samples]."""
        return {name: each.life_years for name, each in self.samples.items()}

    @property
    def system(self) -> Estimate:
        """The system's life by the study's estimator."""
        return counted(self.systems) if self.estimator == "systems" else fitted(self.diagram)

    def estimate(self, lives: WeibullFit) -> Estimate:
        """A set of lives by the study's estimator."""
        return counted(lives) if self.estimator == "systems" else fitted(lives)


def check_variation(study: Definition) -> None:
    """Refuse, before anything runs, a variation that one of the study's methods would."""
    subjects = subjects_of(study.chain)
    with at("variation"):
        for method in study.methods:
            how = Sampling(method, 0, 0, None)
            plan(subjects, study.variation, study.correlation, how, chain=True)


def draw(study: Definition, simulation: Simulation, size: int, **options: Any) -> MethodRun:
    """Run `size` systems. `options` are those of `Simulation.run`."""
    settings, systems = study.settings, study._systems()
    whole = settings.estimator == "systems" or settings.sample_by_sample
    samples = simulation.run(size, systems.counts if whole else {}, **options)
    replicates = next(iter(samples.values())).replicates
    chips = {name: samples[name].life_years for name in study.chain.counts}
    fits = {name: fit(rows[0], replicates=replicates) for name, rows in chips.items()}
    lives = fit(systems.lives(chips), replicates=replicates) if whole else None
    return MethodRun(simulation, settings.estimator, samples, fits, study.diagram(fits), lives)


def sample(
    study: Definition, simulation: Simulation, progress: Progress, checkpoints: Path | None
) -> MethodRun:
    """Run the study's number of samples or, for "auto", as many as pin down B10."""
    start, settings, method = time.perf_counter(), study.settings, simulation.sampling.method

    def of(size: int) -> MethodRun:
        stage = f"{method}, {size:,} samples"
        progress(stage, 0, size)
        return draw(
            study,
            simulation,
            size,
            checkpoint=checkpoints and checkpoints / method,
            progress=lambda done, total: progress(stage, done * size // total, size),
        )

    if settings.samples == "auto":
        run = _until_narrow(of, settings.b10_tolerance, settings.max_samples)
    else:
        run = of(settings.samples)
    run.seconds = time.perf_counter() - start
    return run


def _width(run: MethodRun) -> float:
    """Half the interval of B10 as a share of it: the system's, or its weakest component's."""
    weakest = [run.fits[name] for name in run.diagram.failure_shares() if name in run.fits]
    widths = [0.0]
    for life in (run.system, *map(run.estimate, weakest[:1])):
        if 0 < (b10 := life.b(10)) < math.inf:
            low, high = life.interval(10)
            widths.append(max(high - b10, b10 - low) / b10)
    return max(widths)


def _until_narrow(of: Callable[[int], MethodRun], tolerance: float, most: int) -> MethodRun:
    run = of(min(_FIRST_AUTO, most))
    while (width := _width(run)) > tolerance:
        if run.size >= most:
            warn(
                f"After {most:,} {run.method} samples B10 is known to ±{100 * width:.2g} %, "
                f"not the ±{100 * tolerance:.2g} % asked for. Raise max_samples."
            )
            break
        # The width falls with the root of the count, or faster with Sobol points, which are
        # most even at a power of two.
        size = run.size * min(1.15 * (width / tolerance) ** 2, 16)
        if run.simulation.sampling.sobol_samples is not None:
            size = run.size * (2 if size < 8 * run.size else 4)
        run = of(min(1024 * math.ceil(size / 1024), most))
    return run
